"""Series that run along lines: bare, after a label, or in brackets, as computer algebra and Python print them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar import lists, prose, tables
from hybrid.reading.grammar.cells import UNNAMED, Cell, Cells, Reading, Row, in_steps, names_orders, order_in, put
from hybrid.reading.reading import Line, Text

_PAIRS = {"[": "]", "(": ")", "{": "}"}
_BRACKET = re.compile(r"[\[\](){}]")
_OPENING = re.compile(r"\s*+(?:[A-Za-z_][\w.]{0,30}(?:\[[a-z]+\])?(?=\([\[({]|\([0-9]+,))?[\[({]")  # or `array([`
_WRAPPED = re.compile(r"(?<![\w.])(?:(?:np|numpy)\.u?int[0-9]+|f?mpz|Integer|ZZ)\(([0-9]+)\)|(?<!\w)([0-9]++)[Ln]\b")
_ENTRY = re.compile(r"\s*+A[0-9]{6}[\s,]++[0-9][\W\d_]*+$")  # an OEIS number, and terms
_DTYPE = re.compile(r"dtype=[\w']+")
_MAPS_TO = re.compile(r"->|=>|→|[:=]")
_MONOMIAL = re.compile(r"([0-9]*+)[ *]*+(?:([a-z])(?: *+(?:\^|\*\*) *+\{?([0-9]{1,6})\}?)?)?")
_BIG_O = re.compile(r"O[(\[]([a-z])(?:\])?(?:\^|\*\*)([0-9]{1,6})\)?")


class Statement(NamedTuple):
    label: str
    lines: list[Line]  # without the label


def _depth(line: str) -> int:
    return sum(1 if bracket in _PAIRS else -1 for bracket in _BRACKET.findall(line))


def _starts_a_series(rest: str) -> bool:
    """What follows a label does, unless it is text or a lone number, as in a title."""
    if _OPENING.match(rest):
        return bool(re.fullmatch(r"[\W\d_]*+", _OPENING.sub("", rest, 1))) or prose.has_run(rest)
    if not prose.starts_with_number(rest):
        return False
    return prose.has_run(rest) or bool(re.fullmatch(r"[\d\s,;._'’]+[,;]|\s*+[0-9]++ ?\+.*", rest))


def _unwrapped(line: str) -> str:
    line = _DTYPE.sub("", _WRAPPED.sub(lambda match: match[1] or match[2], line))
    return line.replace("<|", "{").replace("|>", "}")


def statements(text: Text, lines: Sequence[Line]) -> tuple[list[Statement], list[int]]:
    """The series in some lines, and the numbers of the lines that are only text."""
    found: list[Statement] = []
    skipped: list[Line] = []
    depth, is_open = 0, False
    for line, following in zip(lines, [*lines[1:], *lines[-1:]], strict=True):
        if line.text == '""' and not re.search("[0-9]", following.text):  # an empty row, and no lost term
            continue
        content = _unwrapped(line.text)
        label = None if depth > 0 else prose.labelled(content)
        if label and (_starts_a_series(label.rest) or _ENTRY.match(content)):
            found.append(Statement(label.label, []))
            content = label.rest
        elif depth > 0 or (is_open and not prose.is_remark(content)):
            pass
        elif found and prose.is_remark(content):
            if len(content.split()) == 1 and not content.endswith(":") and not content.startswith("..."):
                raise text.refuse(f"{content[:40]!r} is not a count: mend the line, or start it with #", line.number)
            skipped.append(line)
            is_open = False
            continue
        elif prose.is_text(content) and not (_OPENING.match(content) and _starts_a_series(content)):
            skipped.append(line)
            continue
        else:
            found.append(Statement(_heading(text, skipped, line, bool(_OPENING.match(content))), []))
        found[-1].lines.append(Line(line.number, content))
        depth, is_open = depth + _depth(content), True
    return found, [line.number for line in skipped]


def _heading(text: Text, above: Sequence[Line], first: Line, bracketed: bool) -> str:
    """The name above a list. Text that ends in a number may have the list's first terms in it."""
    if not above:
        return ""
    last = above[-1]
    if not bracketed and prose.may_end_in_terms(last.text, first.text) and last.number == first.number - 1:
        raise text.refuse("this may be a title, or hold the first terms: start a title with #", last.number)
    name = last.text.strip(" \t,;:=\"'")
    return name if len(name.split()) == 1 else ""


