"""Tables with a row for each order: with or without a header, in blocks, or printed in two halves."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.files.grammar import prose
from hybrid.files.grammar.cells import (
    ORDER_NAMES,
    UNNAMED,
    Cell,
    Cells,
    Reading,
    Row,
    in_steps,
    is_number,
    mostly_in_steps,
    names_orders,
    order_in,
    put,
    small_number,
)
from hybrid.files.reading import WORD, Line, Text, cells_of, delimiter_of
from hybrid.results.counts import plain_name, series_in_row

_BLANKS = ("", "-", "--", "---", "–", "—", "...")
# `a(5) = 1796`, `5: 1796`, `n = 5: 1796`, `5 -> 1796` and `5) 1796`
_ASSIGNMENT = re.compile(
    r"\s*+(?:[^\W\d]\w{0,20}?(?:[(\[]|_\{?)|[^\W\d]\w{0,20} ?= ?)?([0-9]++)"
    r"(?:[)\]}]? *+(?::=|->|=>|=|:|→)|\) )\s*+([^=:]*?)[,;]?"
)


class _Block(NamedTuple):
    header: list[str] | None
    rows: list[Row]


def column_called(number: int) -> str:
    return f"column {number + 1}"


def _column(rows: Sequence[Row], number: int) -> list[str]:
    return [row.cells[number] for row in rows if number < len(row.cells) and row.cells[number] not in _BLANKS]


def _is_data(cells: Sequence[str]) -> bool:
    """A row with a typing error still is, so that the error is reported."""
    filled = [cell for cell in cells if cell]
    if len(filled) > 1 and any(map(names_orders, filled)):
        return False
    numeric = [bool(re.fullmatch(r"[+-]?[0-9][^/:]*", cell)) and prose.starts_with_number(cell) for cell in filled]
    if sum(numeric) >= 2:
        return any(numeric[:2]) and (3 * sum(numeric) >= len(filled) or all(numeric[:2]))
    return any(numeric[:1]) and not prose.is_text(" ".join(filled))


def _order_column(text: Text, header: Sequence[str] | None, rows: Sequence[Row]) -> int | None:
    names = [plain_name(name) for name in header or ()]
    for name in ORDER_NAMES:
        if name in names:
            return names.index(name)
    width = max(len(row.cells) for row in rows)
    if width < 2 or 2 * sum(len(row.cells) > 1 for row in rows) <= len(rows):
        return None
    filled = [n for n in range(width) if len(_column(rows, n)) == len(rows) or n == 0]
    if len(rows) < 3:  # too few to tell by their steps
        first = [small_number(cell) for cell in _column(rows, 0)]
        return 0 if width == 2 and (first in ([0], [0, 1], [1, 2]) or (header and first == [1])) else None
    found = [n for n in filled if mostly_in_steps(_column(rows, n))]
    if header and len(found) > 1 and not header[found[0]]:  # the row numbers of a data frame
        del found[0]
    rivals = [n for n in found[1:] if in_steps(_column(rows, n)) and not _continues(rows, found[0], n)]
    if width > 2 and any(_column(rows, n) != _column(rows, found[0]) for n in rivals):
        raise text.refuse("two columns could hold the orders: add a header that calls one of them n", rows[0].line)
    return found[0] if found else None


def _continues(rows: Sequence[Row], first: int, other: int) -> bool:
    """Whether another column has further orders, as in a table that is printed in halves or thirds."""
    ours, theirs = _column(rows, first), _column(rows, other)
    if not theirs or set(ours) & set(theirs) or any(small_number(cell) is None for cell in theirs):
        return False
    return in_steps(ours + theirs) or (len(theirs) > 2 and in_steps(theirs) and _step(ours) == _step(theirs))


def _step(orders: Sequence[str]) -> int:
    return (small_number(orders[1]) or 0) - (small_number(orders[0]) or 0) if len(orders) > 1 else 0


def _halves(text: Text, block: _Block, index: int) -> list[_Block]:
    """The tables that stand side by side in a block."""
    header, rows = block
    width = len(header) if header else max(len(row.cells) for row in rows)
    if header:
        starts = [n - index for n in range(index, width) if plain_name(header[n]) == plain_name(header[index])]
        starts = starts if header[index] else [0]
    else:
        starts = [0, *(n - index for n in range(index + 2, width - 1 + index) if _continues(rows, index, n))]
    if header and len(starts) == 1 and len(rows) > 2:
        for n in range(index + 2, width - 1):
            if _continues(rows, index, n):
                raise text.refuse(f"{header[n]!r} has further orders: give both halves the same header", rows[0].line)
    halves = []
    for start, stop in itertools.pairwise([*starts, None]):
        parts = [Row(row.line, row.cells[start:stop]) for row in rows]
        parts = [row for row in parts if any(cell not in _BLANKS for cell in row.cells)]
        names = header[start:stop] if header else None
        halves.append(_Block(names, parts))
    return [half for half in halves if half.rows]


def _regrouped(rows: Sequence[Row]) -> list[Row]:
    """Rows such as `5 1 796`, where the delimiter also groups digits. The shortest rows show it."""
    whole_rows = [Row(row.line, [row.cells[0], " ".join(row.cells[1:])]) for row in rows if len(row.cells) > 1]
    groups_only = all(len(cell) <= 4 for row in rows for cell in row.cells[1:2])
    widths = {len(row.cells) for row in rows}
    if min(widths) == 2 < max(widths) and groups_only and all(is_number(row.cells[1]) for row in whole_rows):
        return whole_rows
    return list(rows)


def _default_header(text: Text, rows: Sequence[Row], index: int) -> list[str]:
    widths = [len(row.cells) for row in rows]
    usual = max(set(widths), key=widths.count)
    for row in rows:
        if len(row.cells) != usual:
            problem = f"the row has {len(row.cells)} cells, and others have {usual}: mend it, or add a header"
            raise text.refuse(problem, row.line)
    used = [n for n in range(usual) if n != index and _column(rows, n)]
    names = {n: UNNAMED if len(used) == 1 else column_called(n) for n in used}
    return [names.get(n, "") for n in range(usual)]


def _row_cells(text: Text, row: Row, header: Sequence[str], index: int | None) -> dict[str, str]:
    """A row's terms by their series. Rows with two indices say in a cell of their own which series that is."""
    if len(row.cells) > len(header):
        raise text.refuse("the row has more cells than the header: put numbers with commas in quotes", row.line)
    padded = [*row.cells, *[""] * (len(header) - len(row.cells))]
    named = dict(zip(map(plain_name, header), padded, strict=True))
    if found := series_in_row(named, lambda label: order_in(text, Cell(row.line, named[label]))):
        return {name: named[quantity] for quantity, name in found.items() if named[quantity] not in _BLANKS}
    return {header[n]: cell for n, cell in enumerate(padded) if n != index and header[n] and cell not in _BLANKS}


