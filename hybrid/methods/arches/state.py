"""A state as a planar map, and how it is read from its code.

Regions are the map's vertices and arches its edges. A walk from the head round a depth-first spanning tree
meets each of the 2m arch ends once. Its *code* is (tree, closes, tail): for each end, first end highest, a bit
that says whether the arch is in the tree and a bit that says whether the arch was met before; and the number
of ends met before the tail. `(a head a' tail)` is (0b00, 0b01, 1).

Decoded, arch k has the ends 2k and 2k + 1, so that a set of ends is one word, and most questions about the map
are a few operations on such words. The head and the tail sit in their regions' rings, but never in such a set.
"""

from typing import Annotated, NamedTuple

from hybrid.jit.bits import bit, sign_mask
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, popcount
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.methods.arches.keys import Code, all_ends, up_by_arches

# Names in a state that has just been decoded. Its arch ends, regions and faces are numbered from 0.
HEAD = 2 * MAX_VERTICES
TAIL = HEAD + 1
HEADS_REGION = HEADS_FACE = 0
_MAX_FACES = MAX_VERTICES + 1  # and the most regions
NEW_REGION = _MAX_FACES  # the one that a join splits off
_NAMES = TAIL + 1


class Side(NamedTuple):
    """A connected part of a state."""

    head: int
    tail: int
    ends: int  # the set of its arch ends


class State(Struct):
    head: int
    tail: int
    ends: int  # the set of arch ends
    faces: int  # how many faces the map had when decoded
    bridges: int  # the arches (as even ends) with the same face on both sides
    suspects: int  # the set of faces that may share two arches with another face
    next: Annotated[Bytes, _NAMES]  # round each region
    previous: Annotated[Bytes, _NAMES]
    region: Annotated[Bytes, _NAMES]
    members: Annotated[Words, NEW_REGION + 1]  # each region's ends; only those that are also in `ends` count
    border: Annotated[Words, _MAX_FACES]  # each face's arches (as even ends), bridges aside; likewise
    face: Annotated[Bytes, _NAMES]  # the face in the corner before each end, when decoded
    met: Annotated[Bytes, _NAMES]  # scratch for the order in which a walk meets the ends


@inline
def partner(end: int) -> int:
    """The other end of the same arch."""
    return end ^ 1


@inline
def both_ends(end: int) -> int:
    """The set of an end and its partner."""
    even_end = end & ~1
    return 0b11 << even_end


@inline
def singleton(end: int) -> int:
    """The set of one end, which is empty for HEAD and TAIL."""
    return (end < HEAD) << (end % HEAD)


@inline
def arches_among(ends: int) -> int:
    return popcount(ends) // 2


@inline
def link(state: State, before: int, after: int) -> None:
    state.next[before] = after
    state.previous[after] = before


@inline
def decode(code: Code, arches: int, state: State) -> None:
    _replay_walk(code, arches, state)
    _insert_tail(state, arches, code.tail)
    state.head, state.tail, state.ends = HEAD, TAIL, all_ends(arches)
    _index(state, arches)


@inline
def _replay_walk(code: Code, arches: int, state: State) -> None:
    """Tree arches nest like brackets, and so do the others, so each end closes the latest open arch of its kind.

    The processor cannot predict the bits, so the loop has no branch: `in_tree` and `closing` are -1, which is all
    ones, for yes, and 0 for no.
    """
    unused = MAX_VERTICES - arches
    tree, closes = up_by_arches(code.tree, unused), up_by_arches(code.closes, unused)  # the first end is now the sign
    last, region, face = HEAD, HEADS_REGION, HEADS_FACE
    newest_face = opened = open_arches = tree_arches = 0
    for place in range(2 * arches):
        in_tree, closing = sign_mask(tree), sign_mask(closes)
        tree, closes = tree << 1, closes << 1
        of_its_kind = ~(tree_arches ^ in_tree)
        latest_open = bit_length(open_arches & of_its_kind) - 1
        arch = choose(closing, latest_open, opened)
        end = 2 * arch - closing  # the odd one closes
        open_arches ^= bit(arch)
        tree_arches |= in_tree & bit(arch)
        opened += 1 + closing  # one more, unless it closes
        newest_face += 1 + (closing | in_tree)  # one more, unless it closes or is in the tree
        state.region[end], state.face[end], state.met[place] = region, face, end
        link(state, last, end)
        # Across a tree arch lies another region, and past any other arch another face.
        region = choose(in_tree, choose(closing, state.region[2 * arch], opened), region)
        face = choose(in_tree, face, choose(closing, state.face[2 * arch], newest_face))
        last = end ^ (in_tree & 1)  # its partner, if the walk crosses
    link(state, last, HEAD)
    state.region[HEAD], state.face[HEAD] = HEADS_REGION, HEADS_FACE
    state.faces = newest_face + 1


@inline
def _insert_tail(state: State, arches: int, place: int) -> None:
    """Before the end that the walk met at this place."""
    state.met[2 * arches] = HEAD
    after = state.met[place]
    link(state, state.previous[after], TAIL)
    link(state, TAIL, after)
    state.region[TAIL] = state.region[after]


@inline
def _index(state: State, arches: int) -> None:
    """Fill in the sets: each region's ends, each face's arches, and the bridges."""
    for name in range(_MAX_FACES):
        state.members[name] = state.border[name] = 0
    bridges = 0
    for arch in range(arches):
        end = 2 * arch
        state.members[state.region[end]] |= bit(end)
        state.members[state.region[end + 1]] |= bit(end + 1)
        left, right = state.face[end], state.face[end + 1]
        state.border[left] ^= bit(end)  # a bridge is put in and taken out again
        state.border[right] ^= bit(end)
        bridges |= (left == right) << end
    state.bridges = bridges
