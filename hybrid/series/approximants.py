"""Differential approximants (Guttmann and Joyce): growth rate and exponent, from an equation that a series obeys.

With D = z d/dz, an approximant of order K is the equation Q_K D^K F + ... + Q_1 D F + Q_0 F = P whose polynomials
fit the known terms of F exactly. F is singular only at the roots of Q_K. Near a simple root r it goes like
(r - z)^(alpha - 1), with alpha = K - Q_(K-1)(r) / (r Q_K'(r)), so its terms grow as r^-p p^-alpha.
The equations are solved in integers, and the roots are found in ball arithmetic.

A series whose terms alternate with parity has a second singularity on the negative axis. Q_K has a root for that
one too, so only the roots near the positive axis count, for the answer and for the defects.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import flint

ORDERS = (1, 2, 3)
MOST_TERMS = 40
_SPARE_TERMS = 3  # the most terms at the end that an approximant leaves unused
_HIGHEST_P = 4  # the degree of P
_BITS = 128
_SAME = 0.01  # a root this close to the consensus, relatively, can be the physical one
_AROUND = 0.05  # the consensus is this close to the typical first root
_NEAR_AXIS = 0.2  # the slope below which a root is near the positive axis


class Shape(NamedTuple):
    degrees: tuple[int, ...]  # of Q_0 to Q_K
    inhomogeneous: int  # the degree of P

    @property
    def terms(self) -> int:
        return sum(self.degrees) + len(self.degrees) + self.inhomogeneous


class Singularity(NamedTuple):
    place: complex
    alpha: float | None  # only at a simple root on the positive axis


class Approximant(NamedTuple):
    """`mu` and `alpha` are None if it is defective."""

    shape: Shape
    mu: float | None
    alpha: float | None


def shapes(terms: int) -> Iterator[Shape]:
    """Those that use nearly all the terms, and whose Q differ in degree by at most one."""
    for order, inhomogeneous in itertools.product(ORDERS, range(_HIGHEST_P + 1)):
        for degree, raised in itertools.product(range(1, terms // 2), itertools.product((0, 1), repeat=order + 1)):
            shape = Shape(tuple(degree + extra for extra in raised), inhomogeneous)
            if not all(raised) and 0 <= terms - shape.terms <= min(_SPARE_TERMS, terms // 8):
                yield shape


def _polynomials(terms: Sequence[int], shape: Shape) -> list[flint.fmpz_poly] | None:
    """Q_0 to Q_K, or None if none fit. Where many do, as for a series that obeys a smaller equation, the lowest."""
    order = len(shape.degrees) - 1
    places = sorted((n, k) for k, degree in enumerate(shape.degrees) for n in range(degree + 1) if (n, k) != (0, order))
    places.append((0, order))  # the coefficient that is fixed
    rows = [
        [(p - n) ** k * terms[p - n] if p >= n else 0 for n, k in places]
        for p in range(shape.inhomogeneous + 1, shape.terms)  # P takes care of the lower orders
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


def singularities(terms: Sequence[int], shape: Shape) -> list[Singularity]:
    if (polynomials := _polynomials(terms, shape)) is None:
        return []
    *_, lower, highest = polynomials
    found, precision = [], flint.ctx.prec
    flint.ctx.prec = _BITS
    try:
        for root, multiplicity in highest.complex_roots():
            alpha = None
            if multiplicity == 1 and root.imag == 0 and root.real > 1e-300:
                slope = root.real * flint.arb_poly(highest.derivative())(root.real)
                alpha = len(polynomials) - 1 - float(flint.arb_poly(lower)(root.real) / slope)
                alpha = alpha if math.isfinite(alpha) else None
            found.append(Singularity(complex(root), alpha))
    finally:
        flint.ctx.prec = precision
    return found


def _judged(shape: Shape, found: list[Singularity], consensus: float) -> Approximant:
    """The first root along the positive axis must be the physical one. Later ones may stand in for its cut."""
    near = [s for s in found if abs(s.place.imag) < _NEAR_AXIS * s.place.real]
    first = min(near, key=lambda s: s.place.real, default=None)
    physical = min(near, key=lambda s: abs(s.place - consensus), default=None)
    if not first or first != physical or first.alpha is None or abs(first.place - consensus) > _SAME * consensus:
        return Approximant(shape, None, None)
    return Approximant(shape, 1 / first.place.real, first.alpha)


def _consensus(solved: Iterable[list[Singularity]]) -> float:
    """Where the positive roots lie densest, near the typical first one.

    A confluent singularity gives many approximants a stray root just before the physical one, so the first roots
    alone would mislead. Stray roots scatter, and physical ones do not.
    """
    positive = [places for found in solved if (places := [s.place.real for s in found if s.alpha is not None])]
    if not positive:
        return 0.0
    typical = statistics.median_low(map(min, positive))
    roots = sorted(place for places in positive for place in places if abs(place - typical) <= _AROUND * typical)
    half = min(len(positive) // 2, len(roots) - 1)
    start = min(range(len(roots) - half), key=lambda n: roots[n + half] - roots[n])
    return roots[start + half // 2]


def approximants(terms: Sequence[int]) -> list[Approximant]:
    """All approximants of some consecutive terms."""
    solved = {shape: singularities(terms, shape) for shape in shapes(len(terms))}
    consensus = _consensus(solved.values())
    return [_judged(shape, found, consensus) for shape, found in solved.items()]