def _fill(text: Text, columns: dict[str, Cells], block: _Block, index: int | None, first_order: int) -> None:
    header = block.header or _default_header(text, block.rows, index or 0)
    if block.header:
        header = [name or (column_called(n) if n > (index or 0) else "") for n, name in enumerate(header)]
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise text.refuse("two columns have the same name: rename one", block.rows[0].line)
    orders: list[int] = []
    for number, row in enumerate(block.rows, first_order):
        if index is not None:
            number = order_in(text, Cell(row.line, row.cells[index] if index < len(row.cells) else ""))
        cells = _row_cells(text, row, header, index)
        if not cells and len(orders) > 1 and number - orders[-1] != orders[-1] - orders[-2]:
            raise text.refuse(f"{number} stands alone, like the rest of a term: join it to its line", row.line)
        orders.append(number)
        for name, cell in cells.items():
            put(text, columns.setdefault(name, {}), number, Cell(row.line, cell))


def from_blocks(text: Text, blocks: Sequence[_Block], first_order: int) -> Reading | None:
    """None if it has neither orders nor a header."""
    columns: dict[str, Cells] = {}
    has_orders = True
    for block in blocks:
        index = _order_column(text, *block)
        if index is None:
            if not block.header or len(block.header) < 2 or len(blocks) > 1:
                return None
            has_orders = False
            _fill(text, columns, block, None, first_order)
            continue
        for half in _halves(text, block, index):
            _fill(text, columns, half, index, first_order)
    return Reading("a table", columns, has_orders)


def from_rows(text: Text, rows: list[Row], header: list[str] | None = None, first_order: int = 0) -> Reading | None:
    return from_blocks(text, [_Block(header, rows)], first_order) if rows else None


def _placed(text: Text, header: Line, line: Line, row: Row, full: Sequence[Row]) -> Row:
    """A short row between spaces does not say which cells it lacks. Where its cells stand under the header may."""
    heads = [match.span() for match in WORD.finditer(header.text)]
    spans = [match.span() for match in WORD.finditer(line.text)]
    for edge in (1, 0):
        places = {head[edge]: n for n, head in enumerate(heads)}
        if "  " in header.text + line.text and all(span[edge] in places for span in spans):
            cells = {places[span[edge]]: cell for span, cell in zip(spans, row.cells, strict=False)}
            return Row(row.line, [cells.get(n, "") for n in range(max(cells) + 1)])
    lacking = [cell for other in full for cell in other.cells[len(row.cells) :]]
    names = header.text.split()
    if len(row.cells) == 1 or names[len(row.cells)] == names[0] or (lacking and not any(map(str.isdigit, lacking))):
        return row  # it lacks all its terms, a whole half, or only such things as ratios
    raise text.refuse("the row has fewer cells than the header: write - for each that is empty", row.line)


