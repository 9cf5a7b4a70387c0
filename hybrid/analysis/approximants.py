"""This module estimates the growth and the exponent by differential approximants (Guttmann and Joyce).

With D = z d/dz, an approximant of order K is the equation Q_K D^K F + ... + Q_1 D F + Q_0 F = P whose polynomials
fit the known terms of F exactly. F is singular only at the roots of Q_K. Near a simple root r it goes like
(r - z)^(alpha - 1), with alpha = K - Q_(K-1)(r) / (r Q_K'(r)), so its terms grow as r^-p p^-alpha.
The equations are solved in integers, and the roots are found in ball arithmetic.

A series whose terms alternate with parity has a second singularity on the negative axis. Q_K has a root for that
one too, so only the roots near the positive axis count, for the answer and for the defects.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

ORDERS = (1, 2, 3)
MAX_TERMS = 40  # Only the last terms of a longer series are used, since the equations grow costly.
_FARTHEST = 1e150  # A root beyond this, or within its inverse, would overflow a float.


class Shape(NamedTuple):
    """A shape gives the degrees of Q_0 to Q_K, and the degree of the inhomogeneous part P."""

    degrees: tuple[int, ...]
    inhomogeneous: int

    @property
    def terms(self) -> int:
        return sum(self.degrees) + len(self.degrees) + self.inhomogeneous


class Singularity(NamedTuple):
    place: complex
    alpha: float | None  # Only a real root has one.


class Cluster(NamedTuple):
    place: float
    width: float  # The width is relative to the place.


class Approximant(NamedTuple):
    mu: float
    alpha: float | None
    sound: bool


class Survey(NamedTuple):
    mu: float
    width: float  # Most approximants have a root within this relative distance of 1/mu.
    found: list[Approximant]  # These approximants have a root there.
    tried: int


def survey(terms: Sequence[int]) -> Survey | None:
    """Solve all approximants of some consecutive terms. Return None if they agree on no singularity."""
    short, slope = _shortened(terms)
    if abs(slope) > math.log2(_FARTHEST):
        return None
    tried = [singularities(short[: shape.terms], shape) for shape in shapes(len(short))]
    solved = [roots for roots in tried if roots is not None]
    if not (agreed := consensus(solved)):
        return None
    found = [one for roots in solved if (one := judged(roots, agreed))]
    scaled = [one._replace(mu=one.mu * 2.0**slope) for one in found]
    return Survey(2.0**slope / agreed.place, agreed.width, scaled, len(tried))


_SPARE_TERMS = 3  # An approximant leaves at most this many of the last terms unused.
_MAX_DEGREE_OF_P = 4


def shapes(terms: int) -> Iterator[Shape]:
    """Yield the shapes that use nearly all the terms, and whose Q differ in degree by at most one."""
    for order, inhomogeneous in itertools.product(ORDERS, range(_MAX_DEGREE_OF_P + 1)):
        for degree, raised in itertools.product(range(1, terms // 2), itertools.product((0, 1), repeat=order + 1)):
            shape = Shape(tuple(degree + extra for extra in raised), inhomogeneous)
            if not all(raised) and 0 <= terms - shape.terms <= min(_SPARE_TERMS, terms // 8):
                yield shape


def _polynomials(terms: Sequence[int], shape: Shape) -> list[flint.fmpz_poly] | None:
    """Solve for Q_0 to Q_K, or return None if none fit.

    Many fit if the series obeys a smaller equation, and then those of the lowest degrees are taken.
    """
    order = len(shape.degrees) - 1
    places = sorted((n, k) for k, degree in enumerate(shape.degrees) for n in range(degree + 1) if (n, k) != (0, order))
    places.append((0, order))  # This coefficient is fixed, to normalise the equation.
    rows = [
        [(p - n) ** k * terms[p - n] if p >= n else 0 for n, k in places]
        for p in range(shape.inhomogeneous + 1, shape.terms)  # P absorbs the lower orders.
    ]
    reduced, scale, rank = flint.fmpz_mat(rows).rref()
    polynomials = [flint.fmpz_poly() for _ in shape.degrees]
    polynomials[order][0] = scale
    for row in reduced.tolist()[:rank]:
        n, k = next(place for place, entry in zip(places, row, strict=True) if entry)
        if (n, k) == places[-1]:
            return None
        polynomials[k][n] = -row[-1]
    return polynomials


def _exponent(polynomials: list[flint.fmpz_poly], root: flint.arb, multiplicity: int) -> float | None:
    """Compute alpha at a positive root of Q_K. A double root has two exponents, and the smaller one dominates."""
    order = len(polynomials) - 1

    def taylor(k: int, derivatives: int) -> flint.arb:
        """Return the leading coefficient of Q_k in ln(z / root), where Q_k has a root of this multiplicity."""
        polynomial = polynomials[k]
        for _ in range(derivatives):
            polynomial = polynomial.derivative()
        return flint.arb_poly(polynomial)(root) * root**derivatives / math.factorial(derivatives)

    alpha = math.nan
    if multiplicity == 1:
        alpha = order - float(taylor(order - 1, 0) / taylor(order, 1))
    elif multiplicity == 2 and order > 1 and taylor(order - 1, 0).contains(0):
        # The indicial equation is s (s - 1) + b s + c = 0, with s = alpha - K + 1.
        b, c = taylor(order - 1, 1) / taylor(order, 2), taylor(order - 2, 0) / taylor(order, 2)
        discriminant = ((b - 1) ** 2 - 4 * c).upper()
        alpha = order - 1 + float((1 - b - discriminant.sqrt()) / 2)
    return alpha if math.isfinite(alpha) else None


_BITS = 128  # The roots are found to this precision.
_NEAR_AXIS = 0.2  # A root with a smaller slope than this is near the positive axis.


def singularities(terms: Sequence[int], shape: Shape) -> list[Singularity] | None:
    """Find the roots of Q_K near the positive axis. Return None if no equation of this shape fits."""
    if (polynomials := _polynomials(terms, shape)) is None:
        return None
    found = []
    with flint.ctx.workprec(_BITS):
        for root, multiplicity in polynomials[-1].complex_roots():
            place = complex(root)
            if 1 / _FARTHEST < place.real < _FARTHEST and abs(place.imag) < _NEAR_AXIS * place.real:
                alpha = _exponent(polynomials, root.real, multiplicity) if root.imag == 0 else None
                found.append(Singularity(place, alpha))
    return found


_CLUSTER_SHARE = 2 / 3  # A cluster holds a root of this share of the approximants.


def _clusters(solved: list[list[Singularity]]) -> list[Cluster]:
    """Measure around each root how far one must go to meet a root of most approximants. Sort by place."""
    centres = np.array(sorted({root.place.real for roots in solved for root in roots}))
    distances = np.ones((len(solved), len(centres)))
    for row, roots in zip(distances, solved, strict=True):
        for root in roots:
            np.minimum(row, abs(root.place / centres - 1), out=row)
    widths = np.quantile(distances, _CLUSTER_SHARE, axis=0, method="lower")
    return [Cluster(float(centre), float(width)) for centre, width in zip(centres, widths, strict=True)]


def _narrowest_near(centre: Cluster, reach: float, clusters: list[Cluster]) -> Cluster:
    near = [cluster for cluster in clusters if abs(cluster.place / centre.place - 1) <= reach]
    return min(near, key=lambda cluster: cluster.width)


_TIGHT = 0.002  # A cluster this narrow can be a singularity, however narrow a distant one is.
_AS_WELL = 2  # So can a cluster that is at most this many times as wide as the narrowest.
_APART = 10  # A cluster's neighbours lie within this many of its widths.
_SHARPER = 100  # A neighbour this many times narrower shows that the cluster consists of stray roots.
_WIDEST = 0.1  # A wider cluster shows no agreement at all.


def consensus(solved: list[list[Singularity]]) -> Cluster | None:
    """Find the first place along the positive axis on which the approximants agree about as well as on any.

    A confluent singularity gives many approximants a stray root before the physical one, so the first roots alone
    would mislead. Stray roots scatter, and physical ones do not. On a long series they close in on the physical one
    and can look tight, but they still scatter by a good part of their distance from it.
    """
    if not any(solved):
        return None
    clusters = _clusters(solved)
    limit = max(_TIGHT, _AS_WELL * min(cluster.width for cluster in clusters))
    first = next(cluster for cluster in clusters if cluster.width <= limit)
    best = _narrowest_near(first, 2 * limit, clusters)
    neighbour = _narrowest_near(best, _APART * min(best.width, _TIGHT), clusters)
    if _SHARPER * neighbour.width < best.width:
        return neighbour
    return best if best.width < _WIDEST else None


_SAME = 0.01  # A root within this relative distance of the consensus can be the physical one.


def judged(roots: list[Singularity], agreed: Cluster) -> Approximant | None:
    """Return an approximant's estimate of the singularity that most agree on, or None if it has no root there.

    It is sound if that root is real and is its first along the positive axis. Later roots may represent the cut.
    """
    physical = min(roots, key=lambda root: abs(root.place - agreed.place), default=None)
    if not physical or abs(physical.place / agreed.place - 1) > max(_SAME, agreed.width):
        return None
    first = min(roots, key=lambda root: root.place.real)
    return Approximant(1 / physical.place.real, physical.alpha, physical == first and physical.alpha is not None)


_TERM_BITS = 400  # Longer terms would be slow to solve for, so they are rounded.
_ROUNDED_BITS = 300


def _shortened(terms: Sequence[int]) -> tuple[list[int], int]:
    """Scale long terms down to about terms[p] / 2^(k p), and return them with k."""
    common = math.gcd(*terms) or 1
    whole = [term // common for term in terms]
    if max(term.bit_length() for term in whole) <= _TERM_BITS:
        return whole, 0
    slope = round((whole[-1].bit_length() - whole[0].bit_length()) / (len(whole) - 1))
    scale = Fraction(2) ** (_ROUNDED_BITS - max(term.bit_length() - slope * p for p, term in enumerate(whole)))
    return [round(term * scale / Fraction(2) ** (slope * p)) for p, term in enumerate(whole)], slope
