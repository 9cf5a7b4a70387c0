"""This module defines what every grammar returns, which is columns of cells by order, and turns cells into numbers."""

import collections
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hybrid.errors import InputError
from hybrid.reading.reading import SHORT_DIGITS, Text, whole
from hybrid.reading.tokens import Tokens
from hybrid.results.counts import plain_name

UNNAMED = "terms"


class Cell(NamedTuple):
    line: int | None
    text: str


class Row(NamedTuple):
    line: int | None
    cells: list[str]


Cells = dict[int, Cell]  # The keys are orders.


class Reading(NamedTuple):
    form: str  # An example is "a list".
    columns: dict[str, Cells]
    has_orders: bool = True  # Otherwise the terms were numbered from the first order.
    skipped: Sequence[Tokens] = ()  # These lines were taken for titles and remarks.
    exact: bool = False  # It is known that nothing has rounded the terms.


def listed(cells: Iterable[Cell], first_order: int) -> Reading:
    return Reading("a list", {UNNAMED: dict(enumerate(cells, first_order))}, has_orders=False)


def by_order(text: Text, pairs: Iterable[tuple[Cell, Cell]]) -> Reading:
    cells: Cells = {}
    for order, term in pairs:
        put(text, cells, order_in(text, order), term)
    return Reading("orders with their terms", {UNNAMED: cells})


def put(text: Text, cells: Cells, order: int, cell: Cell) -> None:
    if order in cells:
        raise text.refuse(f"order {order} comes twice: remove one", cell.line)
    cells[order] = cell


MAX_ORDER = 10**9
ORDER_NAMES = ("p", "n", "order", "crossings", "k", "i", "index")


def order_in(text: Text, cell: Cell) -> int:
    order = small_number(cell.text)
    if order is None:
        remedy = f"orders run from 0 to {MAX_ORDER:,}, so mend the line, or start it with #"
        raise text.refuse(f"{cell.text[:40]!r} is not an order: {remedy}", cell.line)
    return order


