"""Counts that are polynomials in a second weight, such as that of a closed loop, found with series in one variable.

The coefficients are counts, so none exceeds the value at the weight 1. At a weight B above that value, they are
the digits in base B: with 42 + 12n, which is 54 at n = 1, the weight 100 gives 1242.
"""

from collections.abc import Callable, Sequence

from hybrid.errors import IntegrityError

Terms3 = dict[tuple[int, int, int], int]  # by crossings, tangencies and closed loops; zeros may be absent


def miscounted(what: str) -> IntegrityError:
    return IntegrityError(f"{what}, so the enumeration is wrong: run again, and report it")


def value_at(coefficients: Sequence[int], weight: int) -> int:
    return sum(coefficient * weight**k for k, coefficient in enumerate(coefficients))


def digit(number: int, base: int, place: int) -> int:
    return (number // base**place) % base


def coefficients(at: Callable[[int], Sequence[int]], degrees: Sequence[int], name: str) -> list[list[int]]:
    """The coefficients of the polynomials whose values `at(weight)` gives. Each has at most its degree."""
    sums = at(1)
    base, rows = max([1, *sums]) + 1, []
    for total, value, degree in zip(sums, at(base), degrees, strict=True):
        rows.append([digit(value, base, k) for k in range(degree + 1)])
        if value_at(rows[-1], base) != value or sum(rows[-1]) != total:
            raise miscounted(f"{name} have a count that is negative, or where there can be none")
    return rows