def _spaced(text: Text, head: Line | None, lines: Sequence[Line], block: _Block) -> _Block:
    """Between spaces, a name may have several words, a term several groups of digits, and a row empty cells."""
    header, rows = block
    if not header or not head:
        return _Block(None, _regrouped(rows))
    joined = _regrouped(rows)
    if all(len(row.cells) == 2 for row in joined) and names_orders(header[0]):  # noqa: SIM102
        if len(header) == 2 or (joined == rows and len(rows) > 2 and "  " not in head.text.split(None, 1)[1]):
            return _Block([header[0], " ".join(header[1:])], joined)
    wide = [re.split(r"\s{2,}", line.text.strip()) for line in (head, *lines)]
    if (
        len(wide[0]) > 1
        and len(set(map(len, wide))) == 1
        and (len(wide[0]) == len(header) or wide[1:] == [*(r.cells for r in rows)])
    ):
        return _Block(wide[0], [Row(line.number, cells) for line, cells in zip(lines, wide[1:], strict=True)])
    full = [row for row in rows if len(row.cells) == len(header)][-3:]
    pairs = zip(lines, rows, strict=True)
    return _Block(
        header, [_placed(text, head, *pair, full) if len(pair[1].cells) < len(header) else pair[1] for pair in pairs]
    )


def _header(
    above: Sequence[tuple[Line, list[str]]], rows: Sequence[Row], spaced: bool
) -> tuple[Line, list[str]] | None:
    """The last line of text that names the orders, or else the last of all, if it is as wide as the rows."""
    width = max(len(row.cells) for row in rows)
    for line, cells in reversed(above):
        if len(cells) > 1 and any(map(names_orders, cells)):  # noqa: SIM102
            if names_orders(cells[0]) or (_are_names(cells) and (not spaced or len(cells) == width)):
                return line, cells
    return above[-1] if above and len(above[-1][1]) == width > 1 and _are_names(above[-1][1]) else None


def _are_names(cells: Sequence[str]) -> bool:
    return not any(prose.starts_with_number(cell) or re.search(r"[=: ] ?[0-9][\W\d]*+$", cell) for cell in cells[1:])


def read(text: Text, lines: Sequence[Line], first_order: int, delimiter: str | None = None) -> Reading | None:
    """None if the lines are no table."""
    assigned = [_ASSIGNMENT.fullmatch(line.text) for line in lines]
    if not delimiter and 2 * sum(map(bool, assigned)) > len(lines) > 1:
        lines = [
            Line(line.number, "\t".join(m.groups())) if m else line for line, m in zip(lines, assigned, strict=True)
        ]
    delimiter = delimiter or delimiter_of([line for line in lines if not prose.is_text(line.text)] or list(lines))
    split = [(line, cells) for line in lines if (cells := cells_of(text, line, delimiter))]
    parts: list[tuple[tuple[Line, list[str]] | None, list[Line], list[Row]]] = []
    above: list[tuple[Line, list[str]]] = []
    aside: list[Line] = []
    for is_data, group in itertools.groupby(split, lambda pair: _is_data(pair[1])):
        members = list(group)
        if not is_data:
            above = members
            aside += [line for line, _ in members]
            continue
        rows = [Row(line.number, cells) for line, cells in members]
        head = _header(above, rows, not delimiter)
        if head and parts and not any(map(names_orders, head[1])) and head[1] != (parts[-1][0] or head)[1]:
            head = None
        if head and (not parts or parts[-1][0] or any(map(names_orders, head[1]))):
            aside.remove(head[0])
            parts.append((head, [], []))
        elif not parts:
            parts.append((None, [], []))
        parts[-1][1].extend(line for line, _ in members)
        parts[-1][2].extend(rows)
    blocks = []
    for head, body, rows in parts:
        block = _Block(head[1] if head else None, rows)
        blocks.append(block if delimiter else _spaced(text, head[0] if head else None, body, block))
    reading = from_blocks(text, blocks, first_order) if blocks else None
    if reading:
        for line in aside:
            if not (prose.is_text if line.number < parts[0][1][0].number else prose.is_remark)(line.text):
                order_in(text, Cell(line.number, line.text.strip()))
            reading.skipped.append(line.number)
    return reading
