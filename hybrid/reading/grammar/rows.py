"""This module finds the rows of a table among lines of text, and the cells within each row."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar import prose, tables
from hybrid.reading.grammar.cells import UNNAMED, Reading, Row, is_number, names_orders, small_number
from hybrid.reading.grammar.tables import Subtable
from hybrid.reading.reading import Text
from hybrid.reading.tokens import SPACED_CELL, Tokens, cells_of, delimiter_of


class _Split(NamedTuple):
    line: Tokens
    cells: list[str]


class _Section(NamedTuple):
    """A section holds the lines of one subtable."""

    head: _Split | None
    body: list[_Split]

    def subtable(self) -> Subtable:
        return Subtable(self.head.cells if self.head else None, [Row(line.line, cells) for line, cells in self.body])


def read(text: Text, lines: Sequence[Tokens], first_order: int, delimiter: str | None) -> Reading | None:
    """Read a table whose orders run along a row or down a column. Return None if the lines are no table."""
    if reading := _on_its_side(text, lines, delimiter):
        return reading
    if not delimiter:
        lines = _assignments_as_rows(lines)
        delimiter = delimiter_of([line for line in lines if not prose.is_text(line)] or lines)
    split = [_Split(line, cells) for line in lines if (cells := cells_of(line, delimiter))]
    sections = _sections(split, spaced=not delimiter)
    subtables = [section.subtable() if delimiter else _spaced(text, section) for section in sections]
    reading = tables.read(text, subtables, first_order) if subtables else None
    return reading and reading._replace(skipped=_text_lines(text, split, sections))


def _on_its_side(text: Text, lines: Sequence[Tokens], delimiter: str | None) -> Reading | None:
    start = next((n for n, line in enumerate(lines) if prose.has_run(line)), len(lines))
    delimiter = delimiter or delimiter_of(lines[start:])
    rows = [Row(line.line, cells) for line in lines[start:] if (cells := cells_of(line, delimiter))]
    if all(prose.starts_with_number(Tokens.of(row.cells[0])) for row in rows):
        rows = [Row(row.line, ["", *row.cells]) for row in rows]
    if not rows or not all(is_number(cell) for cell in rows[0].cells[1:]):
        return None
    reading = tables.across(text, [Row(row.line, [row.cells[0].rstrip(":"), *row.cells[1:]]) for row in rows])
    return reading and reading._replace(skipped=lines[:start])


# This is the shape of `a(5) = 1796`, `a_5 = 1796`, `5: 1796`, `n = 5: 1796`, `5 -> 1796` and `5) 1796`.
_ASSIGNMENT = re.compile(r"\s*+(?:[ax](?:_0)?(?:[(\[]|_\{?| ?= ?))?(0)(?:[)\]}]? *+[=:]|\) )\s*+([^=:]*?)[,;]?")


def _assignments_as_rows(lines: Sequence[Tokens]) -> Sequence[Tokens]:
    """Turn lines such as `a(5) = 1796` into rows, if most lines are like that."""
    matches = [_ASSIGNMENT.fullmatch(line.shape) for line in lines]
    if len(lines) < 2 or 2 * sum(map(bool, matches)) <= len(lines):
        return lines
    return [
        Tokens.of(f"{line.texts[match.start(1)]}\t{line[slice(*match.span(2))].text}", line.line) if match else line
        for line, match in zip(lines, matches, strict=True)
    ]


def _sections(split: Sequence[_Split], spaced: bool) -> list[_Section]:
    sections: list[_Section] = []
    above: list[_Split] = []
    for is_data, group in itertools.groupby(split, _is_data):
        members = list(group)
        if not is_data:
            above = members
            continue
        head = _header(above, members, spaced)
        # Text among the rows is the header of a new subtable only if it names the orders.
        names = [] if not head else head.cells if sections and sections[-1].head else head.cells[:1]
        if not sections or any(map(names_orders, names)):
            sections.append(_Section(head, []))
        sections[-1].body.extend(members)
    return sections


def _is_data(split: _Split) -> bool:
    """Tell whether a line is a row. One with a typing error still is, so that the error is reported."""
    filled = [cell for cell in split.cells if cell]
    if len(filled) > 1 and any(map(names_orders, filled)):
        return False
    numeric = [cell.isdecimal() or bool(re.fullmatch("[-+~≈]?[0e][^/:]*", Tokens.of(cell).shape)) for cell in filled]
    if sum(numeric) >= 2:
        return any(numeric[:2]) and (3 * sum(numeric) >= len(filled) or all(numeric[:2]))
    return any(numeric[:1]) and not prose.is_text(split.line)


def _header(above: Sequence[_Split], body: Sequence[_Split], spaced: bool) -> _Split | None:
    """Pick the last line of text that names the orders, or else the last of all, if it is as wide as the rows."""
    width = max(len(one.cells) for one in body)
    for one in reversed(above):
        could_be = _are_names(one.cells) and (not spaced or len(one.cells) == width)
        if len(one.cells) > 1 and (names_orders(one.cells[0]) or (could_be and any(map(names_orders, one.cells)))):
            return one
    return above[-1] if above and len(above[-1].cells) == width > 1 and _are_names(above[-1].cells) else None


def _are_names(cells: Sequence[str]) -> bool:
    names = map(Tokens.of, cells[1:])
    return not any(prose.starts_with_number(name) or re.search("[=: ] ?[0e@][^ax]*+$", name.shape) for name in names)


def _spaced(text: Text, section: _Section) -> Subtable:
    """Split a table at spaces. A name may have several words, a term several groups, and a row empty cells."""
    header, rows = section.subtable()
    joined = _regrouped(rows)
    if not header or not section.head:
        # A b-file of one or two lines is too short to show equal steps, and need not start at 0.
        orders = [small_number(row.cells[0]) for row in rows if len(row.cells) == 2]
        is_short = len(orders) == len(rows) < 3 and orders[0] is not None and orders[-1] == orders[0] + len(rows) - 1
        return Subtable(["n", UNNAMED] if is_short else None, joined)
    head, lines = section.head.line, [one.line for one in section.body]
    wide_header, *wide = ([cell.text for cell in line.split(r"\s{2,}")] for line in (head, *lines))
    one_long_name = joined == rows and len(rows) > 2 and len(wide_header) <= 2
    if names_orders(header[0]) and all(len(row.cells) == 2 for row in joined) and (len(header) == 2 or one_long_name):
        return Subtable([header[0], " ".join(header[1:])], joined)
    if len(wide_header) > 1 and all(len(cells) == len(wide_header) for cells in wide):
        return Subtable(wide_header, [Row(line.line, cells) for line, cells in zip(lines, wide, strict=True)])
    full = [row for row in rows if len(row.cells) == len(header)][-3:]
    for place, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if len(row.cells) < len(header):
            rows[place] = _placed(text, head.text, line.text, row, full)
    return Subtable(header, rows)


def _regrouped(rows: Sequence[Row]) -> list[Row]:
    """Join the groups of digits in rows such as `5 1 796`, if the shortest rows show that there are two columns."""
    whole_rows = [Row(row.line, [row.cells[0], " ".join(row.cells[1:])]) for row in rows if len(row.cells) > 1]
    groups_only = all(len(cell) <= 4 for row in rows for cell in row.cells[1:2])
    widths = {len(row.cells) for row in rows}
    if min(widths) == 2 < max(widths) and groups_only and all(is_number(row.cells[1]) for row in whole_rows):
        return whole_rows
    return list(rows)


def _placed(text: Text, header: str, line: str, row: Row, full: Sequence[Row]) -> Row:
    """Find which cells a short row lacks, from where the others stand under the header."""
    heads, spans = ([match.span() for match in re.finditer(SPACED_CELL, one)] for one in (header, line))
    for edge in (1, 0):
        places = {head[edge]: n for n, head in enumerate(heads)}
        if "  " in header + line and all(span[edge] in places for span in spans):
            cells = {places[span[edge]]: cell for span, cell in zip(spans, row.cells, strict=False)}
            return Row(row.line, [cells.get(n, "") for n in range(max(cells) + 1)])
    lacking = [cell for other in full for cell in other.cells[len(row.cells) :]]
    names = header.split()
    if len(row.cells) == 1 or names[len(row.cells)] == names[0] or (lacking and not any(map(str.isdigit, lacking))):
        return row  # It lacks all its terms, a whole half, or only such things as ratios.
    raise text.refuse("the row has fewer cells than the header: write - for each that is empty", row.line)


def _text_lines(text: Text, split: Sequence[_Split], sections: Sequence[_Section]) -> list[Tokens]:
    """Return the lines that are neither a header nor a row, and refuse any that might be a damaged row."""
    used = {id(one) for head, body in sections for one in (head, *body)}
    first = sections[0].head or sections[0].body[0]
    skipped = [one for one in split if id(one) not in used and one.cells != first.cells]
    for line, cells in skipped:
        if not (prose.is_text(line) if line.line < first.line.line else prose.is_remark(line)):
            problem = f"{cells[0][:40]!r} is not an order, or has no term: mend the line, or start it with #"
            raise text.refuse(problem, line.line)
    return [one.line for one in skipped]
