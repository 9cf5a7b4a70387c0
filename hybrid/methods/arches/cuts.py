"""This module finds a 2-cut of a state, and splits the state there.

An *isthmus* is an arch with the same face on both sides. A cut is either an isthmus together with the head-tail strand,
or two arches between the same two faces. A move can only merge faces, so every new cut lies on a merged face, and a few
set operations find it.
"""

from typing import NamedTuple

from hybrid.jit.bits import bit, more_than_one, only_lowest, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, shift_right
from hybrid.jit.structs import Words
from hybrid.methods.arches.state import Side, State, both_ends, link, partner

_EVEN_ENDS = 0x5555555555555555


class Cut(NamedTuple):
    arches: int  # This set of even ends is empty for no cut, and has one member for an isthmus and two otherwise.
    face: int  # Two cut arches lie between `face` and `other_face`.
    other_face: int


@inline
def find_cut(state: State) -> Cut:
    """Return one cut of the state. Its set of arches is empty if the state has no cut."""
    isthmuses = state.isthmuses & state.ends
    if isthmuses:
        return Cut(only_lowest(isthmuses), 0, 0)
    while state.suspects:
        face = lowest_bit(state.suspects)
        arches = state.border[face] & state.ends
        others = _sharing_two(state.border, state.faces, arches) & ~bit(face)
        if others:
            other = lowest_bit(others)
            shared = arches & state.border[other]
            lowest_two = only_lowest(shared) | only_lowest(without_lowest(shared))
            return Cut(lowest_two, face, other)
        state.suspects = without_lowest(state.suspects)
    return Cut(0, 0, 0)


@inline
def split(state: State, cut: Cut) -> Side:
    """Close both sides of a cut. Keep the side with more arches as the state, and return the other side."""
    severed = cut.arches | (cut.arches << 1)
    inner = state.ends & ~severed
    reached = _reach(state, state.region[state.head], inner)
    near_ends, far_ends = inner & reached, inner & ~reached
    a = lowest_bit(reached & severed)
    if more_than_one(cut.arches):
        # The two near ends become one arch, and the two far ends become the far side's head and tail.
        b = lowest_bit(without_lowest(reached & severed))
        _swap_names(state, b, partner(a))
        near, far = Side(state.head, state.tail, near_ends | both_ends(a)), Side(b, partner(b), far_ends)
    else:
        near, far = Side(state.head, a, near_ends), Side(partner(a), state.tail, far_ends)
    if popcount(far.ends) > popcount(near.ends):
        merge_faces(state, cut.face, cut.other_face)  # The cut is now the head-tail strand, which separates no faces.
        state.head, state.tail, state.ends = far
        return near
    state.head, state.tail, state.ends = near
    return far


@inline
def merge_faces(state: State, face: int, other: int) -> None:
    """Merge the face `other` into `face`. The arches between them become isthmuses."""
    border = choose(face == other, 0, state.border[other])
    state.border[other] ^= border
    state.isthmuses |= state.border[face] & border
    state.border[face] ^= border
    state.suspects |= bit(face)


@inline
def _partners(ends: int) -> int:
    """Return the set of these ends' partners. For example, 0b00_01_10 becomes 0b00_10_01."""
    return ((ends & _EVEN_ENDS) << 1) | (shift_right(ends, 1) & _EVEN_ENDS)


@inline
def _sharing_two(border: Words, faces: int, arches: int) -> int:
    """Return the set of faces that border two or more of these arches."""
    found = 0
    for face in range(faces):
        found |= more_than_one(border[face] & arches) << face
    return found


@inline
def _reach(state: State, region: int, passable: int) -> int:
    """Return the ends of all regions that can be reached from `region` through the arches in `passable`."""
    reached = state.members[region]
    frontier = _partners(reached & passable) & ~reached
    while frontier:
        reached |= state.members[state.region[lowest_bit(frontier)]]
        frontier = _partners(reached & passable) & ~reached
    return reached & state.ends


@inline
def _swap_names(state: State, a: int, b: int) -> None:
    """Exchange the names of two ends in different regions, which exchanges their partners."""
    before_a, after_a, region_a = state.previous[a], state.next[a], state.region[a]
    before_b, after_b, region_b = state.previous[b], state.next[b], state.region[b]
    link(state, before_a, b)
    link(state, b, after_a)
    link(state, before_b, a)
    link(state, a, after_b)
    state.region[a], state.region[b] = region_b, region_a
    state.members[region_a] ^= bit(a) | bit(b)
    state.members[region_b] ^= bit(a) | bit(b)
