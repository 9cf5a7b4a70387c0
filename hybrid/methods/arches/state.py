"""A state as a planar map, and how it is read from its code.

Regions are the map's vertices and arches its edges. A walk from the head round a depth-first spanning tree
meets each of the 2m arch ends once. Its *code* is (tree, closes, tail): for each end, first end highest, a bit
that says whether the arch is in the tree and a bit that says whether the arch was met before; and the number
of ends met before the tail. `(a head a' tail)` is (0b00, 0b01, 1).

Decoded, arch k has the ends 2k and 2k + 1, so that `end ^ 1` is an end's partner and a set of ends is one
word. The head and the tail sit in their regions' rings, but never in such a set.
"""

from typing import Annotated

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.methods.arches.keys import Code

HEAD, TAIL = 64, 65  # their names in a state that has just been decoded
NEW_REGION = 33  # the name of the region that a join splits off


class State(Struct):
    head: int
    tail: int
    ends: int  # the set of arch ends
    faces: int  # how many faces the map had when decoded
    bridges: int  # the arches (as even ends) with the same face on both sides
    suspects: int  # the set of faces that may share two arches with another face
    next: Annotated[Bytes, 66]  # round each region
    previous: Annotated[Bytes, 66]
    region: Annotated[Bytes, 66]
    members: Annotated[Words, 34]  # each region's ends; only those that are also in `ends` count
    border: Annotated[Words, 33]  # each face's arches (as even ends), bridges aside; likewise
    face: Annotated[Bytes, 66]  # the face in the corner before each end, when decoded
    met: Annotated[Bytes, 66]  # scratch for the order in which a walk meets the ends


@inline
def singleton(end: int) -> int:
    """The set of one end, which is empty for HEAD and TAIL."""
    return (end < HEAD) << (end & 63)


@inline
def link(state: State, before: int, after: int) -> None:
    state.next[before] = after
    state.previous[after] = before


@inline
def decode(code: Code, arches: int, state: State) -> None:
    """Replay a walk. Tree arches nest like brackets, and so do the others, so each closes the latest open."""
    tree, closes = code[0] << 32 - arches << 32 - arches, code[1] << 32 - arches << 32 - arches
    last = HEAD
    region = face = faces = opened = open_arches = tree_arches = 0
    for place in range(2 * arches):
        in_tree, closing = tree >> 63, closes >> 63  # all ones if so
        tree, closes = tree << 1, closes << 1
        arch = choose(closing, bit_length(open_arches & ~(tree_arches ^ in_tree)) - 1, opened)
        end = 2 * arch - closing
        open_arches ^= 1 << arch
        tree_arches |= in_tree & 1 << arch
        opened += 1 + closing
        faces += 1 + (closing | in_tree)
        state.region[end], state.face[end], state.met[place] = region, face, end
        link(state, last, end)
        # Across a tree arch lies another region, and past any other arch another face.
        region = choose(in_tree, choose(closing, state.region[2 * arch], opened), region)
        face = choose(in_tree, face, choose(closing, state.face[2 * arch], faces))
        last = end ^ in_tree & 1
    state.met[2 * arches] = HEAD
    after_tail = state.met[code[2]]
    link(state, last, HEAD)
    state.region[HEAD] = state.face[HEAD] = 0
    link(state, state.previous[after_tail], TAIL)
    link(state, TAIL, after_tail)
    state.region[TAIL] = state.region[after_tail]
    state.head, state.tail, state.faces = HEAD, TAIL, faces + 1
    state.ends = ~(-1 << arches << arches)
    _index(state, arches)


@inline
def _index(state: State, arches: int) -> None:
    """Fill in the sets: each region's ends, each face's arches, and the bridges."""
    for name in range(33):
        state.members[name] = state.border[name] = 0
    bridges = 0
    for arch in range(arches):
        end = 2 * arch
        state.members[state.region[end]] |= 1 << end
        state.members[state.region[end + 1]] |= 2 << end
        left, right = state.face[end], state.face[end + 1]
        state.border[left] ^= 1 << end
        state.border[right] ^= 1 << end
        bridges |= (left == right) << end
    state.bridges = bridges
