"""Finding a 2-cut and splitting a state there.

A cut is a bridge together with the head-tail strand, or two arches between the same two faces. A move only
ever merges faces, so new cuts lie on a merged face, and finding them takes a few operations on sets.
"""

from typing import NamedTuple

from hybrid.jit.bits import bit, more_than_one, only_lowest, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, shift_right
from hybrid.jit.structs import Words
from hybrid.methods.arches.state import Side, State, both_ends, link, partner

_EVEN_ENDS = 0x5555555555555555


class Cut(NamedTuple):
    arches: int  # as a set of even ends: none if there is no cut, one for a bridge, or two
    face: int  # on one side of the two
    other_face: int


@inline
def _partners(ends: int) -> int:
    """The set of these ends' partners: 0b00_01_10 becomes 0b00_10_01."""
    return ((ends & _EVEN_ENDS) << 1) | (shift_right(ends, 1) & _EVEN_ENDS)


@inline
def merge_faces(state: State, face: int, other: int) -> None:
    """Make `other` a part of `face`. The arches between them become bridges."""
    border = choose(face == other, 0, state.border[other])
    state.border[other] ^= border
    state.bridges |= state.border[face] & border
    state.border[face] ^= border
    state.suspects |= bit(face)


@inline
def _sharing_two(border: Words, faces: int, arches: int) -> int:
    """The set of faces that have two or more of these arches."""
    found = 0
    for face in range(faces):
        found |= more_than_one(border[face] & arches) << face
    return found


@inline
def find_cut(state: State) -> Cut:
    bridges = state.bridges & state.ends
    if bridges:
        return Cut(only_lowest(bridges), 0, 0)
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
    state.members[region_a] ^= bit(a) | bit(b)
    state.members[region_b] ^= bit(a) | bit(b)


@inline
def split(state: State, cut: Cut) -> Side:
    """Close both sides of a cut. The side with more arches stays as the state; the other is returned."""
    severed = cut.arches | (cut.arches << 1)
    inner = state.ends & ~severed
    reached = _reach(state, state.region[state.head], inner)
    near_ends, far_ends = inner & reached, inner & ~reached
    a = lowest_bit(reached & severed)
    if more_than_one(cut.arches):
        # The two near ends become one arch, and the two far ones the far side's head and tail.
        b = lowest_bit(without_lowest(reached & severed))
        _swap_names(state, b, partner(a))
        near, far = Side(state.head, state.tail, near_ends | both_ends(a)), Side(b, partner(b), far_ends)
    else:
        near, far = Side(state.head, a, near_ends), Side(partner(a), state.tail, far_ends)
    if popcount(far.ends) > popcount(near.ends):
        merge_faces(state, cut.face, cut.other_face)  # the cut has become the head-tail strand, which parts no faces
        state.head, state.tail, state.ends = far
        return near
    state.head, state.tail, state.ends = near
    return far
