"""This module derives the counts of all curves, by crossings and tangencies, from those of the prime curves."""

from hybrid.series.diagrams import diagrams_from_sigma2
from hybrid.series.polynomials import Terms3, coefficients, value_at
from hybrid.series.solutions import confirm, curves_with_few_crossings


def curve_counts(sigma2: Terms3, order: int, tangencies: int) -> dict[tuple[int, int], int]:
    """Return the curves by (crossings, tangencies), from G(x/t^2, y/t^2) = t with t = 1 + Sigma2.

    The equation is solved as a series in the number of vertices, in which each tangency has an extra weight w.
    """
    vertices = range(order + 1)
    prime = [[sigma2.get((v - j, j, 0), 0) for j in range(min(v, tangencies) + 1)] for v in vertices]
    rows = coefficients(lambda w: diagrams_from_sigma2([value_at(row, w) for row in prime]), vertices, "the curves")
    counts = {(v - j, j): count for v, row in enumerate(rows) for j, count in enumerate(row[: tangencies + 1])}
    for j in range(min(order, tangencies) + 1):
        few = [counts[i, j] for i in range(2) if (i, j) in counts]
        confirm(f"the curves with {j} tangencies", few, curves_with_few_crossings(j)[: len(few)])
    return counts
