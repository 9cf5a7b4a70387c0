"""The symmetric part, order by order: each order's weights of vertices follow from the drawings of lower orders.

It needs plain drawings, which no symmetry but 1 fixes, only as pairs of images. So it needs them to half the order,
finds them by itself, and is independent of the long count of plain tangles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from hybrid.closed_knots.bands import Band, Series
from hybrid.closed_knots.flypes import Species, atoms
from hybrid.closed_knots.shapes import EDGES, PLAIN, PLAIN_EDGE, SQUARES, Shape, kept_pairings, markers


class Drawings(Protocol):
    """What counts the drawings that a symmetry fixes, with the weights that it has been given so far."""

    n: int  # the weight of a closed loop

    def set_atom(self, square: Shape, order: int, by_pairing: Sequence[int]) -> None: ...

    def set_counterterm(self, edge: Shape, order: int, weight: int) -> None: ...

    def edges(self, edges: list[Shape], order: int) -> list[int]:
        """The drawings with two legs."""

    def tangles(self, squares: list[tuple[Shape, int]], order: int) -> list[int]:
        """The drawings with four legs, for these symmetries and pairings."""

    def rooted(self, markers: list[Shape], order: int) -> list[int]:
        """The closed drawings with a marked orbit of edges. The vertex at its first end is weighted by its order, and
        twice if it is a counterterm."""


@dataclass
class SymmetricPart:
    """All series are as long as the order asks. Those of the symmetry 1 are 0 past half of it."""

    tangles: Species
    counterterms: dict[Shape, Series]
    keeping: Series  # the rooted drawings, summed over the symmetries that keep the colours, except 1,
    swapping: Series  # and over those that swap them

    def through(self, order: int) -> "SymmetricPart":
        length = order + 1
        tangles = {square: series.to_length(length) for square, series in self.tangles.items()}
        counterterms = {edge: series[:length] for edge, series in self.counterterms.items()}
        return SymmetricPart(tangles, counterterms, self.keeping[:length], self.swapping[:length])

    def to_rows(self) -> list[Series]:
        tangles = [series for square in SQUARES for series in self.tangles[square]]
        return [*tangles, *(self.counterterms[edge] for edge in EDGES), self.keeping, self.swapping]

    @classmethod
    def from_rows(cls, rows: list[Series], n: int) -> "SymmetricPart":
        each = iter(rows)
        tangles = {square: Band(next(each), next(each), next(each), n) for square in SQUARES}
        return cls(tangles, {edge: next(each) for edge in EDGES}, next(each), next(each))


def symmetric_part(drawings: Drawings, highest: int, flypes: bool, all_plain: bool = False) -> SymmetricPart:
    """With `all_plain`, the plain drawings are counted to the full order too."""
    length = highest + 1
    tangles = {square: Band.zero(length, drawings.n) for square in SQUARES}
    part = SymmetricPart(tangles, {edge: [0] * length for edge in EDGES}, [0] * length, [0] * length)
    for order in range(1, length):
        plain_too = all_plain or 2 * order <= highest
        squares = [square for square in SQUARES if plain_too or square != PLAIN]
        edges = [edge for edge in EDGES if plain_too or edge != PLAIN_EDGE]

        weights = atoms({square: series.to_length(order + 1) for square, series in tangles.items()}, flypes)
        for square in squares:
            drawings.set_atom(square, order, [series[order] for series in weights[square]])
        # A counterterm cancels whatever else has two legs, so that only drawings with no cut of two edges are left.
        for edge, others in zip(edges, drawings.edges(edges, order), strict=True):
            part.counterterms[edge][order] = -others
            drawings.set_counterterm(edge, order, -others)

        roots = markers(order)
        for marker, count in zip(roots, drawings.rooted(roots, order), strict=True):
            (part.swapping if marker.swap else part.keeping)[order] += count
        if flypes and order < highest:
            wanted = [(square, pairing) for square in squares for pairing in kept_pairings(square)]
            for (square, pairing), count in zip(wanted, drawings.tangles(wanted, order), strict=True):
                list(tangles[square])[pairing][order] = count
    return part
