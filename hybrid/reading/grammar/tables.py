"""Tables with a row for each order: with or without a header, in blocks, or printed in two halves."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar.cells import (
    ORDER_NAMES,
    UNNAMED,
    Cell,
    Cells,
    Reading,
    Row,
    in_steps,
    mostly_in_steps,
    order_in,
    put,
    small_number,
)
from hybrid.reading.reading import Text
from hybrid.results.counts import plain_name, series_in_row

_BLANKS = ("", "-", "--", "---", "–", "—", "...")


class Block(NamedTuple):
    header: list[str] | None
    rows: list[Row]


def _column_called(number: int) -> str:
    return f"column {number + 1}"


def _column(rows: Sequence[Row], number: int) -> list[str]:
    return [row.cells[number] for row in rows if number < len(row.cells) and row.cells[number] not in _BLANKS]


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


def _halves(text: Text, block: Block, index: int) -> list[Block]:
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
        halves.append(Block(names, parts))
    return [half for half in halves if half.rows]


def _default_header(text: Text, rows: Sequence[Row], index: int) -> list[str]:
    widths = [len(row.cells) for row in rows]
    usual = max(set(widths), key=widths.count)
    for row in rows:
        if len(row.cells) != usual:
            problem = f"the row has {len(row.cells)} cells, and others have {usual}: mend it, or add a header"
            raise text.refuse(problem, row.line)
    used = [n for n in range(usual) if n != index and _column(rows, n)]
    names = {n: UNNAMED if len(used) == 1 else _column_called(n) for n in used}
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


def _fill(text: Text, columns: dict[str, Cells], block: Block, index: int | None, first_order: int) -> None:
    header = block.header or _default_header(text, block.rows, index or 0)
    if block.header:
        header = [name or (_column_called(n) if n > (index or 0) else "") for n, name in enumerate(header)]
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


def from_blocks(text: Text, blocks: Sequence[Block], first_order: int) -> Reading | None:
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
    return from_blocks(text, [Block(header, rows)], first_order) if rows else None
