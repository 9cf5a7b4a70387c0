"""Holes in the sphere, with legs on them, that one symmetry sigma of the sphere permutes.

Leg i of hole j has the number j * legs + i. Vertices, edges and tangles are holes too, with four or two legs.
"""

import functools
from math import gcd
from typing import NamedTuple


class Shape(NamedTuple):
    """One orbit of holes. sigma takes leg i of a hole to leg ±i of the next, and of the last to leg turn ± i."""

    flip: int  # 1 if sigma reverses the orientation
    swap: int  # 1 if it exchanges the two colours of the faces
    holes: int
    legs: int  # on each hole
    turn: int

    @property
    def size(self) -> int:
        return self.holes * self.legs

    @property
    def exists(self) -> bool:
        """Whether the corners can be coloured as `swap` says."""
        return (self.turn + self.holes * (self.flip + self.swap)) % 2 == 0

    @property
    def mirrors_a_hole(self) -> bool:
        """Whether the first power of sigma that takes a hole to itself is a reflection."""
        return self.flip == 1 and self.holes % 2 == 1

    @property
    def order(self) -> int:
        """The order of sigma."""
        if self.mirrors_a_hole:
            return 2 * self.holes
        return self.holes * self.legs // gcd(self.legs, self.turn)

    @property
    def euler_bound(self) -> int:
        """No connected drawing between the holes has fewer vertices."""
        return self.size // 2 + self.holes - 2

    @property
    def one_hole(self) -> "Shape":
        """A single hole, under the first power of sigma that takes it to itself."""
        return disc(int(self.mirrors_a_hole), self.legs, self.turn)

    def colour(self, leg: int) -> int:
        """That of the corner after a leg."""
        hole, place = divmod(leg, self.legs)
        return (place + hole * (self.flip + self.swap)) % 2


class View(NamedTuple):
    """The same holes, numbered from another leg of the first, forwards (1) or backwards (-1)."""

    start: int
    direction: int
    shape: Shape


def disc(flip: int, legs: int, turn: int) -> Shape:
    return Shape(flip, (flip + turn) % 2, 1, legs, turn)


@functools.lru_cache(maxsize=256)
def sigma(shape: Shape) -> list[int]:
    """The image of each leg."""
    sign = -1 if shape.flip else 1
    onward = [hole * shape.legs + sign * i % shape.legs for hole in range(1, shape.holes) for i in range(shape.legs)]
    return onward + [(shape.turn + sign * i) % shape.legs for i in range(shape.legs)]


def after(shape: Shape) -> list[int]:
    """The next leg round each leg's hole."""
    return [hole * shape.legs + (i + 1) % shape.legs for hole in range(shape.holes) for i in range(shape.legs)]


def orbit(leg: int, images: list[int]) -> list[int]:
    found = [leg]
    while images[found[-1]] != leg:
        found.append(images[found[-1]])
    return found


def orbits(images: list[int]) -> list[list[int]]:
    """Each from its lowest leg, in the order of those."""
    seen: set[int] = set()
    found = []
    for leg in range(len(images)):
        if leg not in seen:
            found.append(orbit(leg, images))
            seen.update(found[-1])
    return found


def view(shape: Shape, start: int, direction: int) -> View:
    turn = shape.turn - 2 * start if shape.mirrors_a_hole else shape.turn
    return View(start, direction, shape._replace(turn=direction * turn % shape.legs))


def min_view(shape: Shape) -> Shape:
    """The shape of the views that have the least turn."""
    if shape.mirrors_a_hole:
        return shape._replace(turn=shape.turn % 2)
    return shape._replace(turn=min(shape.turn, -shape.turn % shape.legs))


# The symmetries of an edge and of a square. A band runs through the square from its legs 0 and 3 to its legs 1 and 2.
EDGES = [disc(flip, 2, turn) for flip in (0, 1) for turn in range(2)]
SQUARES = [disc(flip, 4, turn) for flip in (0, 1) for turn in range(4)]
PLAIN_EDGE = disc(0, 2, 0)
PLAIN, HALF_TURN, REVERSAL, FLIP = disc(0, 4, 0), disc(0, 4, 2), disc(1, 4, 1), disc(1, 4, 3)
KEEP_A_BAND = PLAIN, HALF_TURN, REVERSAL, FLIP  # the four that do not swap the colours

ALONG, CROSSED, ACROSS = range(3)
PAIRINGS = (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)  # each leg's mate, for those three


def kept_pairings(square: Shape) -> list[int]:
    if square.swap:
        return [CROSSED]
    return [ALONG, CROSSED, ACROSS]


def counterterms_on(shape: Shape) -> list[tuple[Shape, int]]:
    """The counterterms that leg 0 can meet: their symmetry, and how many stand in the orbit."""
    copies = len(orbit(0, sigma(shape)))
    found = [(disc(shape.flip * copies % 2, 2, 0), copies)]
    if shape.size == 2 and shape.turn == 1:  # one may stand in the middle of an edge whose ends sigma exchanges
        found.append((shape, 1))
    return found


def markers(order: int) -> list[Shape]:
    """Each way in which a symmetry other than 1 can permute an orbit of the edges of a drawing of this order."""
    longest_rotation = max(order, 4)
    return [
        marker
        for edges in range(1, 2 * order + 1)
        for flip in (0, 1)
        for swap in (0, 1)
        for turn in (0, 1)
        if (marker := Shape(flip, swap, edges, 2, turn)).exists and 1 < marker.order <= (1 + flip) * longest_rotation
    ]
