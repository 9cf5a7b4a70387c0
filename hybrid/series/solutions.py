"""This module computes the known exact solutions. They only check counts, and no count is ever taken from them.

Each list starts at order 0.
"""

import math
from collections.abc import Sequence

from hybrid.series.polynomials import miscounted
from hybrid.series.truncated import compose, inverse, product

# These are the growth rate and the exponent of G at the loop weights 1 and 2. At 2 there are also logarithms.
EXACT_GROWTH = {1: (12.0, 2.5), 2: (4 * math.pi, 2.0)}
EXACT_TANGLE_GROWTH = {1: ((101 + math.sqrt(21001)) / 40, 2.5)}


def _catalan(n: int) -> int:
    return math.comb(2 * n, n) // (n + 1)


def curves_with_few_crossings(tangencies: int) -> list[int]:
    """Count the curves with this many tangencies that have no crossing, and those that have one."""
    j = tangencies
    return [_catalan(j) * _catalan(j + 1), (j + 1) * _catalan(j + 1) * _catalan(j + 2)]


def links_at_weight_1(order: int) -> list[int]:
    """Return Tutte's counts of rooted four-valent planar maps."""
    return [2 * 3**p * _catalan(p) // (p + 2) for p in range(order + 1)]


def links_at_weight_2(order: int) -> list[int]:
    """Expand (t - R) / 2t^2, where t = sum of C(2k, k)^2 R^(k+1) / (k+1) (Bousquet-Mélou and Elvey Price)."""
    per_r = inverse([math.comb(2 * k, k) * _catalan(k) for k in range(order + 2)])
    power, terms = per_r, []
    for m in range(2, order + 3):  # Lagrange inversion gives R[m].
        power = product(power, per_r)
        terms.append(-power[m - 1] // (2 * m))
    return terms


def _irreducible_templates(length: int) -> list[int]:
    """Expand Z(T) = 2 - T - 2/(1 + T) - (1 + 10T - 2T^2 - (1 - 4T)^(3/2)) / 2(2 + T)^3, which starts at T^5."""
    root = [1, *(-2 * _catalan(n) for n in range(length))][:length]
    quotient = [-term for term in product(root, [1, -4, *[0] * length])]
    quotient = [term + extra for term, extra in zip(quotient, [1, 10, -2, *[0] * length], strict=False)]
    for _ in range(3):  # Each division by 2 + T is exact.
        for n in range(length):
            quotient[n] = (quotient[n] - (quotient[n - 1] if n else 0)) // 2
    return [0 if n < 5 else -2 * (-1) ** n - term // 2 for n, term in enumerate(quotient)]


def tangles_at_weight_1(order: int) -> list[int]:
    """Count all prime alternating tangles, by the equation of Sundberg and Thistlethwaite.

    T = g + 2g^2/(1 - g) + Z + T (T - g + Z)
    """
    templates, total = _irreducible_templates(order + 1), [0]
    for p in range(1, order + 1):
        total.append(0)
        z = compose(templates[: p + 1], total)
        bracket = [total[n] + z[n] for n in range(p + 1)]
        bracket[1] -= 1
        rational = 1 if p == 1 else 2  # This is the coefficient in g + 2g^2/(1 - g).
        total[p] = rational + z[p] + product(total, bracket)[p]
    return total


def confirm(what: str, counted: Sequence[int], exact: Sequence[int]) -> None:
    """Raise `IntegrityError` at the first order where the counts differ from the exact solution."""
    for p, (ours, theirs) in enumerate(zip(counted, exact, strict=True)):
        if ours != theirs:
            raise miscounted(f"{what} come to {ours} at order {p}, where the exact solution has {theirs}")
