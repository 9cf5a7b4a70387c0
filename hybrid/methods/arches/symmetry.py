"""This module finds a state's canonical code, which decides the end of the curve that moves next and the mirror image.

There are four candidates: the walk starts at the head or at the tail, and goes forward or backward. Comparing the
arches near the two ends nearly always leaves one candidate, so a child usually costs one walk. If several remain, each
is walked and their codes are compared.
"""

from typing import NamedTuple

from hybrid.jit.bits import bit, has_bit, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount, wrapping_add
from hybrid.jit.structs import Bytes
from hybrid.methods.arches.keys import Code
from hybrid.methods.arches.state import State, link, partner

# These are the rules for breaking ties. AS_DRAWN uses no symmetry, and the two routes visit different states.
AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE = 0, 1, 2

# A candidate is a direction, plus _FROM_TAIL if it starts at the tail. A set of candidates has one bit for each.
_FORWARD, _BACKWARD, _FROM_TAIL = 0, 1, 2
_UNSET = -1  # As a code's tail, this means that there is no code yet.

_NESTING_PRIORITY = 128  # Each arch nested round an end adds this to its priority. It exceeds the size of any region.
# The *signature* of an arch end is the size of the region across the arch, followed by two bits of *clutter*. The
# clutter counts how many of these hold: the arch returns to its own region, it runs beside a parallel arch, and it
# encloses nothing.
_CLUTTER_VALUES = 4
_OTHER_END_SIGNATURE = 127 * _CLUTTER_VALUES  # This exceeds the signature of any region, and has no clutter.
_SIGNATURE_BITS = 9


class _Priority(NamedTuple):
    """The end of the curve with the higher priority moves next.

    `after` and `before` are the nearest ends on its two sides that do not form an arch nested round it.
    """

    strength: int
    after: int
    before: int


class _View(NamedTuple):
    """A view holds the set of directions from an end that remain candidates, and a score for what lies there."""

    directions: int
    score: int


@inline
def encode(state: State, head: int, tail: int, ends: int, rule: int) -> Code:
    """Return the canonical code of the connected part of `state` that has the arch ends `ends`."""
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


@inline
def _candidates(state: State, head: int, tail: int, ends: int, rule: int) -> int:
    """Return the set of the candidates that the priorities and signatures do not rule out."""
    if rule == AS_DRAWN:
        return bit(_FORWARD)
    by_head, by_tail = _priority(state, head, ends), _priority(state, tail, ends)
    tail_wins = by_head.strength < by_tail.strength
    after, before = choose(tail_wins, by_tail.after, by_head.after), choose(tail_wins, by_tail.before, by_head.before)
    view = _view(state, after, before, choose(tail_wins, head, tail), ends, rule)
    if by_head.strength != by_tail.strength:
        return view.directions << choose(tail_wins, _FROM_TAIL, 0)
    tails_view = _view(state, by_tail.after, by_tail.before, head, ends, rule)
    from_head = choose(view.score >= tails_view.score, view.directions, 0)
    from_tail = choose(view.score <= tails_view.score, tails_view.directions, 0)
    return from_head | (from_tail << _FROM_TAIL)


@inline
def _appended(word: int, digit: int) -> int:
    """Append one binary digit at the low end of a word. With an addition, that takes a single instruction."""
    return wrapping_add(word << 1, digit)


@inline
def _walk(state: State, ring: Bytes, root: int, ends: int) -> tuple[int, int]:
    """Return a code's `tree` and `closes`, and write the place of each end to `state.met`.

    The walk crosses an arch if its far end is in `open_ends`. That set holds the ends in the regions not yet entered,
    and the ends by which the walk left the regions to which it must return.
    """
    end, open_ends = ring[root], ends & ~state.members[state.region[root]]
    met = tree = closes = 0
    state.met[root] = popcount(ends)
    for place in range(popcount(ends)):
        far = partner(end)
        crossing = has_bit(open_ends, far)
        if_crossing = -crossing  # This mask lets the loop run without a branch.
        entered = state.members[state.region[far]] & if_crossing
        open_ends = (open_ends | (crossing << end)) & ~entered
        tree, closes = _appended(tree, crossing), _appended(closes, has_bit(met, far))
        met |= bit(end)
        state.met[end] = place
        end = choose(crossing, ring[far], ring[end])
    return tree, closes


@inline
def _code(state: State, root: int, other: int, ends: int, backward: int) -> Code:
    """Return one candidate's code. The curve's other end is unlinked during the walk, which saves a test per step."""
    before, after = state.previous[other], state.next[other]
    link(state, before, after)
    tree, closes = _walk(state, state.previous if backward else state.next, root, ends)
    state.next[before] = state.previous[after] = other
    return Code(tree, closes, state.met[choose(backward, before, after)])


@inline
def _priority(state: State, end: int, ends: int) -> _Priority:
    """Rank an end of the curve. More nested arches win, and then the smaller region wins."""
    strength = -popcount(state.members[state.region[end]] & ends)
    after, before = state.next[end], state.previous[end]
    while after == partner(before):
        strength += _NESTING_PRIORITY
        after, before = state.next[after], state.previous[before]
    return _Priority(strength, after, before)


@inline
def _signature(state: State, end: int, onward: Bytes, back: Bytes, other: int, ends: int) -> int:
    """Return a number that describes what lies across an end's arch, whatever the names of ends and regions."""
    far_region, following = state.region[partner(end)], onward[end]
    size = choose(far_region == state.region[end], 0, popcount(state.members[far_region] & ends))
    is_loop = size == 0
    has_twin = partner(following) == back[partner(end)]
    is_empty_loop = following == partner(end)
    clutter = is_loop + has_twin + is_empty_loop
    return choose(end == other, _OTHER_END_SIGNATURE, _CLUTTER_VALUES * size + clutter)


@inline
def _score(ahead: int, behind: int, rule: int) -> int:
    """Combine two signatures into a score, of which the greatest wins.

    Less clutter counts first, because that was measured to merge more states.
    """
    low, high = min(ahead, behind), max(ahead, behind)
    first, second = (high, low) if rule == SECOND_ROUTE else (low, high)
    clutter = ahead % _CLUTTER_VALUES + behind % _CLUTTER_VALUES
    return ((first << _SIGNATURE_BITS) | second) - (clutter << (2 * _SIGNATURE_BITS))


@inline
def _view(state: State, after: int, before: int, other: int, ends: int, rule: int) -> _View:
    """Compare the ends on both sides, going outward, until two differ."""
    while True:
        ahead = _signature(state, after, state.next, state.previous, other, ends)
        behind = _signature(state, before, state.previous, state.next, other, ends)
        if ahead != behind or after == before:
            directions = ((ahead <= behind) << _FORWARD) | ((behind <= ahead) << _BACKWARD)
            return _View(directions, _score(ahead, behind, rule))
        after, before = state.next[after], state.previous[before]