def small_number(cell: str) -> int | None:
    """Parse a number that could be an order. It may have an exponent, since it is too small to have been rounded."""
    if cell.isdecimal() and len(cell) < 10:
        return int(cell)
    if re.fullmatch(r"[0-9]{1,10}(?:[.,][0-9]{0,18})?[eE]\+?0*[0-9]", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() and value <= MAX_ORDER else None
    number = whole(cell.removesuffix(".000")) if len(cell) < 30 else None
    return number if number is not None and number <= MAX_ORDER else None


def names_orders(name: str) -> bool:
    return plain_name(name) in ORDER_NAMES


def in_steps(cells: Sequence[str], share: float = 1) -> bool:
    """Tell whether at least this share of three or more cells go in equal steps, as orders do, once they are sorted."""
    numbers = sorted(number for cell in cells if (number := small_number(cell)) is not None)
    steps = collections.Counter(b - a for a, b in itertools.pairwise(numbers) if a != b)
    return len(cells) >= 3 and max(steps.values(), default=0) >= share * (len(cells) - 1)


class _Style(NamedTuple):
    """A style is one way to write whole numbers."""

    mark: str  # It stands between groups of digits.
    pattern: re.Pattern[str]  # Its first group is the number, without any zeros after a decimal mark.

    @staticmethod
    def of(mark: str) -> "_Style":
        between, decimal = re.escape(mark), re.escape(".,".replace(mark, "") if mark else ".,")
        thousands = rf"[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})++"
        lakhs = rf"[1-9][0-9]?(?:{between}[0-9]{{2}}(?={between}))++{between}[0-9]{{3}}"
        grouped = f"{thousands}|{lakhs}|" if mark else ""
        return _Style(mark, re.compile(rf"\+?({grouped}[0-9]++)(?:[{decimal}]0*+)?"))

    def digits(self, cell: str) -> str | None:
        match = self.pattern.fullmatch(cell)
        return match[1].replace(self.mark, "") if match else None


_STYLES = [_Style.of(mark) for mark in ("", ",", ".", " ", "'", "’", "_")]
_MAX_DIGITS = 100_000


def numbers(text: Text, cells: Sequence[Cell], signed: bool = False) -> list[int]:
    """Parse the whole numbers in a column. One style must fit them all, and no other may give other numbers."""
    texts = [cell.text.removeprefix("-") if signed else cell.text for cell in cells]
    marks = set("".join(texts))
    readings = set()
    for style in _STYLES:
        if not style.mark or (style.mark in marks and not could_be_decimals(texts, style.mark)):
            digits = tuple(found for cell in texts if (found := style.digits(cell)) is not None)
            if len(digits) == len(texts):
                readings.add(digits)
    if len(readings) != 1:
        raise _no_count(text, [Cell(cell.line, bare) for cell, bare in zip(cells, texts, strict=True)])
    terms = []
    for cell, term in zip(cells, readings.pop(), strict=True):
        if len(term) > _MAX_DIGITS:
            raise text.refuse(f"a term has over {_MAX_DIGITS:,} digits, which is the limit: leave it out", cell.line)
        terms.append(-integer(term) if cell.text.startswith("-") else integer(term))
    return terms


def is_number(cell: str) -> bool:
    return any(style.pattern.fullmatch(cell) for style in _STYLES)


def integer(digits: str) -> int:
    """Convert digits to a number. Python's own conversion refuses long numbers, and takes quadratic time."""
    if len(digits) <= SHORT_DIGITS:
        return int(digits)
    import flint

    return int(flint.fmpz(digits))


def could_be_decimals(cells: Sequence[str], mark: str) -> bool:
    """Tell whether the mark in a column such as `1, 1.500, 2.250` could start decimals.

    A second mark in one number rules that out. So does a column such as `260, 1.796`, where the term with a mark
    lies nearer to its neighbour, by their ratio, if the mark groups digits.
    """
    if mark not in (".", ",") or not all(re.fullmatch(rf"[0-9]{{1,9}}(?:[{mark}][0-9]{{3}})?", cell) for cell in cells):
        return False
    pairs = itertools.pairwise(cell for cell in cells if cell != "0")
    edges = [sorted(pair, key=str.isdigit) for pair in pairs if pair[0].isdigit() != pair[1].isdigit()]
    ratios = [int(marked.replace(mark, "")) / max(int(plain), 1) for marked, plain in edges]
    return any(mark in cell for cell in cells) and (not ratios or max(ratios) ** 2 > 1000)


SCIENTIFIC = re.compile(r"[+-]?[0-9]++([.,][0-9]*+)?(\([0-9]+\))?\s*+([eE]|\*\^|[*x×] ?10\^)[+-]?[0-9]+")
_ESTIMATE = re.compile(rf"[~≈] ?[0-9].*|(?:{SCIENTIFIC.pattern}|[0-9]{{4,}}+\.0*+[1-9][0-9]*+)(?: ?(?:\(|±|\+/?-).*)?")
_MIN_EXACT = 4  # With fewer whole numbers before them, decimals are more likely no counts at all.
AS_TEXT = "use the file that hybrid wrote, or import the column as text"


def exact_cells(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Leave out the estimates, such as `1.7672e9` or `~1767263190`, that may follow a column's exact terms."""
    end = len(cells)
    while end and _ESTIMATE.fullmatch(cells[end - 1].text):
        end -= 1
    return cells[:end] if end >= _MIN_EXACT else cells


def _no_count(text: Text, cells: Sequence[Cell]) -> InputError:
    for cell in cells:
        if _ESTIMATE.fullmatch(cell.text):
            problem = f"{cell.text[:40]} has been rounded, as a spreadsheet does, or is an estimate"
            return text.refuse(f"{problem}: {AS_TEXT}, or keep only the exact terms", cell.line)
        if not is_number(cell.text):
            return text.refuse(f"{cell.text[:40]!r} is not a count: write whole numbers, in full", cell.line)
    cell = next(cell for cell in cells if not cell.text.isdigit())
    problem = f"the mark in {cell.text[:40]!r} may group digits or start decimals: write the terms in digits alone"
    return text.refuse(problem, cell.line)
