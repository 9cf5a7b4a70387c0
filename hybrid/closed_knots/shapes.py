"""A *shape* is a set of holes in the sphere, with legs on them, that one symmetry sigma of the sphere permutes.

Leg i of hole j has the number j * legs + i. Vertices, edges and tangles are treated as holes too, with four or two
legs.
"""

import functools
from math import gcd
from typing import NamedTuple


class Shape(NamedTuple):
    """A shape is one orbit of holes.

    Sigma takes leg i of each hole to leg ±i of the next, and leg i of the last hole to leg turn ± i of the first.
    """

    flip: int  # This is 1 if sigma reverses the orientation.
    swap: int  # This is 1 if sigma exchanges the two colours of the faces.
    holes: int
    legs: int  # Each hole has this many legs.
    turn: int

    @property
    def size(self) -> int:
        return self.holes * self.legs

    @property
    def exists(self) -> bool:
        """Tell whether the corners can be coloured as `swap` requires."""
        return (self.turn + self.holes * (self.flip + self.swap)) % 2 == 0

    @property
    def mirrors_a_hole(self) -> bool:
        """Tell whether the first power of sigma that maps a hole to itself is a reflection."""
        return self.flip == 1 and self.holes % 2 == 1

    @property
    def order(self) -> int:
        """Return the order of sigma."""
        if self.mirrors_a_hole:
            return 2 * self.holes
        return self.holes * self.legs // gcd(self.legs, self.turn)

    @property
    def euler_bound(self) -> int:
        """Return Euler's lower bound on the vertices of a connected drawing between the holes."""
        return self.size // 2 + self.holes - 2

    @property
    def one_hole(self) -> "Shape":
        """Return a single hole, under the first power of sigma that maps it to itself."""
        return disc(int(self.mirrors_a_hole), self.legs, self.turn)

    def colour(self, leg: int) -> int:
        """Return the colour of the corner after a leg."""
        hole, place = divmod(leg, self.legs)
        return (place + hole * (self.flip + self.swap)) % 2


class View(NamedTuple):
    """A view renumbers the same holes from another leg of the first hole, forwards (1) or backwards (-1)."""

    start: int
    direction: int
    shape: Shape


def disc(flip: int, legs: int, turn: int) -> Shape:
    return Shape(flip, (flip + turn) % 2, 1, legs, turn)


@functools.lru_cache(maxsize=256)
def sigma(shape: Shape) -> list[int]:
    """Return the image of each leg under sigma."""
    sign = -1 if shape.flip else 1
    onward = [hole * shape.legs + sign * i % shape.legs for hole in range(1, shape.holes) for i in range(shape.legs)]
    return onward + [(shape.turn + sign * i) % shape.legs for i in range(shape.legs)]


def after(shape: Shape) -> list[int]:
    """Return, for each leg, the next leg round its hole."""
    return [hole * shape.legs + (i + 1) % shape.legs for hole in range(shape.holes) for i in range(shape.legs)]


def orbit(leg: int, images: list[int]) -> list[int]:
    found = [leg]
    while images[found[-1]] != leg:
        found.append(images[found[-1]])
    return found


def orbits(images: list[int]) -> list[list[int]]:
    """List the orbits of a permutation. Each starts at its lowest leg, and they are sorted by those legs."""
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
    """Return the shape of the views that have the least turn."""
    if shape.mirrors_a_hole:
        return shape._replace(turn=shape.turn % 2)
    return shape._replace(turn=min(shape.turn, -shape.turn % shape.legs))


# These are the symmetries of an edge and of a square. A band runs through the square from its legs 0 and 3 to its legs
# 1 and 2.
EDGES = [disc(flip, 2, turn) for flip in (0, 1) for turn in range(2)]
SQUARES = [disc(flip, 4, turn) for flip in (0, 1) for turn in range(4)]
PLAIN_EDGE = disc(0, 2, 0)
PLAIN, HALF_TURN, REVERSAL, FLIP = disc(0, 4, 0), disc(0, 4, 2), disc(1, 4, 1), disc(1, 4, 3)
KEEP_A_BAND = PLAIN, HALF_TURN, REVERSAL, FLIP  # These four do not swap the colours.

ALONG, CROSSED, ACROSS = range(3)
PAIRINGS = (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)  # These give each leg's mate in the three pairings.


def kept_pairings(square: Shape) -> list[int]:
    if square.swap:
        return [CROSSED]
    return [ALONG, CROSSED, ACROSS]


def counterterms_on(shape: Shape) -> list[tuple[Shape, int]]:
    """List the counterterms that leg 0 can meet, each as its symmetry and the length of its orbit."""
    copies = len(orbit(0, sigma(shape)))
    found = [(disc(shape.flip * copies % 2, 2, 0), copies)]
    # A counterterm can lie in the middle of an edge whose ends sigma exchanges.
    if shape.size == 2 and shape.turn == 1:
        found.append((shape, 1))
    return found


def markers(order: int) -> list[Shape]:
    """List the ways in which a symmetry other than the identity can permute an orbit of a drawing's edges."""
    longest_rotation = max(order, 4)
    return [
        marker
        for edges in range(1, 2 * order + 1)
        for flip in (0, 1)
        for swap in (0, 1)
        for turn in (0, 1)
        if (marker := Shape(flip, swap, edges, 2, turn)).exists and 1 < marker.order <= (1 + flip) * longest_rotation
    ]
