"""This module turns counts of rooted drawings into counts of closed links, up to homeomorphisms of the sphere and
flypes.

Drawings and flype classes are built from the same polyhedra, and differ only in their *rings*, which are closed bands.
The circles that cut four edges divide a link into a tree of polyhedra and rings. A tree has one more node than it has
edges, and by the dissymmetry theorem that also holds up to symmetry. So the rings and circles of the drawings can be
subtracted, and those of the flype classes added.

Each sum leaves out the weight of one loop. Giving the weight -1 to the symmetries that swap the colours makes the same
sums count only the links that have no such symmetry, which are the chiral ones.
"""

from collections import Counter
from math import gcd
from typing import NamedTuple

from hybrid.closed_knots.bands import Band, Series, add, divide, psi, scale
from hybrid.closed_knots.flypes import Species, atoms, bands, pieces
from hybrid.closed_knots.orders import SymmetricPart
from hybrid.closed_knots.shapes import (
    FLIP,
    HALF_TURN,
    KEEP_A_BAND,
    PLAIN,
    PLAIN_EDGE,
    REVERSAL,
    Shape,
    disc,
    kept_pairings,
)
from hybrid.series.polynomials import miscounted


class Closed(NamedTuple):
    every: Series
    swappable: Series  # These have a symmetry that swaps the colours. Among links, they are the amphichiral ones.


def unroot(part: SymmetricPart, plain: Band, flypes: bool) -> Closed:
    """Count the prime links, or their shadows if `flypes` is false. The plain tangles may stop one order short."""
    length = len(part.keeping)
    tangles = part.tangles | {PLAIN: plain.to_length(length - 1).to_length(length)}
    atom = atoms(tangles, flypes)
    every, signed = (closed_drawings(part, tangles, atom, swapped) for swapped in (1, -1))
    if flypes:
        of_rings = _exchange_of_rings(tangles)
        # The Hopf link is too short to be a ring. It is amphichiral, so the signed sum omits it.
        hopf_link = [plain.n if order == 2 else 0 for order in range(length)]
        every = add(every, of_rings, _exchange_of_circles(tangles, atom, 1), hopf_link)
        signed = add(signed, of_rings, _exchange_of_circles(tangles, atom, -1))
    return Closed(every, add(every, scale(-1, signed)))


def _sign(symmetry: Shape, swapped: int) -> int:
    return swapped if symmetry.swap else 1


def _bare_edges(like: Band) -> Band:
    """Return the two ways to close a tangle without another crossing."""
    return like.one() + like.one().turned()


def closed_drawings(part: SymmetricPart, tangles: Species, atom: Species, swapped: int) -> Series:
    """Count the closed drawings with two or more vertices.

    Up to symmetry, a drawing has 8 rootings at each atom and 4 at each counterterm.
    """
    plain, n = tangles[PLAIN], tangles[PLAIN].n
    outside = _bare_edges(plain) + plain
    counterterms = part.counterterms | {PLAIN_EDGE: scale(-1, atom[PLAIN].glued_to(outside))}
    known = (len(plain) - 1) // 2 + 1
    if counterterms[PLAIN_EDGE][:known] != part.counterterms[PLAIN_EDGE][:known]:
        raise miscounted("the plain tangles differ at the low orders from those that the symmetric part found")

    along, crossed, across = ([order * weight for order, weight in enumerate(series)] for series in atom[PLAIN])
    plain_at_atom = Band(along, crossed, across, n).glued_to(outside)
    lone_atoms = add(*(atom[square].glued_to(_bare_edges(plain)) for square in KEEP_A_BAND))
    found = [0]
    for order in range(1, len(plain)):
        rooted = plain_at_atom[order] + 2 * order * counterterms[PLAIN_EDGE][order]
        rooted += part.keeping[order] + swapped * part.swapping[order]
        lone_counterterms = sum(_sign(edge, swapped) * series[order] for edge, series in counterterms.items())
        found.append(divide(rooted - order * (2 * lone_counterterms + lone_atoms[order]), 8 * order, n))
    return found