def _innermost(text: Text, lines: Sequence[Line]) -> list[list[Line]]:
    """What the innermost brackets hold. All must be equally deep, with nothing but separators between them."""
    groups: list[list[Line]] = []
    expected: list[str] = []
    depths, inside = set(), False
    for line in lines:
        content = line.text
        if line is lines[0] and (opening := _OPENING.match(content)):
            content = content[opening.end() - 1 :]
        for piece in filter(None, re.split(r"([\[\](){}])", content)):
            if piece in _PAIRS:
                if inside and "".join(part.text for part in groups.pop()).strip():
                    raise text.refuse("numbers and brackets stand side by side: give a list, or pairs", line.number)
                expected.append(_PAIRS[piece])
                groups.append([])
                inside = True
            elif piece in _PAIRS.values():
                if inside:
                    depths.add(len(expected))
                if not expected or expected.pop() != piece or len(depths) > 1:
                    raise text.refuse(f"the bracket {piece} is out of place: copy the list whole", line.number)
                inside = False
            elif inside:
                groups[-1].append(Line(line.number, piece.rstrip()))
            elif piece.strip(" \t,;:~.") or ("..." in piece and line is not lines[-1]):
                raise text.refuse(f"{piece.strip()[:40]!r} stands outside the brackets: remove it", line.number)
    if expected:
        raise text.refuse("a bracket is never closed, so the list may be cut short: copy it whole", lines[-1].number)
    return [filled for group in groups if (filled := [line for line in group if line.text.strip()])]


def _items(lines: Sequence[Line], separator: str) -> list[Cell]:
    """The pieces between separators, across line breaks."""
    items, place = [], 0
    for piece in "\n".join(line.text for line in lines).split(separator):
        leading = piece[: len(piece) - len(piece.lstrip())]
        items.append(Cell(lines[place + leading.count("\n")].number, piece.strip()))
        place += piece.count("\n")
    return [item for item in items if item.text]


def _mapping(text: Text, lines: Sequence[Line]) -> Reading:
    """`0: 1, 1: 2`, or with arrows."""
    cells: Cells = {}
    for item in _items(lines, ","):
        order, *term = (part.strip().strip("\"'") for part in _MAPS_TO.split(item.text))
        if len(term) != 1:
            raise text.refuse(f"{item.text[:40]!r} is not an order with its term: mend it", item.line)
        put(text, cells, order_in(text, Cell(item.line, order)), Cell(item.line, term[0]))
    return Reading("orders with their terms", {UNNAMED: cells})


def _power_series(text: Text, lines: Sequence[Line]) -> Reading:
    """`1 + 2*x + 8*x^2 + O(x^3)`. The powers that it lacks have the term 0."""
    items = _items([Line(line.number, line.text.rstrip(";")) for line in lines], "+")
    ending = _BIG_O.fullmatch(items[-1].text)
    cells: Cells = {}
    variables = {ending[1]} if ending else set()
    for item in items[:-1] if ending or items[-1].text == "..." else items:
        match = _MONOMIAL.fullmatch(item.text)
        if match and match[2]:
            variables.add(match[2])
        if not match or len(variables) > 1:
            raise text.refuse(f"{item.text[:40]!r} is not a count times a power: print the terms as a list", item.line)
        put(text, cells, int(match[3] or 1) if match[2] else 0, Cell(item.line, match[1] or "1"))
    stop = int(ending[2]) if ending else max(cells) + 1
    return Reading("a power series", {UNNAMED: {p: Cell(None, "0") for p in range(stop)} | cells})


def _cells(line: int | None, content: str) -> Row:
    separator = r",\s+" if re.search(r",\s", content) else r"[,\s]+"
    return Row(line, [cell.strip("\"' ") for cell in re.split(separator, content.strip(" ,\n"))])


def _nested(text: Text, rows: list[Row], first_order: int) -> Reading:
    """Brackets within brackets: pairs or longer rows; or the orders, and then the terms."""
    if all(len(row.cells) == 1 for row in rows):
        cells = [Cell(row.line, row.cells[0]) for row in rows]
        return Reading("a list", {UNNAMED: dict(enumerate(cells, first_order))}, has_orders=False)
    if reading := across(text, [Row(row.line, ["", *row.cells]) for row in rows]) or tables.from_rows(text, rows):
        return reading
    raise text.refuse("these are several lists, and none has the orders: give one list, or pairs", rows[0].line)


