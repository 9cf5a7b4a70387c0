"""The canonical code of a state: which end of the curve moves next, and which mirror image is kept.

There are four candidates: from the head or from the tail, forward or backward. A look at the arches round the
two ends nearly always leaves just one, so a child costs one walk. Any that remain are all walked and compared.
"""

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, wrapping_add
from hybrid.jit.structs import Bytes
from hybrid.methods.arches.keys import Code
from hybrid.methods.arches.state import State, link

# The rule for ties. AS_DRAWN uses no symmetry at all; the two routes lead through different states.
AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE = 0, 1, 2
_FORWARD, _BACKWARD, _FROM_TAIL = 1, 2, 2  # a set of candidates has the tail's two bits above the head's


@inline
def _walk(state: State, ring: Bytes, root: int, ends: int) -> tuple[int, int]:
    """The first two words of a code. `state.met` receives the place of each end.

    The walk crosses an arch if its far end is in `open_ends`. Those are the ends in regions not yet entered,
    and the ends by which it left the regions that it has to come back to.
    """
    end, open_ends = ring[root], ends & ~state.members[state.region[root]]
    met = tree = closes = 0
    state.met[root] = popcount(ends)
    for place in range(popcount(ends)):
        far = end ^ 1
        crossing = open_ends >> far & 1
        open_ends = (open_ends | crossing << end) & ~(state.members[state.region[far]] & -crossing)
        tree, closes = wrapping_add(tree << 1, crossing), wrapping_add(closes << 1, met >> far & 1)
        met |= 1 << end
        state.met[end] = place
        end = choose(crossing, ring[far], ring[end])
    return tree, closes


@inline
def _code(state: State, root: int, other: int, ends: int, backward: int) -> Code:
    """One candidate. The curve's other end steps out of its ring meanwhile, which spares the walk a test."""
    before, after = state.previous[other], state.next[other]
    link(state, before, after)
    tree, closes = _walk(state, state.previous if backward else state.next, root, ends)
    state.next[before] = state.previous[after] = other
    return tree, closes, state.met[choose(backward, before, after)]


@inline
def _claim(state: State, end: int, ends: int) -> tuple[int, int, int]:
    """How strong an end's claim to move is, and the first two ends on either side that are not one arch.

    Arches nested round the end count first, then a small region.
    """
    claim = -popcount(state.members[state.region[end]] & ends)
    after, before = state.next[end], state.previous[end]
    while after == before ^ 1:
        claim += 128
        after, before = state.next[after], state.previous[before]
    return claim, after, before


@inline
def _look(state: State, end: int, onward: Bytes, back: Bytes, other: int, ends: int) -> int:
    """A number for what lies across an end's arch, which does not depend on the names of ends or regions."""
    far = state.region[end ^ 1]
    size = choose(far == state.region[end], 0, popcount(state.members[far] & ends))
    following = onward[end]
    clutter = (size == 0) + (following ^ 1 == back[end ^ 1]) + (following == end ^ 1)  # a loop; a twin; an empty loop
    return choose(end == other, 508, 4 * size + clutter)


@inline
def _directions(state: State, after: int, before: int, other: int, ends: int, rule: int) -> tuple[int, int]:
    """Compare ends outward on both sides. Gives the directions that remain, and a number for what was seen."""
    while True:
        ahead = _look(state, after, state.next, state.previous, other, ends)
        behind = _look(state, before, state.previous, state.next, other, ends)
        if ahead != behind or after == before:
            low, high = min(ahead, behind), max(ahead, behind)
            seen = high << 9 | low if rule == SECOND_ROUTE else low << 9 | high
            seen -= (ahead & 3) + (behind & 3) << 18  # less clutter wins first, which measurably merges more
            return _FORWARD * (ahead <= behind) | _BACKWARD * (behind <= ahead), seen
        after, before = state.next[after], state.previous[before]


@inline
def _candidates(state: State, head: int, tail: int, ends: int, rule: int) -> int:
    if rule == AS_DRAWN:
        return _FORWARD
    by_head, by_tail = _claim(state, head, ends), _claim(state, tail, ends)
    lead = by_head[0] - by_tail[0]
    behind = lead < 0
    after, before = choose(behind, by_tail[1], by_head[1]), choose(behind, by_tail[2], by_head[2])
    directions, seen = _directions(state, after, before, choose(behind, head, tail), ends, rule)
    if lead:
        return directions << _FROM_TAIL * behind
    tail_directions, tail_seen = _directions(state, by_tail[1], by_tail[2], head, ends, rule)
    lead = seen - tail_seen
    return directions * (lead >= 0) | tail_directions * (lead <= 0) << _FROM_TAIL


@inline
def encode(state: State, head: int, tail: int, ends: int, rule: int) -> Code:
    """The code of the connected part of `state` that has the arch ends `ends`."""
    candidates = _candidates(state, head, tail, ends, rule)
    best = (0, 0, -1)
    while candidates:
        candidate = lowest_bit(candidates)
        candidates &= candidates - 1
        root = choose(candidate & _FROM_TAIL, tail, head)
        code = _code(state, root, head ^ tail ^ root, ends, candidate & 1)
        if best[2] < 0 or (code < best) == (rule == FIRST_ROUTE):
            best = code
    return best
