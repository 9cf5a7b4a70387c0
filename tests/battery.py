"""These series have a known growth a(n) ~ mu^n n^-alpha. scripts/calibrate runs `fit` on them all."""

import functools
import json
import math
from collections.abc import Callable
from fractions import Fraction
from math import comb, factorial, pi, sqrt
from pathlib import Path
from typing import NamedTuple

import flint

from hybrid.series import solutions

LONGEST = 40
NOT_OF_THE_FORM = "not of the form"
# A settled mu is wrong if it is further from the truth than both of these.
TOLERANCE, SPREADS = 0.005, 3
_HERE = Path(__file__).parent


class Known(NamedTuple):
    kind: str
    terms: Callable[[], list[int]]
    mu: float | None  # This is None if the terms outgrow every power.
    alpha: float | None  # This is None if there is no such exponent, or if it is not known.

    @property
    def length(self):
        return sum(term > 0 for term in self.terms())

    def cut(self, length):
        """Cut the series after this many terms that are not zero."""
        orders = [p for p, term in enumerate(self.terms()) if term]
        return self.terms()[: orders[length - 1] + 1]


def settled(fits):
    """List the answer and every row that is shown as settled."""
    all_fits = [fit for _, fit in (*fits.free_fits(), *fits.fixed_alpha)] + [fits.approximants]
    return [fit for fit in all_fits if fit and fit.settles] + ([fits.growth] if fits.growth else [])


def error(fit, known):
    return abs(fit.values["mu"] / known.mu - 1) if known.mu else math.inf


def is_wrong(fit, known):
    return not known.mu or error(fit, known) > max(TOLERANCE, SPREADS * fit.spread["mu"] / known.mu)


def each(term):
    return lambda: [term(n) for n in range(LONGEST)]


def catalan(n):
    return comb(2 * n, n) // (n + 1)