def pairs(species: Species, sign: int, swapped: int) -> Series:
    """Count unordered pairs of tangles on the two sides of a circle, or with the sign -1, ordered minus unordered."""
    n, terms = species[PLAIN].n, []
    for square, fixed in species.items():
        squared = PLAIN if square.flip else disc(0, 4, 2 * square.turn % 4)
        both_sides = [fixed.glued_to(fixed)]
        for pairing, series in enumerate(species[squared]):  # Here a tangle is glued to its own image.
            loops = n if pairing in kept_pairings(square) else 1
            both_sides.append(scale(sign * loops, psi(series, 2, n)))
        terms.append(scale(_sign(square, swapped), add(*both_sides)))
    return [divide(total, 2 * len(species), n) for total in add(*terms)]


class _Rings:
    """This class counts rings of k pieces under 4k symmetries: rotations and reflections, with or without a flip."""

    def __init__(self, piece: Species) -> None:
        self._piece, self._one = piece, piece[PLAIN].one()
        self._rows: dict[tuple[Shape, int], list[Band]] = {}

    def _row(self, square: Shape, copies: int, count: int) -> Band:
        """Return a row of `count` orbits, each of which has `copies` copies of a piece that `square` fixes."""
        if (square, copies) not in self._rows:
            self._rows[square, copies] = [self._one, self._piece[square].copies(copies)]
        powers = self._rows[square, copies]
        while len(powers) <= count:
            powers.append(powers[-1] * powers[1])
        return powers[count]

    def _rotated(self, k: int, twisted: int) -> Band:
        """Sum over the rotations. In a ring with an odd number of crossings, one full turn acts as the flip."""
        orbits: Counter[tuple[Shape, int]] = Counter()
        for shift in range(k):
            copies = k // gcd(shift, k)
            for flip in (0, 1):
                flips = twisted * shift * copies // k + flip * copies
                orbits[FLIP if flips % 2 else PLAIN, copies] += 1
        rows = (times * self._row(square, copies, k // copies) for (square, copies), times in orbits.items())
        return sum(rows, 0 * self._one)

    def _reflected(self, k: int, twisted: int) -> Band:
        """Sum over the reflections. An axis meets the ring twice, each time in a piece or between two pieces."""
        one, other = self._piece[REVERSAL], self._piece[HALF_TURN]
        if k % 2:
            return k * ((one + other) * self._row(PLAIN, 2, k // 2))
        on_axis = 2 * (one * other) if twisted else one * one + other * other
        return (k // 2) * (2 * self._row(PLAIN, 2, k // 2) + on_axis * self._row(PLAIN, 2, k // 2 - 1))

    def with_crossings(self, k: int, crossings: list[int]) -> Series:
        """Count the rings of k pieces with any of these numbers of loose crossings, which all have one parity."""
        twisted = crossings[0] % 2
        fixed = self._rotated(k, twisted) + self._reflected(k, twisted) if k else self._one
        if twisted:
            fixed = Band(fixed.crossed, fixed.along, fixed.across, fixed.n)
        closed = fixed.glued_to(self._one)
        total = add(*(([0] * count + closed)[: len(closed)] for count in crossings))
        return [divide(value, max(4 * k, 1), fixed.n) for value in total]


def rings(piece: Species, flypes: bool) -> Series:
    """Count the closed bands in which pieces and loose crossings number at least three."""
    length, counter = len(piece[PLAIN]), _Rings(piece)
    total = [0] * length
    min_piece, max_crossings = (2, length - 1) if flypes else (1, 0)
    for k in range((length - 1) // min_piece + 1):
        for twisted in (0, 1):
            if crossings := [count for count in range(twisted, max_crossings + 1, 2) if count + k >= 3]:
                total = add(total, counter.with_crossings(k, crossings))
    return total


def _exchange_of_rings(tangles: Species) -> Series:
    """Return the rings of flype classes minus those of drawings.

    From each, subtract the circles that merely divide one band in two.
    """
    classes, drawings = (
        add(rings(pieces(tangles, flypes), flypes), pairs(bands(tangles, flypes), -1, 1)) for flypes in (True, False)
    )
    return add(classes, scale(-1, drawings))


def _exchange_of_circles(tangles: Species, atom: Species, swapped: int) -> Series:
    crossing = tangles[PLAIN].crossing()
    of_drawings = pairs({square: tangles[square] - atom[square] for square in tangles}, -1, swapped)
    of_classes = pairs({square: tangles[square] - crossing for square in tangles}, -1, swapped)
    return add(of_drawings, scale(-1, of_classes), scale(-1, pairs(atom, 1, swapped)))
