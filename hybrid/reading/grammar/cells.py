"""What every grammar gives: columns of cells by order. And how a column of cells becomes whole numbers."""

import collections
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hybrid.errors import InputError
from hybrid.reading.reading import SHORT_DIGITS, Text, whole
from hybrid.results.counts import plain_name

UNNAMED = "terms"
MAX_DIGITS = 100_000
HIGHEST_ORDER = 10**9
ORDER_NAMES = ("p", "n", "order", "crossings", "k", "i", "index")
AS_TEXT = "use the file that hybrid wrote, or import the column as text"
SCIENTIFIC = re.compile(r"[+-]?[0-9]++([.,][0-9]*+)?\s*+([eE]|\*\^|[*x×] ?10\^)[+-]?[0-9]+")
_MOSTLY = 0.6  # of the steps of a column of orders are alike, if it has a gap or a typing error


class Cell(NamedTuple):
    line: int | None
    text: str


class Row(NamedTuple):
    line: int | None
    cells: list[str]


Cells = dict[int, Cell]  # by order


@dataclass(frozen=True)
class Reading:
    form: str  # in words, such as "a list"
    columns: dict[str, Cells]
    has_orders: bool = True  # or else its terms were numbered from the first order
    skipped: list[int] = field(default_factory=list)  # the lines that were taken for a title or a remark
    exact: bool = False  # whether it is known that nothing has rounded the terms


def put(text: Text, cells: Cells, order: int, cell: Cell) -> None:
    if order in cells:
        raise text.refuse(f"order {order} comes twice: remove one", cell.line)
    cells[order] = cell


def small_number(cell: str) -> int | None:
    """A number that could be an order. Those are too small to have been rounded."""
    if SCIENTIFIC.fullmatch(cell) and re.fullmatch(r"[0-9.,]{1,20}[eE]\+?0*[0-9]", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() and value <= HIGHEST_ORDER else None
    number = whole(cell.removesuffix(".000")) if len(cell) < 30 else None
    return number if number is not None and number <= HIGHEST_ORDER else None


def order_in(text: Text, cell: Cell) -> int:
    order = small_number(cell.text)
    if order is None:
        remedy = f"orders run from 0 to {HIGHEST_ORDER:,}, so mend the line, or start it with #"
        raise text.refuse(f"{cell.text[:40]!r} is not an order: {remedy}", cell.line)
    return order


def names_orders(name: str) -> bool:
    return plain_name(name) in ORDER_NAMES


def in_steps(cells: Sequence[str], share: float = 1) -> bool:
    """Whether at least this share of three or more cells go in equal steps, as orders do, in any sequence."""
    numbers = sorted(number for cell in cells if (number := small_number(cell)) is not None)
    steps = collections.Counter(b - a for a, b in itertools.pairwise(numbers) if a != b)
    return len(cells) >= 3 and max(steps.values(), default=0) >= share * (len(cells) - 1)


def mostly_in_steps(cells: Sequence[str]) -> bool:
    return in_steps(cells, _MOSTLY)


def integer(digits: str) -> int:
    """Python's own conversion refuses long numbers, and takes quadratic time."""
    if len(digits) <= SHORT_DIGITS:
        return int(digits)
    import flint

    return int(flint.fmpz(digits))


class _Style(NamedTuple):
    """One way to write whole numbers."""

    mark: str  # between groups of digits
    pattern: re.Pattern[str]  # its first group is the number, without any zeros after a decimal mark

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


def is_number(cell: str) -> bool:
    return any(style.pattern.fullmatch(cell) for style in _STYLES)


def _could_be_decimals(cells: Iterable[str], mark: str) -> bool:
    """Whether all are like 2.000 and 5.250."""
    return mark in (".", ",") and all(re.fullmatch(rf"[0-9]+[{mark}][0-9]{{3}}", cell) for cell in cells)


def _no_count(text: Text, cells: Sequence[Cell]) -> InputError:
    for cell in cells:
        if SCIENTIFIC.fullmatch(cell.text):
            return text.refuse(f"{cell.text[:40]} has been rounded, as a spreadsheet does: {AS_TEXT}", cell.line)
        if not is_number(cell.text):
            return text.refuse(f"{cell.text[:40]!r} is not a count: write whole numbers, in full", cell.line)
    cell = next(cell for cell in cells if not cell.text.isdigit())
    problem = f"the mark in {cell.text[:40]!r} may group digits or start decimals: write the terms in digits alone"
    return text.refuse(problem, cell.line)


def signed_numbers(text: Text, cells: Sequence[Cell]) -> list[int]:
    sizes = numbers(text, [Cell(cell.line, cell.text.removeprefix("-")) for cell in cells])
    return [-size if cell.text.startswith("-") else size for cell, size in zip(cells, sizes, strict=True)]


def numbers(text: Text, cells: Sequence[Cell]) -> list[int]:
    """The whole numbers in a column. All are read in one style, and no second style may give other numbers."""
    texts = [cell.text for cell in cells]
    marks = set("".join(texts))
    readings = set()
    for style in _STYLES:
        if not style.mark or (style.mark in marks and not _could_be_decimals(texts, style.mark)):
            digits = tuple(found for cell in texts if (found := style.digits(cell)) is not None)
            if len(digits) == len(texts):
                readings.add(digits)
    if len(readings) != 1:
        raise _no_count(text, cells)
    digits = readings.pop()
    for cell, term in zip(cells, digits, strict=True):
        if len(term) > MAX_DIGITS:
            raise text.refuse(f"a term has over {MAX_DIGITS:,} digits, which is the limit: leave it out", cell.line)
    return [integer(term) for term in digits]
