"""This module counts prime alternating tangles up to flypes, from the diagrams with crossings and tangencies.

The flype equations choose the weights x and y of the two vertices so that diagrams that differ by flypes are counted
once. They need the four-leg series Gamma1 and Gamma2 at those weights, which a method of prime diagrams gives directly.

The arches method gives the curves A(x, y) instead. The derivatives B and C of that series open one crossing or one
tangency into four legs, and dividing by the weight t of an edge removes the self-energies on the edges.
"""

import collections
from collections.abc import Callable

from flint import fmpq_poly

from hybrid.series.polynomials import Terms3, coefficients, miscounted
from hybrid.series.solutions import confirm, tangles_at_weight_1

Counts = dict[tuple[int, int], int]  # The keys are (crossings, tangencies).
# Such a function maps x, y and a number of terms to Gamma1, Gamma2 and the factor that a vertex gets for its edges.
FourLegs = Callable[[fmpq_poly, fmpq_poly, int], tuple[fmpq_poly, fmpq_poly, fmpq_poly]]
_Y_ORDER = 3  # The series x starts at g, and y starts at this power of g.


def tangles_from_legs(
    crossed: Terms3, parallel: Terms3, order: int, loops: bool
) -> dict[tuple[int, int], tuple[int, int]]:
    """Return (Gamma1, Gamma2) by (crossings, closed loops), from the series of the two diagrams with two chords.

    Those series must be known for i + 3j <= order. With loops, every order is checked against the exact solution at the
    loop weight 1.
    """

    def at(n: int) -> list[int]:
        """Return the terms of Gamma1 followed by those of Gamma2, at the loop weight n."""
        a, b = _weighted(crossed, n), _weighted(parallel, n)

        def four_legs(x: fmpq_poly, y: fmpq_poly, length: int) -> tuple[fmpq_poly, fmpq_poly, fmpq_poly]:
            return _evaluate(a, x, y, length), _evaluate(b, x, y, length), fmpq_poly([1])

        first, second = _solve(four_legs, order, n)
        return first + second

    orders = range(order + 1)
    if loops:
        max_loops = [p // 2 for p in orders]
        rows = coefficients(at, max_loops + max_loops, "the tangles")
    else:
        rows = [[term] for term in at(0)]
    first, second = rows[: order + 1], rows[order + 1 :]
    if loops and orders:
        totals = [sum(first[p]) + 2 * sum(second[p]) for p in orders]
        confirm("the tangles at the loop weight 1", totals, tangles_at_weight_1(order))
    return {(p, k): pair for p in orders for k, pair in enumerate(zip(first[p], second[p], strict=True))}


def tangle_series(counts: Counts, order: int) -> dict[str, list[int]]:
    """Derive the tangles from the curves a[i][0] with i <= order + 1, and a[i][j] with i + 3j <= order + 3."""
    b, c = _opened(counts, crossing=True), _opened(counts, crossing=False)

    def four_legs(x: fmpq_poly, y: fmpq_poly, length: int) -> tuple[fmpq_poly, fmpq_poly, fmpq_poly]:
        t, b_value, c_value = (_evaluate(terms, x, y, length) for terms in (counts, b, c))
        per_t2 = _inverse(t.mul_low(t, length), length)
        return (c_value - b_value).mul_low(per_t2, length), b_value.mul_low(per_t2, length) - 1, per_t2

    first, second = _solve(four_legs, order, 0)
    return {"gamma1": first, "gamma2": second, "total": [a + 2 * b for a, b in zip(first, second, strict=True)]}


def _solve(four_legs: FourLegs, order: int, loop_weight: int) -> tuple[list[int], list[int]]:
    """Solve the flype equations for Gamma1 and Gamma2 as series in g. Each pass gains one order."""
    g = fmpq_poly([0, 1])
    x = y = gamma1 = gamma2 = fmpq_poly()
    for length in range(1, order + 2):
        gamma1, gamma2, edges = four_legs(x, y, length)
        h_plus, h_minus = (1 - _inverse((1 - s * g) * (1 + gamma2 + s * gamma1), length) for s in (1, -1))
        chain = (1 - g) * gamma2.mul_low(1 - h_plus, length)
        v = (chain * (1 - h_plus)).mul_low(_inverse(1 + loop_weight * chain, length), length)
        x = g * (1 - h_plus - h_minus).mul_low(edges, length)
        y = -g * ((h_plus - h_minus) / 2 + v).mul_low(edges, length)
    return _integers(gamma1, order + 1, "Gamma1"), _integers(gamma2, order + 1, "Gamma2")


def _opened(counts: Counts, crossing: bool) -> Counts:
    """Return B[i-1][j] = i a[i][j] / 2(i+j) if `crossing` is set, and otherwise C[i][j-1] = j a[i][j] / 2(i+j)."""
    opened = {}
    for (i, j), count in counts.items():
        choices = i if crossing else j
        if choices:
            quotient, remainder = divmod(choices * count, 2 * (i + j))
            if remainder:
                raise miscounted(f"{choices} * a[{i}][{j}] / {2 * (i + j)} is not a whole number")
            opened[(i - 1, j) if crossing else (i, j - 1)] = quotient
    return opened


def _evaluate(terms: Counts, x: fmpq_poly, y: fmpq_poly, length: int) -> fmpq_poly:
    """Substitute series for x and y by Horner's rule, and return the first `length` terms."""
    total = fmpq_poly()
    for j in range((length - 1) // _Y_ORDER, -1, -1):
        row = fmpq_poly()
        for i in range(length - 1 - _Y_ORDER * j, -1, -1):
            row = row.mul_low(x, length) + terms.get((i, j), 0)
        total = total.mul_low(y, length) + row
    return total


def _inverse(series: fmpq_poly, length: int) -> fmpq_poly:
    """Invert a series that starts with 1, by Newton's iteration."""
    inverse = fmpq_poly([1])
    for _ in range(length.bit_length()):
        inverse = inverse.mul_low(2 - series.mul_low(inverse, length), length)
    return inverse


def _integers(series: fmpq_poly, length: int, name: str) -> list[int]:
    if series.denom() != 1:
        raise miscounted(f"a term of {name} is not a whole number")
    return [int(series.numer()[n]) for n in range(length)]


def _weighted(terms: Terms3, loop_weight: int) -> Counts:
    counts: Counts = collections.defaultdict(int)
    for (i, j, k), count in terms.items():
        counts[i, j] += count * loop_weight**k
    return counts
