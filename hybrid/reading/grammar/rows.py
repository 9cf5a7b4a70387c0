"""Finding the headers and the rows of a table among lines of text, and the cells within each row."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar import prose
from hybrid.reading.grammar.cells import (
    Reading,
    Row,
    is_number,
    names_orders,
)
from hybrid.reading.grammar.tables import Block, from_blocks
from hybrid.reading.reading import WORD, Line, Text, cells_of, delimiter_of

# `a(5) = 1796`, `5: 1796`, `n = 5: 1796`, `5 -> 1796` and `5) 1796`
_ASSIGNMENT = re.compile(
    r"\s*+(?:[^\W\d]\w{0,20}?(?:[(\[]|_\{?)|[^\W\d]\w{0,20} ?= ?)?([0-9]++)"
    r"(?:[)\]}]? *+(?::=|->|=>|=|:|→)|\) )\s*+([^=:]*?)[,;]?"
)


class _Split(NamedTuple):
    line: Line
    cells: list[str]


class _Section(NamedTuple):
    """The lines of a block."""

    head: _Split | None
    body: list[_Split]

    def block(self) -> Block:
        return Block(self.head.cells if self.head else None, [Row(line.number, cells) for line, cells in self.body])


def _is_data(split: _Split) -> bool:
    """A row with a typing error still is, so that the error is reported."""
    filled = [cell for cell in split.cells if cell]
    if len(filled) > 1 and any(map(names_orders, filled)):
        return False
    numeric = [bool(re.fullmatch(r"[+-]?[0-9][^/:]*", cell)) and prose.starts_with_number(cell) for cell in filled]
    if sum(numeric) >= 2:
        return any(numeric[:2]) and (3 * sum(numeric) >= len(filled) or all(numeric[:2]))
    return any(numeric[:1]) and not prose.is_text(split.line.text.replace("\t", ","))


def _regrouped(rows: Sequence[Row]) -> list[Row]:
    """Rows such as `5 1 796`, where the delimiter also groups digits. The shortest rows show it."""
    whole_rows = [Row(row.line, [row.cells[0], " ".join(row.cells[1:])]) for row in rows if len(row.cells) > 1]
    groups_only = all(len(cell) <= 4 for row in rows for cell in row.cells[1:2])
    widths = {len(row.cells) for row in rows}
    if min(widths) == 2 < max(widths) and groups_only and all(is_number(row.cells[1]) for row in whole_rows):
        return whole_rows
    return list(rows)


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


def _spaced(text: Text, section: _Section) -> Block:
    """Between spaces, a name may have several words, a term several groups of digits, and a row empty cells."""
    header, rows = section.block()
    joined = _regrouped(rows)
    if not header or not section.head:
        return Block(None, joined)
    head, lines = section.head.line, [one.line for one in section.body]
    wide_header, *wide = (re.split(r"\s{2,}", line.text.strip()) for line in (head, *lines))
    one_long_name = joined == rows and len(rows) > 2 and len(wide_header) <= 2
    if names_orders(header[0]) and all(len(row.cells) == 2 for row in joined) and (len(header) == 2 or one_long_name):
        return Block([header[0], " ".join(header[1:])], joined)
    if len(wide_header) > 1 and all(len(cells) == len(wide_header) for cells in wide):
        return Block(wide_header, [Row(line.number, cells) for line, cells in zip(lines, wide, strict=True)])
    full = [row for row in rows if len(row.cells) == len(header)][-3:]
    for place, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if len(row.cells) < len(header):
            rows[place] = _placed(text, head, line, row, full)
    return Block(header, rows)


def _header(above: Sequence[_Split], body: Sequence[_Split], spaced: bool) -> _Split | None:
    """The last line of text that names the orders, or else the last of all, if it is as wide as the rows."""
    width = max(len(one.cells) for one in body)
    for one in reversed(above):
        could_be = _are_names(one.cells) and (not spaced or len(one.cells) == width)
        if len(one.cells) > 1 and (names_orders(one.cells[0]) or (could_be and any(map(names_orders, one.cells)))):
            return one
    return above[-1] if above and len(above[-1].cells) == width > 1 and _are_names(above[-1].cells) else None


def _are_names(cells: Sequence[str]) -> bool:
    return not any(prose.starts_with_number(cell) or re.search(r"[=: ] ?[0-9][\W\d]*+$", cell) for cell in cells[1:])


def _as_rows(lines: Sequence[Line]) -> Sequence[Line]:
    """If most lines give a term a value, as `a(5) = 1796` does, they become rows."""
    matches = [_ASSIGNMENT.fullmatch(line.text) for line in lines]
    if len(lines) < 2 or 2 * sum(map(bool, matches)) <= len(lines):
        return lines
    return [Line(line.number, "\t".join(m.groups())) if m else line for line, m in zip(lines, matches, strict=True)]


def _starts_a_section(head: _Split, last: _Section) -> bool:
    """Text among the rows is a header only if it names the orders."""
    return any(map(names_orders, head.cells)) and (last.head is not None or names_orders(head.cells[0]))


def _sections(split: Sequence[_Split], spaced: bool) -> list[_Section]:
    sections: list[_Section] = []
    above: list[_Split] = []
    for is_data, group in itertools.groupby(split, _is_data):
        members = list(group)
        if not is_data:
            above = members
            continue
        head = _header(above, members, spaced)
        if not sections or (head and _starts_a_section(head, sections[-1])):
            sections.append(_Section(head, []))
        sections[-1].body.extend(members)
    return sections


def _text_lines(text: Text, split: Sequence[_Split], sections: Sequence[_Section]) -> list[int]:
    """The lines that are neither a header nor a row. Those that might be a spoilt row are refused."""
    used = {one.line for head, body in sections for one in (head, *body) if one}
    first = sections[0].head or sections[0].body[0]
    skipped = []
    for line, cells in split:
        if line not in used and cells != first.cells:
            harmless = prose.is_text if line.number < first.line.number else prose.is_remark
            if not harmless(line.text):
                problem = f"{cells[0][:40]!r} is not an order, or has no term: mend the line, or start it with #"
                raise text.refuse(problem, line.number)
            skipped.append(line.number)
    return skipped


def read(text: Text, lines: Sequence[Line], first_order: int, delimiter: str | None = None) -> Reading | None:
    """None if the lines are no table."""
    if not delimiter:
        lines = _as_rows(lines)
        delimiter = delimiter_of([line for line in lines if not prose.is_text(line.text)] or list(lines))
    split = [_Split(line, cells) for line in lines if (cells := cells_of(text, line, delimiter))]
    sections = _sections(split, spaced=not delimiter)
    blocks = [section.block() if delimiter else _spaced(text, section) for section in sections]
    reading = from_blocks(text, blocks, first_order) if blocks else None
    if reading:
        reading.skipped.extend(_text_lines(text, split, sections))
    return reading
