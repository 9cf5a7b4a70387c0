"""All links together, in polynomial time.

When a loop weighs 1, it is of no account how the strands join the legs. A state is then a shape alone, and its terms
are its splits. So this needs no splice, no bound but Euler's, and no count of tangles from elsewhere.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from hybrid.closed_knots import surgery
from hybrid.closed_knots.gluing import Gluing, gluings, marked_edges
from hybrid.closed_knots.orders import symmetric_part
from hybrid.closed_knots.shapes import CROSSED, EDGES, PLAIN, SQUARES, Shape, counterterms_on, min_view
from hybrid.closed_knots.unrooting import Closed, unroot


class _Series:
    """Its coefficients are found when they are first asked for."""

    def __init__(self, least: int, coefficient: Callable[[int], int]) -> None:
        self.least, self._coefficient, self._known = least, coefficient, [0] * least

    def through(self, order: int) -> list[int]:
        while len(self._known) <= order:
            self._known.append(self._coefficient(len(self._known)))
        return self._known


class _Block(NamedTuple):
    copies: int
    shape: Shape
    marked: bool = False


_ONE = _Series(0, lambda order: int(order == 0))


def _convolution(weights: Sequence[int], least: int, copies: int, rest: _Series, order: int) -> int:
    """One coefficient of psi(weights) times the rest."""
    most = (order - rest.least) // copies
    if most < least:
        return 0
    others = rest.through(order - copies * least)
    return sum([weights[own] * others[order - copies * own] for own in range(least, most + 1)])


class ShapesAlone:
    """The sum over all pairings stands in the place of the crossed one: with n = 1, no formula tells them apart."""

    n = 1

    def __init__(self, highest: int, pause: Callable[[int], None]) -> None:
        self._highest, self._pause, self._surgeon = highest, pause, surgery.Surgeon()
        self._order = 0
        self._weights = {vertex: [0] * (highest + 1) for vertex in EDGES + SQUARES}
        self._state, self._product = cache(self._new_state), cache(self._new_product)
        self._rooted = cache(lambda marker: self._splits(marked_edges(marker), highest, rooted=True))

    def _new_product(self, blocks: tuple[_Block, ...]) -> _Series:
        if not blocks:
            return _ONE
        copies, first, rest = (
            blocks[0].copies,
            self._state(blocks[0].shape, blocks[0].marked),
            self._product(blocks[1:]),
        )
        if copies == 1 and rest is _ONE:
            return first

        def coefficient(order: int) -> int:
            return _convolution(first.through((order - rest.least) // copies), first.least, copies, rest, order)

        return _Series(copies * first.least + rest.least, coefficient)

    def _splits(self, gluing: Gluing, room: int, rooted: bool = False) -> _Series:
        """The sum over the splits of the product of their blocks."""
        found: Counter[tuple[_Block, ...]] = Counter()
        for batch in self._surgeon.splits(gluing, room):
            self._pause(self._order)
            splits: list[list[_Block]] = [[] for _ in batch.labels]
            for split, _, copies, *fields in batch.blocks.tolist():
                if rooted and not splits[split]:
                    splits[split].append(_Block(copies, Shape(*fields), marked=True))
                else:
                    splits[split].append(_Block(copies, min_view(Shape(*fields))))
            for blocks in splits:
                more_than_edges = [block for block in blocks if block.marked or block.shape.size > 2]
                if not rooted or more_than_edges == blocks:
                    found[tuple(sorted(more_than_edges))] += 1
        terms = [(times, self._product(blocks)) for blocks, times in found.items()]
        least = min((product.least for _, product in terms), default=room + 1)
        return _Series(least, lambda order: sum([times * product.through(order)[order] for times, product in terms]))

    def _new_state(self, shape: Shape, marked: bool) -> _Series:
        @cache
        def terms() -> list[tuple[Shape, int, _Series]]:
            """The vertex that leg 0 meets, its copies, and all that lies beyond."""
            itself = _ONE if shape.size == 2 else self._state(min_view(shape), False)
            found = [(edge, copies, itself) for edge, copies in counterterms_on(shape)]
            highest = self._highest
            for gluing in gluings(shape, highest):
                vertices = gluing.vertices
                found.append((vertices.one_hole, vertices.holes, self._splits(gluing, highest - vertices.holes)))
            return found

        def coefficient(order: int) -> int:
            if shape.swap and (order - shape.euler_bound) % 2:  # sigma pairs off the inner faces
                return 0
            self._pause(self._order)
            total = 0
            for vertex, copies, beyond in terms():
                weights = self._weights[vertex]
                if marked:
                    weights = [4 // vertex.legs * own * weight for own, weight in enumerate(weights)]
                total += _convolution(weights, 1, copies, beyond, order)
            return total

        return _Series(max(shape.euler_bound, 1), coefficient)

    def set_atom(self, square: Shape, order: int, by_pairing: Sequence[int]) -> None:
        self._order = order
        self._weights[square][order] = sum(by_pairing)

    def set_counterterm(self, edge: Shape, order: int, weight: int) -> None:
        self._weights[edge][order] = weight

    def edges(self, edges: list[Shape], order: int) -> list[int]:
        return [self._state(edge, False).through(order)[order] for edge in edges]

    def tangles(self, squares: list[tuple[Shape, int]], order: int) -> list[int]:
        return [
            self._state(min_view(square), False).through(order)[order] if pairing == CROSSED else 0
            for square, pairing in squares
        ]

    def rooted(self, markers: list[Shape], order: int) -> list[int]:
        return [self._rooted(marker).through(order)[order] for marker in markers]


def all_links(highest: int, pause: Callable[[int], None] = lambda order: None) -> Closed:
    """The prime alternating links, whatever their components. `pause` is called often, with the order at work."""
    part = symmetric_part(ShapesAlone(highest, pause), highest, flypes=True, all_plain=True)
    return unroot(part, part.tangles[PLAIN], flypes=True)