def motzkin(n):
    return sum(comb(n, 2 * k) * catalan(k) for k in range(n // 2 + 1))


def rounded(mu, shape):
    """Compute mu^n shape(n + 1), to the 15 digits of a float."""
    return each(lambda n: round(10**20 * Fraction(mu) ** n * Fraction(shape(n + 1))))


def expanded(function):
    """Compute the coefficients of a function of z, times a common denominator."""

    def terms():
        cap, flint.ctx.cap = flint.ctx.cap, LONGEST
        try:
            return [int(term) for term in function(flint.fmpq_series([0, 1])).numer().coeffs()]
        finally:
            flint.ctx.cap = cap

    return terms


def power(series, numerator, denominator):
    return (series.log() * numerator / denominator).exp()


def published(number, length=LONGEST):
    lines = (_HERE / "battery.txt").read_text().splitlines()
    return lambda: [int(term) for line in lines if line.startswith(number) for term in line.split(",")[1:-1]][:length]


def quadrant_walks(*steps):
    def terms():
        ends, counts = {(0, 0): 1}, []
        for _ in range(LONGEST):
            counts.append(sum(ends.values()))
            earlier, ends = ends, {}
            for (x, y), walks in earlier.items():
                for dx, dy in steps:
                    if x + dx >= 0 and y + dy >= 0:
                        ends[x + dx, y + dy] = ends.get((x + dx, y + dy), 0) + walks
        return counts

    return terms


def rooted_trees():
    trees = [0, 1]
    for n in range(1, LONGEST):
        weights = [sum(d * trees[d] for d in range(1, k + 1) if k % d == 0) for k in range(n + 1)]
        trees.append(sum(weights[k] * trees[n - k + 1] for k in range(1, n + 1)) // n)
    return trees[1:]


def free_trees():
    rooted = [0, *rooted_trees()]
    pairs = [sum(rooted[k] * rooted[n - k] for k in range(n + 1)) for n in range(LONGEST + 1)]
    return [rooted[n] - (pairs[n] - (0 if n % 2 else rooted[n // 2])) // 2 for n in range(1, LONGEST + 1)]


def partitions(n):
    return int(flint.fmpz(n).partitions_p())


def plane_partitions():
    counts = [1]
    for n in range(1, LONGEST):
        counts.append(sum(int(flint.fmpz(k).divisor_sigma(2)) * counts[n - k] for k in range(1, n + 1)) // n)
    return counts


@functools.cache
def two_three_trees(leaves):
    """Count the balanced 2-3 trees. Odlyzko showed that their amplitude oscillates with the logarithm of n."""
    if leaves < 2:
        return leaves
    return sum(comb(k, leaves - 2 * k) * two_three_trees(k) for k in range(1, leaves // 2 + 1))


def links(weight):
    """Sum our own diagrams with a weight for each closed loop, and scale all terms alike to whole numbers."""

    def terms():
        rows = json.loads((_HERE.parent / "results/links-30-plain.json").read_text())["counts"]
        sums = [Fraction(0)] * 31
        for row in rows:
            sums[row["crossings"]] += int(row["count"]) * Fraction(weight) ** row["loops"]
        return [int(term * 2**15) for term in sums]

    return terms


_SQUARE = 2.63815853  # This is the connective constant of the square lattice.
_OTTER = 2.95576528565
_GOLDEN = (1 + sqrt(5)) / 2
_KINDS = {
    "algebraic": {
        "Catalan": (each(catalan), 4, 1.5),
        "Motzkin": (each(motzkin), 3, 1.5),
        "Schroeder": (each(lambda n: sum(comb(n + k, 2 * k) * catalan(k) for k in range(n + 1))), 3 + sqrt(8), 1.5),
        "ternary trees": (each(lambda n: comb(3 * n, n) // (2 * n + 1)), 27 / 4, 1.5),
        "Fibonacci": (each(lambda n: sum(comb(n - k, k) for k in range(n // 2 + 1))), _GOLDEN, 0),
        "secondary structures": (
            expanded(lambda z: 2 / (1 - z + z * z + ((1 + z + z * z) * (1 - 3 * z + z * z)).sqrt())),
            _GOLDEN**2,
            1.5,
        ),
        "Gessel walks": (quadrant_walks((1, 0), (-1, 0), (1, 1), (-1, -1)), 4, 2 / 3),
        "Kreweras walks": (quadrant_walks((-1, 0), (0, -1), (1, 1)), 3, 0.75),
    },
    "D-finite": {
        "Apery": (each(lambda n: sum((comb(n, k) * comb(n + k, k)) ** 2 for k in range(n + 1))), 17 + sqrt(288), 1.5),
        "Franel": (each(lambda n: sum(comb(n, k) ** 3 for k in range(n + 1))), 8, 1),
        "Baxter": (
            each(
                lambda n: (
                    sum(comb(n + 2, k) * comb(n + 2, k + 1) * comb(n + 2, k + 2) for k in range(n + 1))
                    // ((n + 2) * comb(n + 2, 2))
                )
            ),
            8,
            4,
        ),
        "closed cubic walks": (
            each(lambda n: comb(2 * n, n) * sum(comb(n, k) ** 2 * comb(2 * k, k) for k in range(n + 1))),
            36,
            1.5,
        ),
        "quadrant walks": (quadrant_walks((1, 0), (-1, 0), (0, 1), (0, -1)), 4, 1),
        "king's walks": (quadrant_walks(*((x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y)), 8, 1),
    },
    "logarithms": {
        "harmonic": (expanded(lambda z: -(1 - 4 * z).log() / (1 - 4 * z).sqrt()), 4, 0.5),
        "the paper's form": (rounded(7, lambda n: n**-3 * (0.04 * math.log(n) + 0.1)), 7, 3),
        "over a logarithm": (rounded(5, lambda n: n**-2 / math.log(n + 1) ** 2), 5, 2),
    },
    "confluent": {
        "two exponents": (expanded(lambda z: power(1 - 3 * z, -1, 2) + power(1 - 3 * z, -1, 3)), 3, 0.5),
        "half a power": (rounded(3, lambda n: n**-1.5 * (1 + 2 / sqrt(n))), 3, 1.5),
        "like the Ising model": (
            expanded(lambda z: power(1 - 5 * z, -5, 4) * z.exp() + power(1 - 5 * z, -3, 4) / 2),
            5,
            -0.25,
        ),
        "rooted trees": (rooted_trees, _OTTER, 1.5),
        "free trees": (free_trees, _OTTER, 2.5),
    },
    "a second singularity": {
        "as strong, negative": (each(lambda n: comb(2 * n, n) * (3 + (-1) ** n)), 4, 0.5),
        "weaker, negative": (
            expanded(lambda z: power(1 - 3 * z, -4, 3) + power(1 + 3 * z, 1, 2) * z.exp()),
            3,
            -1 / 3,
        ),
        "off the axis": (
            expanded(lambda z: power(1 - 4 * z, -3, 2) + power(1 - 3 * z + 14 * z * z, -1, 2) * z.exp()),
            4,
            -0.5,
        ),
        "imaginary": (expanded(lambda z: power(1 - 2 * z, -1, 2) * power(1 + 4 * z * z, 1, 3)), 2, 0.5),
        "close behind": (each(lambda n: comb(2 * n, n) * 5**n + 3 * 18**n), 20, 0.5),
        "every other order": (each(lambda n: 0 if n % 2 else motzkin(n // 2)), sqrt(3), 1.5),
    },
    "our own": {
        "links at the weight 1": (lambda: solutions.links_at_weight_1(LONGEST - 1), 12, 2.5),
        "links at the weight 2": (lambda: solutions.links_at_weight_2(LONGEST - 1), 4 * pi, 2),
        "tangles at the weight 1": (lambda: solutions.tangles_at_weight_1(LONGEST)[1:], (101 + sqrt(21001)) / 40, 2.5),
        "curves without crossings": (each(lambda n: catalan(n) * catalan(n + 1)), 16, 3),
        # These two are not solved. Their mu is that of all 31 terms, which the shorter cuts must not contradict.
        "links at the weight 0": (links(0), 11.4132, None),
        "links at the weight 1.5": (links(1.5), 12.2858, None),
    },
    # The values are the accepted estimates, but for the honeycomb's mu, which Duminil-Copin and Smirnov proved.
    "walks and polygons": {
        "square walks": (published("A001411"), _SQUARE, -11 / 32),
        "cubic walks": (published("A001412"), 4.68404, -0.157),
        "honeycomb walks": (published("A001668"), sqrt(2 + sqrt(2)), -11 / 32),
        "square polygons": (lambda: published("A002931")()[1:], _SQUARE**2, 2.5),
        "polyominoes": (published("A001168"), 4.06257, 1),
        "semi-meanders": (published("A000682"), 3.50184, None),
    },
    # Here silence is right, and so is the true mu.
    NOT_OF_THE_FORM: {
        # Zhai proved this growth, but the terms approach it very slowly.
        "numerical semigroups": (published("A007323", 71), _GOLDEN, 0),
        "slowly saturating": (rounded(2, lambda n: 1 - 0.9 * 0.98**n), 2, 0),
        "a slowly converging sum": (
            rounded(3, lambda n: sum(k**0.5 * 0.93**k for k in range(1, n + 1))),
            3,
            0,
        ),
        "a fading rival": (rounded(3, lambda n: 1 / n + 2 * 0.95**n / sqrt(n)), 3, 1),
        "stretched upwards": (rounded(3, lambda n: math.exp(sqrt(n) / 2) / n), 3, None),
        "strongly stretched": (rounded(5, lambda n: math.exp(-(n ** (2 / 3)) / 4)), 5, None),
        "a drifting exponent": (rounded(2, lambda n: n ** (math.log(n) / 2)), 2, None),
        "plane partitions": (plane_partitions, 1, None),
        "2-3 trees": (each(lambda n: two_three_trees(n + 2)), _GOLDEN, None),
        "partitions": (each(partitions), 1, None),
        "stretched": (rounded(4, lambda n: math.exp(-sqrt(n)) / n), 4, None),
        "slightly stretched": (rounded(4, lambda n: math.exp(-(n ** (1 / 3)))), 4, None),
        "hidden behind a larger amplitude": (each(lambda n: catalan(n) + 1000 * 3**n), 4, 1.5),
        "factorials": (each(factorial), None, None),
        "involutions": (
            each(lambda n: sum(comb(n, k) * math.prod(range(1, k, 2)) for k in range(0, n + 1, 2))),
            None,
            None,
        ),
    },
}
BATTERY = {
    name: Known(kind, functools.cache(terms), mu, alpha)
    for kind, members in _KINDS.items()
    for name, (terms, mu, alpha) in members.items()
}
