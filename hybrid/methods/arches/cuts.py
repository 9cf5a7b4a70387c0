"""Finding a 2-cut and splitting a state there.

A cut is a bridge together with the head-tail strand, or two arches between the same two faces. A move only
ever merges faces, so new cuts lie on a merged face, and finding them takes a few operations on sets.
"""

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, shift_right
from hybrid.jit.structs import Words
from hybrid.methods.arches.state import State, link

Side = tuple[int, int, int]  # head, tail, and the set of arch ends
_EVEN = 0x5555555555555555


@inline
def _partners(ends: int) -> int:
    """Swap each pair of bits: 0b00_01_10 becomes 0b00_10_01."""
    return (ends & _EVEN) << 1 | shift_right(ends, 1) & _EVEN


@inline
def merge_faces(state: State, face: int, other: int) -> None:
    """Make `other` a part of `face`. The arches between them become bridges."""
    border = choose(face == other, 0, state.border[other])
    state.border[other] ^= border
    state.bridges |= state.border[face] & border
    state.border[face] ^= border
    state.suspects |= 1 << face


@inline
def _sharing_two(border: Words, faces: int, arches: int) -> int:
    """The set of faces that have two or more of these arches."""
    found = 0
    for face in range(faces):
        found |= (popcount(border[face] & arches) > 1) << face
    return found


@inline
def find_cut(state: State) -> tuple[int, int, int]:
    """The arches of a cut (none if there is no cut, one for a bridge), and the faces on either side of two."""
    bridges = state.bridges & state.ends
    if bridges:
        return 1 << lowest_bit(bridges), 0, 0
    while state.suspects:
        face = lowest_bit(state.suspects)
        arches = state.border[face] & state.ends
        others = _sharing_two(state.border, state.faces, arches) & ~(1 << face)
        if others:
            other = lowest_bit(others)
            shared = arches & state.border[other]
            first = 1 << lowest_bit(shared)
            return first | 1 << lowest_bit(shared ^ first), face, other
        state.suspects ^= 1 << face
    return 0, 0, 0


@inline
def _reach(state: State, region: int, passable: int) -> int:
    """The ends of the regions that can be reached from one, through the arches of `passable`."""
    reached = state.members[region]
    frontier = _partners(reached & passable) & ~reached
    while frontier:
        reached |= state.members[state.region[lowest_bit(frontier)]]
        frontier = _partners(reached & passable) & ~reached
    return reached & state.ends


@inline
def _swap_names(state: State, a: int, b: int) -> None:
    """Exchange the names of two ends in different regions, and with that their partners."""
    before_a, after_a, region_a = state.previous[a], state.next[a], state.region[a]
    before_b, after_b, region_b = state.previous[b], state.next[b], state.region[b]
    link(state, before_a, b)
    link(state, b, after_a)
    link(state, before_b, a)
    link(state, a, after_b)
    state.region[a], state.region[b] = region_b, region_a
    state.members[region_a] ^= 1 << a | 1 << b
    state.members[region_b] ^= 1 << a | 1 << b


@inline
def split(state: State, cut: int, face: int, other: int) -> Side:
    """Close both sides of a cut. The side with more arches stays as the state; the other is returned."""
    severed = cut | cut << 1
    inner = state.ends & ~severed
    near = _reach(state, state.region[state.head], inner)
    a = lowest_bit(near & severed)
    head, tail = state.head, state.tail
    far_ends = inner & ~near
    if popcount(cut) == 1:
        near_side, far_side = (head, a, inner & near), (a ^ 1, tail, far_ends)
    else:
        b = lowest_bit(near & severed ^ 1 << a)
        _swap_names(state, b, a ^ 1)
        near_side, far_side = (head, tail, inner & near | 3 << (a & ~1)), (b, b ^ 1, far_ends)
    if popcount(far_ends) > popcount(near_side[2]):
        merge_faces(state, face, other)  # the cut has become the head-tail strand, which parts no faces
        state.head, state.tail, state.ends = far_side
        return near_side
    state.head, state.tail, state.ends = near_side
    return far_side