def across(text: Text, rows: Sequence[Row]) -> Reading | None:
    """A table on its side: a row of orders, then a row for each series, and perhaps more of both.

    The first cell of a row is its label, or empty. None if the rows are no such table.
    """

    def has_orders(row: Row) -> bool:
        return names_orders(row.cells[0]) or (len(row.cells) > 4 and in_steps(row.cells[1:]))

    if len(rows) < 2 or not has_orders(rows[0]) or any(prose.starts_with_number(row.cells[0]) for row in rows):
        return None
    if not rows[0].cells[0] and not rows[1].cells[0] and len(rows) > 2 and not has_orders(rows[2]):
        return None
    columns: dict[str, Cells] = {}
    orders: list[int] = []
    for number, row in enumerate(rows):
        label, *cells = row.cells
        if label == rows[0].cells[0] and (label or number % 2 == 0):
            orders = [order_in(text, Cell(row.line, cell)) for cell in cells]
            continue
        if len(cells) != len(orders):
            raise text.refuse(f"{len(cells)} terms stand under {len(orders)} orders: give one for each", row.line)
        for order, cell in zip(orders, cells, strict=True):
            put(text, columns.setdefault(label or UNNAMED, {}), order, Cell(row.line, cell))
    return Reading("a row of orders with terms under it", columns)


def _one(text: Text, lines: list[Line], first_order: int, layout: str | None) -> Reading:
    if any(re.search(r"\+ ?[0-9]*+[ *]*+[a-z]\b", line.text) for line in lines):
        return _power_series(text, lines)
    if _OPENING.match(lines[0].text):
        groups = _innermost(text, lines)
        if not groups:
            return Reading("a list", {})
        if len(groups) > 1 and layout is None:
            rows = [_cells(group[0].number, " ".join(line.text for line in group)) for group in groups]
            return _nested(text, rows, first_order)
        lines = [line for group in groups for line in group]
        if layout is None and all(any(mark in line.text for line in lines) for mark in ",;"):  # a matrix of PARI
            rows = [_cells(*item) for item in _items(lines, ";")]
            if len({len(row.cells) for row in rows}) == 1:
                return _nested(text, rows, first_order)
    if _MAPS_TO.search(lines[0].text):
        return _mapping(text, lines)
    if layout == "pairs":
        return Reading("orders with their terms", {UNNAMED: lists.paired(text, lists.every_number(text, lines))})
    cells = lists.every_number(text, lines) if layout == "list" else lists.terms_in(text, lines)
    return Reading("a list", {UNNAMED: dict(enumerate(cells, first_order))}, has_orders=False)


def read(text: Text, lines: Sequence[Line], first_order: int, layout: str | None) -> Reading:
    found, skipped = statements(text, lines)
    readings = [_one(text, statement.lines, first_order, layout) for statement in found]
    if not readings:
        return Reading("a list", {})
    if len(readings) > 1 and not any(reading.has_orders or not reading.columns for reading in readings):
        rows = [
            Row(
                statement.lines[0].number, [statement.label, *(cell.text for cell in reading.columns[UNNAMED].values())]
            )
            for statement, reading in zip(found, readings, strict=True)
        ]
        if table := across(text, rows):
            return Reading(table.form, table.columns, skipped=skipped)
    first = [cell.text for cell in readings[0].columns.get(UNNAMED, {}).values()]
    if len(found) == 1 and names_orders(found[0].label) and in_steps(first):
        raise text.refuse("it has orders, but no terms: add their column")
    columns: dict[str, Cells] = {}
    for statement, reading in zip(found, readings, strict=True):
        for name, cells in reading.columns.items():
            if name == UNNAMED and re.fullmatch(r"[^\W\d][\w() ]{0,40}", statement.label):
                name = statement.label
            if name in columns or (len(found) > 1 and name == UNNAMED):
                problem = "text parts the terms, or a second series has no name of its own: keep one list, or name each"
                raise text.refuse(problem, found[1].lines[0].number)
            columns[name] = cells
    return Reading(readings[0].form, columns, all(reading.has_orders for reading in readings), skipped)


def has_brackets(lines: Sequence[Line]) -> bool:
    """Whether some line opens a list in brackets."""
    for line in lines:
        content = _unwrapped(line.text)
        label = prose.labelled(content)
        rest = label.rest if label and not content[: -len(label.rest)].endswith(tuple(",;|&\t")) else content
        if _OPENING.match(rest) and _starts_a_series(rest) and not re.match(r"\s*\w*[(\[][0-9]+[)\]] ?:?=", rest):
            return True
    return False
