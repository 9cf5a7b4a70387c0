"""This module does the first half of surgery: it glues an orbit of vertices to the orbit of leg 0.

The legs that remain unglued are *free*. A *gap* is the stretch of boundary from one free leg to the next, and is named
by the leg at which it starts. A gap is *old* if it runs along one of the holes.
"""

from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

from hybrid.closed_knots.shapes import PAIRINGS, Shape, after, orbit, sigma

NO_LEG = -1


@dataclass
class Gluing:
    """A gluing numbers its free legs from 0, and each of its lists has one entry for each free leg."""

    vertices: Shape
    first: int  # Before gluing, the holes' legs are numbered below this, and the vertices' legs from here on.
    glued: dict[int, int]  # This maps each glued leg to its partner, in that numbering.
    free: dict[int, int]  # This maps each free leg from that numbering to the new one.
    sigma: list[int]
    ends: list[int]  # Each gap ends at this leg.
    old: list[int]
    colours: list[int]
    owners: list[int]  # Each leg belongs to the hole or the vertex with this number.
    euler: int  # This is the Euler characteristic of the holes and the vertices together.
    components: int


class Strands(NamedTuple):
    """This says where the strands go when the vertices pair their legs in a given way."""

    through: list[int]  # This free leg replaces each leg of the holes. It is NO_LEG if none does.
    # If the strand of leg 0 leads straight back to a hole, it arrives at this leg. Otherwise this is NO_LEG.
    needed_mate: int
    # These are the ends of one strand that touches no hole, if there is any. All others are its images.
    arc: tuple[int, int]


def gluings(shape: Shape, max_vertices: int) -> list[Gluing]:
    """Return one gluing for each orbit of vertices to which leg 0 can lead."""
    counts = [shape.order // fixing for fixing in (1, 2, 4) if shape.order % fixing == 0]
    orbits = [Shape(shape.flip, shape.swap, count, 4, turn) for count in counts for turn in range(4)]
    fitting = [each for each in orbits if each.exists and each.order == shape.order and each.holes <= max_vertices]
    return [gluing for vertices in fitting if (gluing := _glue(shape, vertices))]


def marked_edges(marker: Shape) -> Gluing:
    """Return an orbit of edges on a sphere with no holes. Each edge is treated as a vertex with two legs."""
    gluing = _glue(marker._replace(holes=0), marker)
    assert gluing is not None
    return gluing


def _glue(holes: Shape, vertices: Shape) -> Gluing | None:
    """Glue the vertices to the holes. Return None if no connected drawing can contain the result.

    That happens if the two orbits of legs differ in length, or if two old gaps would lie in one face.
    """
    first = holes.size
    images = (sigma(holes) if first else []) + [first + leg for leg in sigma(vertices)]
    following = after(holes) + [first + leg for leg in after(vertices)]
    glued: dict[int, int] = {}
    if first:
        outer, inner = orbit(0, images), orbit(first, images)
        if len(outer) != len(inner):
            return None
        glued = dict(zip(outer + inner, inner + outer, strict=True))
    free = {leg: number for number, leg in enumerate(leg for leg in range(len(images)) if leg not in glued)}

    ends, old, closed_faces = [], [], 0
    passed: set[int] = set()
    for start in [*free, *glued]:
        if start in passed:
            continue
        corners = [start]
        while glued.get(following[corners[-1]], start) != start:
            corners.append(glued[following[corners[-1]]])
        passed.update(corners)
        at_holes = len([corner for corner in corners if corner < first])
        if at_holes > 1:
            return None
        if start in glued:
            closed_faces += 1
        else:
            ends.append(free[following[corners[-1]]])
            old.append(at_holes)

    colours = [holes.colour(leg) if leg < first else 1 - vertices.colour(leg - first) for leg in free]
    owners = [leg // holes.legs if leg < first else (leg - first) // vertices.legs for leg in free]
    euler = holes.holes + vertices.holes - len(glued) // 2 + closed_faces
    free_images = [free[images[leg]] for leg in free]
    components = gcd(holes.holes, vertices.holes)
    return Gluing(vertices, first, glued, free, free_images, ends, old, colours, owners, euler, components)


def strands(gluing: Gluing, pairing: int) -> Strands:
    images, first, free = sigma(gluing.vertices), gluing.first, gluing.free
    partner = {}
    for leg, mate in enumerate(PAIRINGS[pairing]):
        for _ in range(gluing.vertices.holes):
            partner[first + leg] = first + mate
            leg, mate = images[leg], images[mate]
    moved = [partner[gluing.glued[leg]] if leg in gluing.glued else leg for leg in range(first)]
    arcs = [(free[a], free[b]) for a, b in partner.items() if a in free and b in free]
    through = [free.get(leg, NO_LEG) for leg in moved]
    return Strands(through, gluing.glued.get(moved[0], NO_LEG), min(arcs, default=(NO_LEG, NO_LEG)))
