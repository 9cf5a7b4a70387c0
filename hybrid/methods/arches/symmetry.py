"""The canonical code of a state: which end of the curve moves next, and which mirror image is kept.

There are four candidates: from the head or from the tail, forward or backward. A look at the arches round the
two ends nearly always leaves just one, so a child costs one walk. Any that remain are all walked and compared.
"""

from typing import NamedTuple

from hybrid.jit.bits import bit, has_bit, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, wrapping_add
from hybrid.jit.structs import Bytes
from hybrid.methods.arches.keys import Code
from hybrid.methods.arches.state import State, link, partner

# The rule for ties. AS_DRAWN uses no symmetry at all; the two routes lead through different states.
AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE = 0, 1, 2

# A candidate is a direction, plus _FROM_TAIL if it starts there. Sets of them have a bit for each.
_FORWARD, _BACKWARD, _FROM_TAIL = 0, 1, 2
_UNSET = -1  # as a code's tail

_NESTING_CLAIM = 128  # for each arch nested round an end: more than the size of any region
# A *look* across an arch is a region's size, above two bits of clutter.
_CLUTTER_VALUES = 4
_LOOK_AT_OTHER_END = 127 * _CLUTTER_VALUES  # larger than any region, and with no clutter
_LOOK_BITS = 9


class _Claim(NamedTuple):
    """How strong an end's claim to move is, and the first two ends on either side of it that are not one arch."""

    strength: int
    after: int
    before: int


class _View(NamedTuple):
    """The set of directions from an end that are not ruled out, and a number for what was seen."""

    directions: int
    seen: int


@inline
def _appended(word: int, digit: int) -> int:
    """With one more binary digit at its low end. An addition takes one instruction for both steps."""
    return wrapping_add(word << 1, digit)


@inline
def _walk(state: State, ring: Bytes, root: int, ends: int) -> tuple[int, int]:
    """A code's `tree` and `closes`. `state.met` receives the place of each end.

    The walk crosses an arch if its far end is in `open_ends`. Those are the ends in regions not yet entered,
    and the ends by which it left the regions that it has to come back to.
    """
    end, open_ends = ring[root], ends & ~state.members[state.region[root]]
    met = tree = closes = 0
    state.met[root] = popcount(ends)
    for place in range(popcount(ends)):
        far = partner(end)
        crossing = has_bit(open_ends, far)
        if_crossing = -crossing  # all ones or none, so that the loop has no branch
        entered = state.members[state.region[far]] & if_crossing
        open_ends = (open_ends | (crossing << end)) & ~entered
        tree, closes = _appended(tree, crossing), _appended(closes, has_bit(met, far))
        met |= bit(end)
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
    return Code(tree, closes, state.met[choose(backward, before, after)])


@inline
def _claim(state: State, end: int, ends: int) -> _Claim:
    """Arches nested round the end count first, then a small region."""
    strength = -popcount(state.members[state.region[end]] & ends)
    after, before = state.next[end], state.previous[end]
    while after == partner(before):
        strength += _NESTING_CLAIM
        after, before = state.next[after], state.previous[before]
    return _Claim(strength, after, before)


@inline
def _look(state: State, end: int, onward: Bytes, back: Bytes, other: int, ends: int) -> int:
    """A number for what lies across an end's arch, which does not depend on the names of ends or regions."""
    far_region, following = state.region[partner(end)], onward[end]
    size = choose(far_region == state.region[end], 0, popcount(state.members[far_region] & ends))
    is_loop = size == 0
    has_twin = partner(following) == back[partner(end)]
    is_empty_loop = following == partner(end)
    clutter = is_loop + has_twin + is_empty_loop
    return choose(end == other, _LOOK_AT_OTHER_END, _CLUTTER_VALUES * size + clutter)


@inline
def _seen(ahead: int, behind: int, rule: int) -> int:
    """Two looks as one number, of which the greatest wins. Less clutter comes first, which measurably merges more."""
    low, high = min(ahead, behind), max(ahead, behind)
    first, second = (high, low) if rule == SECOND_ROUTE else (low, high)
    clutter = ahead % _CLUTTER_VALUES + behind % _CLUTTER_VALUES
    return ((first << _LOOK_BITS) | second) - (clutter << (2 * _LOOK_BITS))


@inline
def _view(state: State, after: int, before: int, other: int, ends: int, rule: int) -> _View:
    """Compare ends outward on both sides, until two differ."""
    while True:
        ahead = _look(state, after, state.next, state.previous, other, ends)
        behind = _look(state, before, state.previous, state.next, other, ends)
        if ahead != behind or after == before:
            directions = ((ahead <= behind) << _FORWARD) | ((behind <= ahead) << _BACKWARD)
            return _View(directions, _seen(ahead, behind, rule))
        after, before = state.next[after], state.previous[before]


@inline
def _candidates(state: State, head: int, tail: int, ends: int, rule: int) -> int:
    """The set of those that a look does not rule out."""
    if rule == AS_DRAWN:
        return bit(_FORWARD)
    by_head, by_tail = _claim(state, head, ends), _claim(state, tail, ends)
    tail_wins = by_head.strength < by_tail.strength
    after, before = choose(tail_wins, by_tail.after, by_head.after), choose(tail_wins, by_tail.before, by_head.before)
    view = _view(state, after, before, choose(tail_wins, head, tail), ends, rule)
    if by_head.strength != by_tail.strength:
        return view.directions << choose(tail_wins, _FROM_TAIL, 0)
    tails_view = _view(state, by_tail.after, by_tail.before, head, ends, rule)
    from_head = choose(view.seen >= tails_view.seen, view.directions, 0)
    from_tail = choose(view.seen <= tails_view.seen, tails_view.directions, 0)
    return from_head | (from_tail << _FROM_TAIL)


@inline
def encode(state: State, head: int, tail: int, ends: int, rule: int) -> Code:
    """The code of the connected part of `state` that has the arch ends `ends`."""
    candidates = _candidates(state, head, tail, ends, rule)
    min_wins = rule == FIRST_ROUTE
    best = Code(0, 0, _UNSET)
    while candidates:
        candidate = lowest_bit(candidates)
        candidates = without_lowest(candidates)
        from_tail, backward = candidate & _FROM_TAIL, candidate & _BACKWARD
        code = _code(state, choose(from_tail, tail, head), choose(from_tail, head, tail), ends, backward)
        if best.tail == _UNSET or (code < best) == min_wins:
            best = code
    return best
