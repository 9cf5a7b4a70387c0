"""From rooted drawings to closed links, up to all homeomorphisms of the sphere and all flypes.

Drawings and flype classes are made of the same polyhedra, and differ in their **rings**, which are closed bands. The
circles that cut four edges part a link into a tree of those. A tree has one node more than edges, also up to symmetry
(dissymmetry), so the rings and the circles of the drawings can be taken out, and those of the classes put in.

Each sum leaves out the weight of one loop. With the weight -1 for the symmetries that swap the colours, the same sums
count only the links that have none, and those are the chiral ones.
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
    swappable: Series  # those with a symmetry that swaps the colours: of links, the amphichiral ones


def _sign(symmetry: Shape, swapped: int) -> int:
    return swapped if symmetry.swap else 1


def _bare_edges(like: Band) -> Band:
    """The two ways to close a tangle with no further crossing."""
    return like.one() + like.one().turned()


def closed_drawings(part: SymmetricPart, tangles: Species, atom: Species, swapped: int) -> Series:
    """Those with two vertices or more. A drawing has 8 rootings at an atom and 4 at a counterterm, up to symmetry."""
    plain, n = tangles[PLAIN], tangles[PLAIN].n
    outside = _bare_edges(plain) + plain
    counterterms = part.counterterms | {PLAIN_EDGE: scale(-1, atom[PLAIN].glued_to(outside))}
    known = (len(plain) - 1) // 2 + 1
    if counterterms[PLAIN_EDGE][:known] != part.counterterms[PLAIN_EDGE][:known]:
        raise miscounted("the plain tangles are not those that the symmetric part found at the low orders")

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
    """Unordered pairs of tangles on the two sides of a circle; with the sign -1, the ordered pairs less those."""
    n, terms = species[PLAIN].n, []
    for square, fixed in species.items():
        squared = PLAIN if square.flip else disc(0, 4, 2 * square.turn % 4)
        both_sides = [fixed.glued_to(fixed)]
        for pairing, series in enumerate(species[squared]):  # a tangle, glued to its own image
            loops = n if pairing in kept_pairings(square) else 1
            both_sides.append(scale(sign * loops, psi(series, 2, n)))
        terms.append(scale(_sign(square, swapped), add(*both_sides)))
    return [divide(total, 2 * len(species), n) for total in add(*terms)]


class _Rings:
    """Closed bands of k pieces, under the 4k rotations and reflections, each with and without the flip."""

    def __init__(self, piece: Species) -> None:
        self._piece, self._one = piece, piece[PLAIN].one()
        self._rows: dict[tuple[Shape, int], list[Band]] = {}

    def _row(self, square: Shape, copies: int, count: int) -> Band:
        """`count` orbits of so many copies of a piece that `square` fixes."""
        if (square, copies) not in self._rows:
            self._rows[square, copies] = [self._one, self._piece[square].copies(copies)]
        powers = self._rows[square, copies]
        while len(powers) <= count:
            powers.append(powers[-1] * powers[1])
        return powers[count]

    def _rotated(self, k: int, twisted: int) -> Band:
        """In a ring with an odd number of crossings, going once round is the flip."""
        orbits: Counter[tuple[Shape, int]] = Counter()
        for shift in range(k):
            copies = k // gcd(shift, k)
            for flip in (0, 1):
                flips = twisted * shift * copies // k + flip * copies
                orbits[FLIP if flips % 2 else PLAIN, copies] += 1
        rows = (times * self._row(square, copies, k // copies) for (square, copies), times in orbits.items())
        return sum(rows, 0 * self._one)

    def _reflected(self, k: int, twisted: int) -> Band:
        """The axis meets the ring twice, each time in a piece or between two."""
        one, other = self._piece[REVERSAL], self._piece[HALF_TURN]
        if k % 2:
            return k * ((one + other) * self._row(PLAIN, 2, k // 2))
        on_axis = 2 * (one * other) if twisted else one * one + other * other
        return (k // 2) * (2 * self._row(PLAIN, 2, k // 2) + on_axis * self._row(PLAIN, 2, k // 2 - 1))

    def with_crossings(self, k: int, crossings: list[int]) -> Series:
        """The rings of k pieces and any of these numbers of loose crossings, which are all odd or all even."""
        twisted = crossings[0] % 2
        fixed = self._rotated(k, twisted) + self._reflected(k, twisted) if k else self._one
        if twisted:
            fixed = Band(fixed.crossed, fixed.along, fixed.across, fixed.n)
        closed = fixed.glued_to(self._one)
        total = add(*(([0] * count + closed)[: len(closed)] for count in crossings))
        return [divide(value, max(4 * k, 1), fixed.n) for value in total]


def rings(piece: Species, flypes: bool) -> Series:
    """Closed bands of three or more pieces and loose crossings."""
    length, counter = len(piece[PLAIN]), _Rings(piece)
    total = [0] * length
    min_piece, max_crossings = (2, length - 1) if flypes else (1, 0)
    for k in range((length - 1) // min_piece + 1):
        for twisted in (0, 1):
            if crossings := [count for count in range(twisted, max_crossings + 1, 2) if count + k >= 3]:
                total = add(total, counter.with_crossings(k, crossings))
    return total


def _exchange_of_rings(tangles: Species) -> Series:
    """The rings of classes less those of drawings, each less the circles that only part one band in two."""
    classes, drawings = (
        add(rings(pieces(tangles, flypes), flypes), pairs(bands(tangles, flypes), -1, 1)) for flypes in (True, False)
    )
    return add(classes, scale(-1, drawings))


def _exchange_of_circles(tangles: Species, atom: Species, swapped: int) -> Series:
    crossing = tangles[PLAIN].crossing()
    of_drawings = pairs({square: tangles[square] - atom[square] for square in tangles}, -1, swapped)
    of_classes = pairs({square: tangles[square] - crossing for square in tangles}, -1, swapped)
    return add(of_drawings, scale(-1, of_classes), scale(-1, pairs(atom, 1, swapped)))


def unroot(part: SymmetricPart, plain: Band, flypes: bool) -> Closed:
    """The prime links, or without flypes their shadows. The plain tangles may stop one order short."""
    length = len(part.keeping)
    tangles = part.tangles | {PLAIN: plain.to_length(length - 1).to_length(length)}
    atom = atoms(tangles, flypes)
    every, signed = (closed_drawings(part, tangles, atom, swapped) for swapped in (1, -1))
    if flypes:
        of_rings = _exchange_of_rings(tangles)
        hopf_link = [plain.n if order == 2 else 0 for order in range(length)]  # too short for a ring, and amphichiral
        every = add(every, of_rings, _exchange_of_circles(tangles, atom, 1), hopf_link)
        signed = add(signed, of_rings, _exchange_of_circles(tangles, atom, -1))
    return Closed(every, add(every, scale(-1, signed)))
