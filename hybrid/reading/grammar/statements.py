"""This module reads series that run along lines: bare, after a label, in brackets or as a power series.

Its patterns match shapes, which `hybrid.reading.tokens` explains.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar import lists, prose, tables
from hybrid.reading.grammar.cells import (
    UNNAMED,
    Cell,
    Cells,
    Reading,
    Row,
    by_order,
    in_steps,
    listed,
    names_orders,
    order_in,
    put,
)
from hybrid.reading.reading import Text
from hybrid.reading.tokens import Tokens


class _Statement(NamedTuple):
    """A statement is one series with the text that introduces it."""

    name: str
    above: list[Tokens]  # This is its label, or else its titles.
    lines: list[Tokens]


def read(text: Text, lines: Sequence[Tokens], first_order: int, layout: str | None) -> Reading:
    """Read one series, or several that each have a name. The first of several may hold the orders."""
    found, skipped = _statements(text, lines)
    readings = [_series(text, statement, first_order, layout) for statement in found]
    if all(not reading.has_orders for reading in readings):
        terms = ([cell.text for cell in reading.columns[UNNAMED].values()] for reading in readings)
        rows = [Row(one.lines[0].line, [one.name, *cells]) for one, cells in zip(found, terms, strict=True)]
        if table := tables.across(text, rows):
            return table._replace(skipped=skipped)
        if len(rows) == 1 and names_orders(found[0].name) and in_steps(rows[0].cells[1:]):
            raise text.refuse("it has orders, but no terms: add their column")
    columns: dict[str, Cells] = {}
    for statement, reading in zip(found, readings, strict=True):
        for name, cells in reading.columns.items():
            if name == UNNAMED and re.fullmatch(r"[^\W\d][\w() ]{0,40}", statement.name):
                name = statement.name
            if name in columns or (len(found) > 1 and name == UNNAMED):
                problem = "text splits the terms, or a second series has no name: keep one list, or name each"
                raise text.refuse(problem, found[1].lines[0].line)
            columns[name] = cells
    form = readings[0].form if readings else "text"
    return Reading(form, columns, all(reading.has_orders for reading in readings), skipped)


def _statements(text: Text, lines: Sequence[Tokens]) -> tuple[list[_Statement], list[Tokens]]:
    """Group the lines into statements. Return these, and the lines that are only text."""
    found: list[_Statement] = []
    skipped: list[Tokens] = []
    above: list[Tokens] = []
    depth = 0
    for line, following in zip(lines, [*lines[1:], *lines[-1:]], strict=True):
        if line.shape == '""' and not re.search("[0e]", following.shape):  # This empty row hides no lost term.
            continue
        if depth <= 0:
            label, rest = _labelled(line)
            if label:
                found.append(_Statement(label.text.strip(" \t,;|&:=\"'"), [label], []))
                line = rest
            elif _is_skipped(text, line, bool(found), bool(above)):
                skipped.append(line)
                above.append(line)
                continue
            elif above or not found:
                name = above[-1].text.strip(" \t,;:=\"'") if above else ""
                found.append(_Statement(name if len(name.split()) == 1 else "", above, []))
        found[-1].lines.append(line)
        depth, above = depth + _depth(line.shape), []
    return found, skipped


def _is_skipped(text: Text, line: Tokens, after_terms: bool, after_text: bool) -> bool:
    if after_terms and prose.is_remark(line):
        if len(line.text.split()) == 1 and not line.shape.endswith(":") and not line.shape.startswith("…"):
            raise text.refuse(f"{line.text[:40]!r} is not a count: mend the line, or start it with #", line.line)
        return True
    return (after_text or not after_terms) and prose.is_text(line) and not _opens_series(line)


def _depth(shape: str) -> int:
    return sum(map(shape.count, "[({")) - sum(map(shape.count, "])}"))


# A bracket may follow the name of a function, as in `np.array([`.
_OPENING = re.compile(r"\s*+(?:[ax](?:[._][ax])*+(?:\[[ax]\])?(?=\([\[({]|\(0,))?[\[({]")
_MONOMIAL = r"(?P<factor>0)?[\s*]*+(?:x(?:\s*+\^\s*+\{?(?P<power>0)\}?)?)?"
_ANY_MONOMIAL = r"(?:0?[ *]*+x(?: *+\^ *+\{?0\}?)?|0)"


def _opens_series(line: Tokens) -> bool:
    """Tell whether a line opens a list in brackets or a power series."""
    if opening := _OPENING.match(line.shape):
        return not re.search("[ax]", line.shape[opening.end() :]) or prose.has_run(line)
    return bool(re.match(rf"[ …+]*+{_ANY_MONOMIAL} *+\+ *+{_ANY_MONOMIAL} *+(?:[+;]|[*^]?$)", line.shape))


_MAX_LABEL = 200  # No label has more tokens.


def _labelled(line: Tokens) -> tuple[Tokens, Tokens]:
    """Split a line into a label and the series that it starts. The label is empty if there is no such series.

    Examples are `G: 1, 2, 8`, `G.f.: A(x) = 1 + 2*x`, `Out[1]= {1, 2}`, `G,1,2,8` and `A054993 1,2`.
    """
    head = "" if prose.starts_with_number(line) else line.shape[:_MAX_LABEL]
    is_entry = re.match(r"\s*+A[0-9]{6}\b", line.text)
    first_cell = re.match(r"\s*+x[\s,:]++" if is_entry else r'\s*+"?[ax][^,;|&\t]*+(?<!\s0)[,;|&\t]', head)
    for sign in filter(None, [*reversed(list(re.finditer("[=:]|~ ", head))), first_cell]):
        label, rest = line[: sign.end()], line[sign.end() :]
        only_terms = re.fullmatch(r"0[^ax]*+" if is_entry else r"\s*+0[0\s,;]*[,;]", rest.shape)
        is_list = only_terms or (prose.starts_with_number(rest) and prose.has_run(rest))
        if not prose.has_run(label) and not _depth(label.shape) and (is_list or _opens_series(rest)):
            return label, rest
    return line[:0], line


def has_brackets(lines: Sequence[Tokens]) -> bool:
    """Tell whether some line opens a list in brackets. A cell in a row does not, and nor does `[5] = 1796`."""
    for line in lines:
        label, rest = _labelled(line)
        rest = line if label.shape.endswith(tuple(",;|&\t")) else rest
        if _OPENING.match(rest.shape) and _opens_series(rest) and not re.match(r"\s*[ax]?[(\[]0[)\]] ?=", rest.shape):
            return True
    return False


def _series(text: Text, statement: _Statement, first_order: int, layout: str | None) -> Reading:
    tokens = Tokens.joined(statement.lines)
    if re.search(r"\+\s*+0?[\s*]*+x|x\s*+\+", tokens.shape):
        return _power_series(text, tokens, statement.above)
    if opening := _OPENING.match(tokens.shape):
        groups = _innermost(text, tokens[opening.end() - 1 :])
        tokens = Tokens.joined(groups)
        if len(groups) == 1 and "," in tokens.shape:  # PARI separates the rows of a matrix by semicolons.
            parts = tokens.split(";")
            groups = parts if len({len(_row(part).cells) for part in parts}) == 1 else groups
        if len(groups) > 1 and layout is None:
            return _nested(text, [_row(group) for group in groups], first_order)
    if re.search("[=:]", tokens.shape.partition("\n")[0]):
        return by_order(text, [_order_and_term(text, item) for item in tokens.split(",")])
    cells = lists.terms_in(text, tokens) if layout is None else lists.every_number(text, tokens)
    if cells and not opening:
        prose.refuse_earlier_terms(text, statement.above, cells[0])
    if layout != "pairs":
        return listed(cells, first_order)
    if len(cells) % 2:
        raise text.refuse("the last order has no term: remove it", cells[-1].line)
    return by_order(text, zip(cells[::2], cells[1::2], strict=True))


def _innermost(text: Text, tokens: Tokens) -> list[Tokens]:
    """Return what the innermost brackets hold. Only separators may stand between them."""
    group = r"[\[({]([^\[\](){}]*+)[\])}]"
    for depth, line in zip(itertools.accumulate(map(_depth, tokens.shape)), tokens.lines, strict=True):
        if depth < 0:
            raise text.refuse("a bracket is closed that was never opened: copy the list whole", line)
    if depth:
        raise text.refuse("a bracket is never closed, so the list may be cut short: copy it whole", line)
    for outside in tokens.strip(" \t\n…").split(group):
        if stray := outside.strip(" \t\n,;:~.[](){}"):
            raise text.refuse(f"{stray.text[:40]!r} stands outside the brackets: remove it", stray.line)
    return [inside.strip() for inside in tokens.find_all(group, 1) if inside.strip()]


def _row(group: Tokens) -> Row:
    separator = r",\s+" if re.search(r",\s", group.shape) else r"[,\s]+"
    return Row(group.line, [cell.unquoted for cell in group.strip(" ,\n").split(separator)])


def _nested(text: Text, rows: list[Row], first_order: int) -> Reading:
    """Read brackets within brackets. They hold pairs or longer rows, or the orders and then the terms."""
    if all(len(row.cells) == 1 for row in rows):
        return listed([Cell(row.line, row.cells[0]) for row in rows], first_order)
    unlabelled = [Row(row.line, ["", *row.cells]) for row in rows]
    if reading := tables.across(text, unlabelled) or tables.read(text, [tables.Subtable(None, rows)], first_order):
        return reading
    raise text.refuse("these are several lists, and none has the orders: give one list, or pairs", rows[0].line)


def _order_and_term(text: Text, item: Tokens) -> tuple[Cell, Cell]:
    """Split `5: 1796` or `5 -> 1796`."""
    parts = [Cell(item.line, part.unquoted) for part in item.split("[=:]")]
    if len(parts) != 2:
        raise text.refuse(f"{item.text[:40]!r} is not an order with its term: mend it", item.line)
    return parts[0], parts[1]


# A power series may leave out this many powers for each that it has, so that no exponent alone can fill the memory.
_MAX_ZEROS = 200


def _power_series(text: Text, tokens: Tokens, above: Sequence[Tokens]) -> Reading:
    """Read `1 + 2*x + 8*x^2 + O(x^3)`. A power that it lacks has the term 0."""
    items = tokens.strip(" \t\n;:.+…").split(r"\+")
    big_o = re.fullmatch(r"O[(\[](\w+)\]?(?:\^|\*\*)([0-9]+)\)?", items[-1].text)
    variables = {big_o[1]} if big_o else set()
    cells: Cells = {}
    for item in items[:-1] if big_o else items:
        match = re.fullmatch(_MONOMIAL, item.shape)
        variables |= {variable.text for variable in item.find_all("x")}
        if not match or len(variables) > 1:
            raise text.refuse(f"{item.text[:40]!r} is not a count times a power: print the terms as a list", item.line)
        factor, power = (item.texts[match.start(part)] if match[part] else "1" for part in ("factor", "power"))
        put(text, cells, order_in(text, Cell(item.line, power)) if "x" in item.shape else 0, Cell(item.line, factor))
    stop = order_in(text, Cell(items[-1].line, big_o[2])) if big_o else max(cells) + 1
    if stop > _MAX_ZEROS * len(cells):
        raise text.refuse(f"it lacks nearly all powers up to {stop - 1}: give each order with its term", tokens.line)
    low_end = tokens.strip().shape[0 if next(iter(cells)) == min(cells) else -1]  # The powers may also descend.
    if 0 not in cells and low_end in "+…":
        raise text.refuse("the lowest powers are left out: copy the series whole", tokens.line)
    prose.refuse_earlier_powers(text, above, variables, items[0])
    return Reading("a power series", {UNNAMED: {p: Cell(tokens.line, "0") for p in range(stop)} | cells})
