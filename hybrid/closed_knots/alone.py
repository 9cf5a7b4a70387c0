"""This module counts all links together, whatever their number of components, in polynomial time.

When a closed loop has the weight 1, it does not matter how the strands join the legs. A state is then only a shape, and
its terms are its splits. So this count needs no splices, no bound except Euler's, and no tangles from the engine.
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
    """This series computes each coefficient when it is first needed."""

    def __init__(self, min_order: int, coefficient: Callable[[int], int]) -> None:
        self.min_order, self._coefficient, self._known = min_order, coefficient, [0] * min_order

    def through(self, order: int) -> list[int]:
        while len(self._known) <= order:
            self._known.append(self._coefficient(len(self._known)))
        return self._known


class _Block(NamedTuple):
    copies: int
    shape: Shape
    marked: bool = False


_ONE = _Series(0, lambda order: int(order == 0))


def _convolution(weights: Sequence[int], min_order: int, copies: int, rest: _Series, order: int) -> int:
    """Return one coefficient of psi(weights) times `rest`."""
    max_order = (order - rest.min_order) // copies
    if max_order < min_order:
        return 0
    others = rest.through(order - copies * min_order)
    return sum([weights[own] * others[order - copies * own] for own in range(min_order, max_order + 1)])


class ShapesAlone:
    """This class counts drawings by their shapes alone.

    It reports the sum over all pairings as the crossed pairing. That is correct because no formula tells the pairings
    apart at n = 1.
    """

    n = 1

    def __init__(self, highest: int, pause: Callable[[int], None]) -> None:
        self._highest, self._pause, self._split_finder = highest, pause, surgery.SplitFinder()
        self._order = 0
        self._weights = {vertex: [0] * (highest + 1) for vertex in EDGES + SQUARES}
        self._state, self._product = cache(self._new_state), cache(self._new_product)
        self._rooted = cache(lambda marker: self._splits(marked_edges(marker), highest, rooted=True))

    def _new_product(self, blocks: tuple[_Block, ...]) -> _Series:
        if not blocks:
            return _ONE
        copies, shape, marked = blocks[0]
        first, rest = self._state(shape, marked), self._product(blocks[1:])
        if copies == 1 and rest is _ONE:
            return first

        def coefficient(order: int) -> int:
            return _convolution(first.through((order - rest.min_order) // copies), first.min_order, copies, rest, order)

        return _Series(copies * first.min_order + rest.min_order, coefficient)

    def _splits(self, gluing: Gluing, room: int, rooted: bool = False) -> _Series:
        """Sum the product of the blocks over all splits."""
        found: Counter[tuple[_Block, ...]] = Counter()
        for batch in self._split_finder.splits(gluing, room):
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
        min_order = min((product.min_order for _, product in terms), default=room + 1)
        return _Series(
            min_order, lambda order: sum([times * product.through(order)[order] for times, product in terms])
        )

    def _new_state(self, shape: Shape, marked: bool) -> _Series:
        @cache
        def terms() -> list[tuple[Shape, int, _Series]]:
            """List each vertex that leg 0 can meet, its number of copies, and the series of what lies beyond it."""
            itself = _ONE if shape.size == 2 else self._state(min_view(shape), False)
            found = [(edge, copies, itself) for edge, copies in counterterms_on(shape)]
            highest = self._highest
            for gluing in gluings(shape, highest):
                vertices = gluing.vertices
                found.append((vertices.one_hole, vertices.holes, self._splits(gluing, highest - vertices.holes)))
            return found

        def coefficient(order: int) -> int:
            # Sigma pairs off the inner faces, so their number is even.
            if shape.swap and (order - shape.euler_bound) % 2:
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
    """Count the prime alternating links with any number of components. Call `pause` often, with the current order."""
    part = symmetric_part(ShapesAlone(highest, pause), highest, flypes=True, all_plain=True)
    return unroot(part, part.tangles[PLAIN], flypes=True)
