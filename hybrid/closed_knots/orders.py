"""This module counts the symmetric drawings order by order. The vertex weights of each order follow from lower orders.

*Plain* drawings are those counted under the identity. A symmetric drawing contains them only in two or more copies, so
they are needed only to half the order. This module counts those itself, and so does not depend on the engine's long
count of tangles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from hybrid.closed_knots.bands import Band, Series
from hybrid.closed_knots.flypes import Species, atoms
from hybrid.closed_knots.shapes import EDGES, PLAIN, PLAIN_EDGE, SQUARES, Shape, kept_pairings, markers


class Drawings(Protocol):
    """Such an object counts the drawings that a symmetry fixes, using the vertex weights that it has been given."""

    n: int  # This is the weight of a closed loop.

    def set_atom(self, square: Shape, order: int, by_pairing: Sequence[int]) -> None: ...

    def set_counterterm(self, edge: Shape, order: int, weight: int) -> None: ...

    def edges(self, edges: list[Shape], order: int) -> list[int]:
        """Count the drawings with two legs."""

    def tangles(self, squares: list[tuple[Shape, int]], order: int) -> list[int]:
        """Count the drawings with four legs, for these symmetries and pairings."""

    def rooted(self, markers: list[Shape], order: int) -> list[int]:
        """Count the closed drawings with a marked orbit of edges.

        The vertex at the first end of the marked edge is weighted by its order, or by twice its order if it is a
        counterterm.
        """


@dataclass
class SymmetricPart:
    """Every series here runs to the full order. Those of the identity are 0 beyond half of it."""

    tangles: Species
    counterterms: dict[Shape, Series]
    keeping: Series  # This sums the rooted drawings over the symmetries that keep the colours, except the identity.
    swapping: Series  # This sums them over the symmetries that swap the colours.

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
    """Count the symmetric drawings through `highest`. With `all_plain`, count the plain ones that far too."""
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
        # A counterterm cancels everything else with two legs, which leaves only drawings with no cut of two edges.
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
