"""This module finds counts that are polynomials in a second weight, using only series in one variable.

The second weight belongs to closed loops or to tangencies. The polynomial's coefficients are counts, so none exceeds
its value at the weight 1. At a weight B above that value, the coefficients are the digits of the result in base B. For
example, 42 + 12n is 54 at n = 1, and the weight 100 gives 1242.
"""

from collections.abc import Callable, Sequence

from hybrid.errors import IntegrityError

Terms3 = dict[tuple[int, int, int], int]  # The keys are (crossings, tangencies, closed loops). Zeros may be left out.


def coefficients(at: Callable[[int], Sequence[int]], degrees: Sequence[int], name: str) -> list[list[int]]:
    """Return the coefficients of the polynomials whose values `at(weight)` gives, and whose degrees are bounded."""
    sums = at(1)
    base, rows = max([1, *sums]) + 1, []
    for total, value, degree in zip(sums, at(base), degrees, strict=True):
        rows.append([digit(value, base, k) for k in range(degree + 1)])
        if value_at(rows[-1], base) != value or sum(rows[-1]) != total:
            raise miscounted(f"{name} have a negative count, or a count that must be zero and is not")
    return rows


def miscounted(what: str) -> IntegrityError:
    return IntegrityError(f"{what}, so the enumeration is wrong: run again, and report it")


def value_at(coefficients: Sequence[int], weight: int) -> int:
    return sum(coefficient * weight**k for k, coefficient in enumerate(coefficients))


def digit(number: int, base: int, place: int) -> int:
    return (number // base**place) % base
