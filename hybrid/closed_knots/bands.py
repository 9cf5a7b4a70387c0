"""This module defines series of tangles, and multiplies them by joining the tangles in a row, which is called a *band*.

A series is a list of integers by order. The weight n of a closed loop is a number: 0 for knots, 1 for all links, or
BY_LOOPS. That last number is so large that the coefficients of a polynomial in n are the digits of its value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hybrid.series.polynomials import miscounted, value_at
from hybrid.series.truncated import inverse, product

Series = list[int]
BY_LOOPS = 2**128  # At 42 crossings, every coefficient has fewer than 110 bits.


def digits(value: int) -> list[int]:
    """Return the signed coefficients of the polynomial that has this value at BY_LOOPS."""
    found = []
    while value:
        found.append((value + BY_LOOPS // 2) % BY_LOOPS - BY_LOOPS // 2)
        value = (value - found[-1]) // BY_LOOPS
    return found


def coefficients(value: int, n: int) -> list[int]:
    return digits(value) if n == BY_LOOPS else [value]


def psi_of_value(value: int, copies: int, n: int) -> int:
    return value_at(coefficients(value, n), n**copies)


def psi(series: Sequence[int], copies: int, n: int) -> Series:
    """Return the series of `copies` identical copies of an object, whose crossings and loops count that often."""
    spread = [0] * len(series)
    for order in range(0, len(series), copies):
        spread[order] = psi_of_value(series[order // copies], copies, n)
    return spread


def add(*terms: Sequence[int]) -> Series:
    return [sum(column) for column in zip(*terms, strict=True)]


def scale(factor: int, series: Sequence[int]) -> Series:
    return [factor * term for term in series]


def divide(value: int, divisor: int, n: int) -> int:
    """Divide a sum over a group by the group's order. By Burnside's lemma a remainder means a wrong count."""
    if any(coefficient % divisor for coefficient in coefficients(value, n)):
        raise miscounted("a sum over symmetries is not a multiple of their number")
    return value // divisor


@dataclass(frozen=True)
class Band:
    """A band series sorts tangles by how they pair their legs.

    It is along + crossed·s + across·e, where s² = 1, se = e and e² = n·e.
    """

    along: Series
    crossed: Series
    across: Series
    n: int

    @classmethod
    def zero(cls, length: int, n: int) -> "Band":
        return cls([0] * length, [0] * length, [0] * length, n)

    def __iter__(self) -> Iterator[Series]:
        return iter((self.along, self.crossed, self.across))

    def __len__(self) -> int:
        return len(self.along)

    def to_length(self, length: int) -> "Band":
        """Truncate the series, or pad it with zeros."""
        along, crossed, across = ((part + [0] * length)[:length] for part in self)
        return Band(along, crossed, across, self.n)

    def one(self) -> "Band":
        """Return the unit, which is two bare strands along the band."""
        return Band([1], [], [], self.n).to_length(len(self))

    def crossing(self) -> "Band":
        return Band([], [0, 1], [], self.n).to_length(len(self))

    def __add__(self, other: "Band") -> "Band":
        along, crossed, across = map(add, self, other)
        return Band(along, crossed, across, self.n)

    def __rmul__(self, factor: int) -> "Band":
        along, crossed, across = (scale(factor, part) for part in self)
        return Band(along, crossed, across, self.n)

    def __sub__(self, other: "Band") -> "Band":
        return self + -1 * other

    def __mul__(self, other: "Band") -> "Band":
        along = add(product(self.along, other.along), product(self.crossed, other.crossed))
        crossed = add(product(self.along, other.crossed), product(self.crossed, other.along))
        across = add(product(self._passing(), other.across), product(self.across, other.closed_across()))
        return Band(along, crossed, across, self.n)

    def _passing(self) -> Series:
        return add(self.along, self.crossed)

    def closed_across(self) -> Series:
        """Return the series c for which self·e = c·e."""
        return add(self._passing(), scale(self.n, self.across))

    def inverse(self) -> "Band":
        """Invert a series that starts with 1. Setting s = 1 and s = -1 reduces this to ordinary inverses."""
        plus, minus = inverse(self._passing()), inverse(add(self.along, scale(-1, self.crossed)))
        along = [(a + b) // 2 for a, b in zip(plus, minus, strict=True)]
        across = product(product(self.across, plus), inverse(self.closed_across()))
        return Band(along, add(plus, scale(-1, along)), scale(-1, across), self.n)

    def copies(self, count: int) -> "Band":
        """Return the series of `count` identical copies of a tangle in a row."""
        along, crossed, across = (psi(part, count, self.n) for part in self)
        if count % 2 == 0:
            along, crossed = add(along, crossed), [0] * len(self)
        return Band(along, crossed, scale(self.n ** (count - 1), across), self.n)

    def turned(self) -> "Band":
        """Rotate the tangles by a quarter turn."""
        return Band(self.across, self.crossed, self.along, self.n)

    def glued_to(self, other: "Band") -> Series:
        """Glue one tangle inside a circle to one outside it. Equal pairings close two loops, and others close one.

        As in every closed sum, the weight of one loop is left out.
        """
        equal = add(*map(product, self, other))
        return add(product(add(*self), add(*other)), scale(self.n - 1, equal))
