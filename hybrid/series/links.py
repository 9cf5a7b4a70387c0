"""This module derives the counts of all link diagrams, by crossings and closed loops, from those of the prime ones."""

from hybrid.series.diagrams import diagrams_from_sigma2
from hybrid.series.polynomials import Terms3, coefficients, value_at
from hybrid.series.solutions import confirm, links_at_weight_1, links_at_weight_2


def link_counts(sigma2: Terms3, order: int) -> dict[tuple[int, int], tuple[int, int]]:
    """Return (all diagrams, prime ones) by (crossings, loops), and check every order at the loop weights 1 and 2."""
    degrees = [p // 2 for p in range(order + 1)]
    prime = [[sigma2.get((p, 0, k), 0) for k in range(degree + 1)] for p, degree in enumerate(degrees)]
    rows = coefficients(lambda n: diagrams_from_sigma2([value_at(row, n) for row in prime]), degrees, "the links")
    for n, exact in ((1, links_at_weight_1), (2, links_at_weight_2)):
        confirm(f"the links at the loop weight {n}", [value_at(row, n) for row in rows], exact(order))
    return {(p, k): (count, prime[p][k]) for p, row in enumerate(rows) for k, count in enumerate(row)}
