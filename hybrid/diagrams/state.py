"""A state as a planar map, and its canonical code.

Regions are the map's vertices and arches its edges. A walk from the head round a depth-first spanning tree
meets each of the 2m arch ends once. Its *code* is (tree, closes, tail): for each end, first end highest, a bit
that says whether the arch is in the tree and a bit that says whether the arch was met before; and the number
of ends met before the tail. `(a head a' tail)` is (0b00, 0b01, 1).

Decoded, arch k has the ends 2k and 2k + 1, so that `end ^ 1` is an end's partner and a set of ends is one
word. The head and the tail sit in their regions' rings, but never in such a set.
"""

from typing import Annotated

from hybrid.diagrams.records import Code
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, popcount, wrapping_add
from hybrid.jit.structs import Bytes, Struct, Words

HEAD, TAIL = 64, 65  # their names in a state that has just been decoded
NEW_REGION = 33  # the name of the region that a join splits off

# How to choose among the codes of one state.
AS_DRAWN, SMALLEST, LARGEST = 0, 1, 2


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


class Scratch(Struct):
    """What decoding and walking write down on the way."""

    face: Annotated[Bytes, 66]  # the face in the corner before each end of the decoded state
    forward: Annotated[Bytes, 66]  # when a walk met each end
    backward: Annotated[Bytes, 66]
    neighbours: Annotated[Words, 33]  # the set of faces next to each face


@inline
def singleton(end: int) -> int:
    """The set of one end, which is empty for HEAD and TAIL."""
    return (end < HEAD) << (end & 63)


@inline
def link(state: State, before: int, after: int) -> None:
    state.next[before] = after
    state.previous[after] = before


@inline
def decode(code: Code, arches: int, state: State, scratch: Scratch) -> None:
    """Replay a walk. Tree arches nest like brackets, and so do the others, so each closes the latest open."""
    tree, closes, tail = code
    last, after_tail = HEAD, HEAD
    region = face = faces = opened = open_arches = tree_arches = 0
    for place in range(2 * arches):
        bit = 2 * arches - 1 - place
        in_tree, closing = tree >> bit & 1, closes >> bit & 1
        latest = bit_length(open_arches & (tree_arches ^ in_tree - 1)) - 1
        arch = choose(closing, latest, opened)
        end = 2 * arch + closing
        open_arches ^= 1 << arch
        tree_arches |= in_tree << arch
        opened += 1 - closing
        faces += 1 - (closing | in_tree)
        state.region[end], scratch.face[end] = region, face
        link(state, last, end)
        after_tail = choose(place == tail, end, after_tail)
        # Across a tree arch lies another region, and past any other arch another face.
        region = choose(in_tree, choose(closing, state.region[end ^ 1], opened), region)
        face = choose(in_tree, face, choose(closing, scratch.face[end ^ 1], faces))
        last = end ^ in_tree
    link(state, last, HEAD)
    state.region[HEAD] = scratch.face[HEAD] = 0
    link(state, state.previous[after_tail], TAIL)
    link(state, TAIL, after_tail)
    state.region[TAIL] = state.region[after_tail]
    state.head, state.tail, state.faces = HEAD, TAIL, faces + 1
    state.ends = ~(-1 << arches << arches)
    _index(state, arches, scratch)


@inline
def _index(state: State, arches: int, scratch: Scratch) -> None:
    """Fill in the sets: each region's ends, each face's arches, and what may be a cut."""
    for name in range(33):
        state.members[name] = state.border[name] = scratch.neighbours[name] = 0
    bridges = suspects = 0
    for arch in range(arches):
        end = 2 * arch
        state.members[state.region[end]] |= 1 << end
        state.members[state.region[end + 1]] |= 2 << end
        left, right = scratch.face[end], scratch.face[end + 1]
        state.border[left] ^= 1 << end
        state.border[right] ^= 1 << end
        bridges |= (left == right) << end
        suspects |= scratch.neighbours[left] & 1 << right
        scratch.neighbours[left] |= 1 << right
        scratch.neighbours[right] |= 1 << left
    state.bridges, state.suspects = bridges, suspects


@inline
def _advance(state: State, ring: Bytes, walk: tuple[int, int, int, int, int]) -> tuple[int, int, int, int, int]:
    """Pass one end. The walk crosses an arch if its far end is in `open_ends`.

    Those are the ends in regions not yet entered, and the ends from which it left for the regions it is in.
    """
    end, open_ends, met, tree, closes = walk
    far, this = end ^ 1, 1 << end
    crossing = open_ends >> far & 1
    entered = open_ends & ~state.members[state.region[far]] | this
    return (
        ring[end ^ crossing],
        choose(crossing, entered, open_ends),
        met | this,
        wrapping_add(tree << 1, crossing),
        wrapping_add(closes << 1, met >> far & 1),
    )


@inline
def _walk_both_ways(state: State, root: int, other: int, ends: int, scratch: Scratch) -> tuple[Code, Code]:
    """The codes of the state and of its mirror image, from `root`. Each walk hides the other's latency."""
    before, after = state.previous[other], state.next[other]
    link(state, before, after)
    length = popcount(ends)
    scratch.forward[root] = scratch.backward[root] = length
    elsewhere = ends & ~state.members[state.region[root]]
    forward = (state.next[root], elsewhere, 0, 0, 0)
    backward = (state.previous[root], elsewhere, 0, 0, 0)
    for place in range(length):
        scratch.forward[forward[0]] = scratch.backward[backward[0]] = place
        forward = _advance(state, state.next, forward)
        backward = _advance(state, state.previous, backward)
    state.next[before] = state.previous[after] = other
    return (forward[3], forward[4], scratch.forward[after]), (backward[3], backward[4], scratch.backward[before])


@inline
def _preferred(a: Code, b: Code, rule: int) -> Code:
    smaller = (a[0] < b[0]) | (a[0] == b[0]) & ((a[1] < b[1]) | (a[1] == b[1]) & (a[2] < b[2]))
    first = (rule == AS_DRAWN) | (smaller == (rule == SMALLEST))
    return choose(first, a[0], b[0]), choose(first, a[1], b[1]), choose(first, a[2], b[2])


@inline
def _claim(state: State, end: int, ends: int) -> int:
    """How strong an end's claim to move next is: first the arches nested round it, then a small region."""
    claim = -popcount(state.members[state.region[end]] & ends)
    after, before = state.next[end], state.previous[end]
    while after == before ^ 1:
        claim += 128
        after, before = state.next[after], state.previous[before]
    return claim


@inline
def encode(state: State, head: int, tail: int, ends: int, rule: int, scratch: Scratch) -> Code:
    """The code of the connected part of `state` that has the arch ends `ends`."""
    lead = 1 if rule == AS_DRAWN else _claim(state, head, ends) - _claim(state, tail, ends)
    root = choose(lead < 0, tail, head)
    best = (0, 0, 0)
    for attempt in range(1 + (lead == 0)):
        code, mirror = _walk_both_ways(state, root, head ^ tail ^ root, ends, scratch)
        code = _preferred(code, mirror, rule)
        best = _preferred(best, code, rule) if attempt else code
        root = tail
    return best
