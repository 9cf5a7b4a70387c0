"""The first half of surgery: an orbit of vertices is joined to the orbit of leg 0, and the legs that are left are free.

A **gap** is the stretch of boundary from one free leg to the next, and is named by the leg at which it starts. It is
**old** if it runs along one of the holes.
"""

from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

from hybrid.closed_knots.shapes import PAIRINGS, Shape, after, orbit, sigma

NO_LEG = -1


@dataclass
class Gluing:
    """The lists have an entry for each free leg, and those are numbered from 0."""

    vertices: Shape
    first: int  # before the gluing, the holes' legs were numbered below this, and the vertices' from here on
    glued: dict[int, int]  # in that numbering, both ways
    free: dict[int, int]  # from that numbering to the new one
    sigma: list[int]
    ends: list[int]  # the leg at which each gap ends
    old: list[int]
    colours: list[int]
    owners: list[int]  # the number of the hole or of the vertex that has the leg
    euler: int  # the Euler characteristic of the holes and the vertices together
    components: int


class Strands(NamedTuple):
    """Where the strands go, when the vertices pair their legs in a given way."""

    through: list[int]  # the free leg that takes the place of each leg of the holes, or NO_LEG
    needed_mate: int  # if the strand of leg 0 leads straight back to a hole, the leg that it comes to; or NO_LEG
    arc: tuple[int, int]  # the ends of a strand that no hole touches, if any: all the others are its images


def _glue(holes: Shape, vertices: Shape) -> Gluing | None:
    """None if two old gaps would fall into one face, which no connected drawing allows."""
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


def gluings(shape: Shape, max_vertices: int) -> list[Gluing]:
    """One for each orbit of vertices that leg 0 can lead to."""
    counts = [shape.order // fixing for fixing in (1, 2, 4) if shape.order % fixing == 0]
    orbits = [Shape(shape.flip, shape.swap, count, 4, turn) for count in counts for turn in range(4)]
    fitting = [each for each in orbits if each.exists and each.order == shape.order and each.holes <= max_vertices]
    return [gluing for vertices in fitting if (gluing := _glue(shape, vertices))]


def marked_edges(marker: Shape) -> Gluing:
    """An orbit of edges on a sphere with no holes: each stands as a vertex with two legs."""
    gluing = _glue(marker._replace(holes=0), marker)
    assert gluing is not None
    return gluing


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
