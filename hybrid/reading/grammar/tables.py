"""This module turns rows of cells into series. A table may lack a header, or come in subtables or in halves."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.grammar import cells, prose
from hybrid.reading.grammar.cells import UNNAMED, Cell, Cells, Reading, Row, in_steps, order_in, put, small_number
from hybrid.reading.reading import Text
from hybrid.reading.tokens import Tokens
from hybrid.results.counts import plain_name, series_in_row

_BLANKS = ("", "-", "--", "---", "–", "—", "...")


class Subtable(NamedTuple):
    header: list[str] | None
    rows: list[Row]


def read(text: Text, subtables: Sequence[Subtable], first_order: int) -> Reading | None:
    """Read a table with a row for each order. Return None if it has neither orders nor a header."""
    columns: dict[str, Cells] = {}
    for subtable in subtables:
        index = _order_column(text, *subtable)
        if index is None and (len(subtable.header or ()) < 2 or len(subtables) > 1):
            return None
        for half in [subtable] if index is None else _halves(text, subtable, index):
            _fill(text, columns, half, index, first_order)
    return Reading("a table", columns, has_orders=index is not None)


def across(text: Text, rows: Sequence[Row]) -> Reading | None:
    """Read a table on its side, which has a row of orders and then a row for each series, perhaps several times.

    The first cell of a row is its label, or is empty. Return None if the rows are no such table.
    """

    def has_orders(row: Row) -> bool:
        return cells.names_orders(row.cells[0]) or (len(row.cells) > 4 and in_steps(row.cells[1:]))

    labels = [row.cells[0] for row in rows]
    if len(rows) < 2 or not has_orders(rows[0]) or any(prose.starts_with_number(Tokens.of(one)) for one in labels):
        return None
    if not any(labels[:2]) and len(rows) > 2 and not has_orders(rows[2]):
        return None
    columns: dict[str, Cells] = {}
    orders: list[int] = []
    for number, (line, (label, *terms)) in enumerate(rows):
        if label == labels[0] and (label or number % 2 == 0):
            orders = [order_in(text, Cell(line, term)) for term in terms]
            continue
        if len(terms) != len(orders):
            raise text.refuse(f"{len(terms)} terms stand under {len(orders)} orders: give one for each", line)
        for order, term in zip(orders, terms, strict=True):
            put(text, columns.setdefault(label or UNNAMED, {}), order, Cell(line, term))
    return Reading("a row of orders with terms under it", columns)


def _column(rows: Sequence[Row], number: int) -> list[str]:
    return [row.cells[number] for row in rows if number < len(row.cells) and row.cells[number] not in _BLANKS]


_MOSTLY = 0.6  # This share of the steps in a column of orders are equal, even if it has a gap or a typing error.


def _order_column(text: Text, header: Sequence[str] | None, rows: Sequence[Row]) -> int | None:
    """Find the column of orders by its name, or else by its equal steps."""
    ranks = [
        (not in_steps(_column(rows, n), _MOSTLY), name not in cells.ORDER_NAMES, cells.ORDER_NAMES.index(plain), n)
        for n, name in enumerate(header or ())
        if (plain := plain_name(name)) in cells.ORDER_NAMES
    ]
    if ranks:
        return min(ranks)[-1]
    width = max(len(row.cells) for row in rows)
    if width < 2 or 2 * sum(len(row.cells) > 1 for row in rows) <= len(rows):
        return None
    if len(rows) < 3:  # These are too few to tell by their steps.
        first = [small_number(cell) for cell in _column(rows, 0)]
        return 0 if width == 2 and (first in ([0], [0, 1], [1, 2]) or (header and first == [1])) else None
    filled = [n for n in range(min(len(row.cells) for row in rows)) if len(_column(rows, n)) == len(rows) or n == 0]
    found = [n for n in filled if in_steps(_column(rows, n), _MOSTLY)]
    if header and len(found) > 1 and not header[found[0]]:  # A data frame numbers its rows in a column without a name.
        del found[0]
    rivals = [n for n in found[1:] if in_steps(_column(rows, n)) and not _continues(rows, found[0], n)]
    if width > 2 and any(_column(rows, n) != _column(rows, found[0]) for n in rivals):
        raise text.refuse("two columns could hold the orders: add a header that calls one of them n", rows[0].line)
    return found[0] if found else None


def _continues(rows: Sequence[Row], first: int, other: int) -> bool:
    """Tell whether another column has further orders, as in a table that is printed in halves or thirds."""
    ours, theirs = _column(rows, first), _column(rows, other)
    if not theirs or set(ours) & set(theirs) or any(small_number(cell) is None for cell in theirs):
        return False
    return in_steps(ours + theirs) or (in_steps(theirs) and _step(ours) == _step(theirs))


def _step(orders: Sequence[str]) -> int:
    return (small_number(orders[1]) or 0) - (small_number(orders[0]) or 0) if len(orders) > 1 else 0


def _halves(text: Text, subtable: Subtable, index: int) -> list[Subtable]:
    """Split a subtable into the tables that stand side by side in it."""
    header, rows = subtable
    width = len(header) if header else max(len(row.cells) for row in rows)
    further = [n for n in range(index + 2, width - 1 + (0 if header else index)) if _continues(rows, index, n)]
    if header:
        repeated = [n for n in range(index + 1, width) if header[n] == header[index] != ""]
        if further and not repeated and len(rows) > 2:
            problem = f"{header[further[0]]!r} has further orders: give both halves the same header"
            raise text.refuse(problem, rows[0].line)
        further = repeated
    halves = []
    for start, stop in itertools.pairwise([0, *(n - index for n in further), None]):
        parts = [Row(row.line, row.cells[start:stop]) for row in rows]
        parts = [row for row in parts if any(cell not in _BLANKS for cell in row.cells)]
        halves.append(Subtable(header[start:stop] if header else None, parts))
    return [half for half in halves if half.rows]


def _fill(text: Text, columns: dict[str, Cells], subtable: Subtable, index: int | None, first_order: int) -> None:
    header = _names(text, subtable, index or 0)
    orders: list[int] = []
    for order, row in enumerate(subtable.rows, first_order):
        if index is not None:
            order = order_in(text, Cell(row.line, row.cells[index] if index < len(row.cells) else ""))
        terms = _terms_in_row(text, row, header, index)
        if not terms and len(orders) > 1 and order - orders[-1] != orders[-1] - orders[-2]:
            raise text.refuse(f"{order} stands alone, like the rest of a term: join it to its line", row.line)
        orders.append(order)
        for name, term in terms.items():
            put(text, columns.setdefault(name, {}), order, Cell(row.line, term))


def _names(text: Text, subtable: Subtable, index: int) -> list[str]:
    """Name each column that may hold a series, by the header or else by its number. Other names are empty."""
    header, rows = subtable
    if header:
        names = [name or (f"column {n + 1}" if n > index else "") for n, name in enumerate(header)]
        if len(set(filter(None, names))) < sum(map(bool, names)):
            raise text.refuse("two columns have the same name: rename one", rows[0].line)
        return names
    widths = [len(row.cells) for row in rows]
    usual = max(set(widths), key=widths.count)
    for row in rows:
        if len(row.cells) != usual:
            problem = f"the row has {len(row.cells)} cells, and others have {usual}: mend it, or add a header"
            raise text.refuse(problem, row.line)
    used = {n for n in range(usual) if n != index and _column(rows, n)}
    return ["" if n not in used else UNNAMED if len(used) == 1 else f"column {n + 1}" for n in range(usual)]


def _terms_in_row(text: Text, row: Row, header: Sequence[str], index: int | None) -> dict[str, str]:
    """Return a row's terms by their series. A row of counts with two indices has a cell that selects the series."""
    if len(row.cells) > len(header):
        raise text.refuse("the row has more cells than the header: put numbers with commas in quotes", row.line)
    padded = [*row.cells, *[""] * (len(header) - len(row.cells))]
    named = dict(zip(map(plain_name, header), padded, strict=True))
    if found := series_in_row(named, lambda label: order_in(text, Cell(row.line, named[label]))):
        return {name: named[quantity] for quantity, name in found.items() if named[quantity] not in _BLANKS}
    return {header[n]: cell for n, cell in enumerate(padded) if n != index and header[n] and cell not in _BLANKS}
