"""This module represents a state as a planar map, and decodes that map from the state's code.

Regions are the map's vertices, and arches are its edges. A walk from the head round a depth-first spanning tree meets
each of the 2m arch ends once. The *code* of the walk is (tree, closes, tail). `tree` has one bit for each end, which
says whether its arch is in the tree, and `closes` has one that says whether its arch was met before. The first end has
the highest bit. `tail` is the number of ends met before the tail. For example, `(a head a' tail)` has the code (0b00,
0b01, 1).

In a decoded state, arch k has the ends 2k and 2k + 1. A set of ends is therefore one word, and most questions about the
map take a few operations on such words. The head and the tail are linked into the rings of their regions, but never
belong to such a set.
"""

from typing import Annotated, NamedTuple

from hybrid.jit.bits import bit, sign_mask
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, popcount
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.methods.arches.keys import Code, all_ends, up_by_arches

# A newly decoded state uses these names. Its arch ends, regions and faces are numbered from 0.
HEAD = 2 * MAX_VERTICES
TAIL = HEAD + 1
HEADS_REGION = HEADS_FACE = 0
_MAX_FACES = MAX_VERTICES + 1  # This also bounds the number of regions.
NEW_REGION = _MAX_FACES  # A join splits off the region with this name.
_NAMES = TAIL + 1


class Side(NamedTuple):
    """A side is a connected part of a state."""

    head: int
    tail: int
    ends: int  # This is the set of its arch ends.


class State(Struct):
    head: int
    tail: int
    ends: int  # This is the set of all arch ends.
    faces: int  # The map had this many faces when it was decoded.
    isthmuses: int  # These arches, given by their even ends, have the same face on both sides.
    suspects: int  # These faces may share two arches with another face, and have yet to be searched for cuts.
    next: Annotated[Bytes, _NAMES]  # `next` and `previous` link the ends of each region into a ring.
    previous: Annotated[Bytes, _NAMES]
    region: Annotated[Bytes, _NAMES]
    # This has each region's ends. Only those that are also in `ends` count.
    members: Annotated[Words, NEW_REGION + 1]
    # This has each face's arches as even ends, without isthmuses. Only those in `ends` count.
    border: Annotated[Words, _MAX_FACES]
    face: Annotated[Bytes, _NAMES]  # This has the face in the corner before each end, at the time of decoding.
    met: Annotated[Bytes, _NAMES]  # A walk records here the order in which it meets the ends.


@inline
def decode(code: Code, arches: int, state: State) -> None:
    _replay_walk(code, arches, state)
    _insert_tail(state, arches, code.tail)
    state.head, state.tail, state.ends = HEAD, TAIL, all_ends(arches)
    _index(state, arches)


@inline
def _replay_walk(code: Code, arches: int, state: State) -> None:
    """Rebuild the rings, regions and faces from the code.

    Tree arches nest like brackets, and so do the other arches, so a closing end belongs to the latest open arch of its
    kind. The processor cannot predict the bits, so the loop has no branch: `in_tree` and `closing` are -1 (all ones)
    for true, and 0 for false.
    """
    unused = MAX_VERTICES - arches
    # The first end is now in the sign bit.
    tree, closes = up_by_arches(code.tree, unused), up_by_arches(code.closes, unused)
    last, region, face = HEAD, HEADS_REGION, HEADS_FACE
    newest_face = opened = open_arches = tree_arches = 0
    for place in range(2 * arches):
        in_tree, closing = sign_mask(tree), sign_mask(closes)
        tree, closes = tree << 1, closes << 1
        of_its_kind = ~(tree_arches ^ in_tree)
        latest_open = bit_length(open_arches & of_its_kind) - 1
        arch = choose(closing, latest_open, opened)
        end = 2 * arch - closing  # The closing end is the odd one.
        open_arches ^= bit(arch)
        tree_arches |= in_tree & bit(arch)
        opened += 1 + closing  # Only an opening end starts an arch.
        newest_face += 1 + (closing | in_tree)  # Only an opening end outside the tree starts a face.
        state.region[end], state.face[end], state.met[place] = region, face, end
        link(state, last, end)
        # A tree arch leads to another region, and any other arch leads to another face.
        region = choose(in_tree, choose(closing, state.region[2 * arch], opened), region)
        face = choose(in_tree, face, choose(closing, state.face[2 * arch], newest_face))
        last = end ^ (in_tree & 1)  # The walk goes on from the partner if it crosses the arch.
    link(state, last, HEAD)
    state.region[HEAD], state.face[HEAD] = HEADS_REGION, HEADS_FACE
    state.faces = newest_face + 1


@inline
def _insert_tail(state: State, arches: int, place: int) -> None:
    """Link the tail in before the end that the walk met at this place."""
    state.met[2 * arches] = HEAD
    after = state.met[place]
    link(state, state.previous[after], TAIL)
    link(state, TAIL, after)
    state.region[TAIL] = state.region[after]


@inline
def _index(state: State, arches: int) -> None:
    """Fill in the sets of each region's ends, of each face's arches, and of the isthmuses."""
    for name in range(_MAX_FACES):
        state.members[name] = state.border[name] = 0
    isthmuses = 0
    for arch in range(arches):
        end = 2 * arch
        state.members[state.region[end]] |= bit(end)
        state.members[state.region[end + 1]] |= bit(end + 1)
        left, right = state.face[end], state.face[end + 1]
        state.border[left] ^= bit(end)  # An isthmus is toggled twice, and so stays out.
        state.border[right] ^= bit(end)
        isthmuses |= (left == right) << end
    state.isthmuses = isthmuses


@inline
def partner(end: int) -> int:
    """Return the other end of the same arch."""
    return end ^ 1


@inline
def both_ends(end: int) -> int:
    """Return the set of an end and its partner."""
    even_end = end & ~1
    return 0b11 << even_end


@inline
def singleton(end: int) -> int:
    """Return the set of one end, or the empty set for HEAD and TAIL."""
    return (end < HEAD) << (end % HEAD)


@inline
def arches_among(ends: int) -> int:
    return popcount(ends) // 2


@inline
def link(state: State, before: int, after: int) -> None:
    state.next[before] = after
    state.previous[after] = before
