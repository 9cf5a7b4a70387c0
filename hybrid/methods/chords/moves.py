"""This module applies the loop equation: it removes the vertex at one leg, and generates the resulting terms.

A child's legs are numbered from the peeled leg: 0 is the new left leg, 1 to n - 1 are the old legs, n is the new right
leg and n + 1 is the new middle leg. Three old legs, the *stubs*, get the new legs as mates. They are the far end of the
peeled chord, and both ends of the chord into which the vertex is spliced.

The parent's shape gives the cost of each way to pair the stubs, and the gaps at which the child may split. So a child
is built only if it fits in the vertices that remain.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, rotated, without_lowest
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount
from hybrid.jit.structs import address_of, words_at
from hybrid.jit.vectors import Vector, as_set, load, long_places, short_places, store, where
from hybrid.methods.chords.keys import decode
from hybrid.methods.chords.legs import RULE_WORDS, choose_leg
from hybrid.methods.chords.model import LEFT, MIDDLE, RIGHT
from hybrid.methods.chords.shape import COST_BIAS, analyse, splice_costs
from hybrid.methods.chords.splits import Peeler, add_blocks, flush_queue, pair_bound, set_block, split
from hybrid.methods.primes.products import Code, order_of

SUBJECT, POWER, FACTOR, MONOMIAL_WORDS = range(4)
# There are two ways to pair the stubs at a crossing, then two at a tangency to the left, and two at one to the right.
_CROSSING_WAYS = 2


@entry
def peel(peeler: Peeler) -> int:
    """Send every term of the equation for the sink's parent state to the sink."""
    code, peeler.parent.legs = (peeler.sink.key, peeler.sink.key_high), 2 * peeler.sink.name
    if peeler.parent.legs <= peeler.short_legs:
        _peel_with(short_places(), peeler, code)
    else:
        _peel_with(long_places(), peeler, code)
    flush_queue(peeler)
    return 0


@inline
def _peel_with(places: Vector, peeler: Peeler, code: Code) -> None:
    parent, shape, mates, legs = peeler.parent, peeler.shape, peeler.mates, peeler.parent.legs
    hiding = analyse(places, decode(places, code, parent), parent, shape)
    slack = peeler.sink.order - peeler.sink.used - shape.crossings - peeler.joining_cost * (popcount(shape.heads) - 1)
    leg = choose_leg(places, parent, shape, hiding, words_at(address_of(peeler.rules) + 8 * RULE_WORDS * (slack > 1)))
    cost, across = splice_costs(places, parent, shape, leg, peeler.joining_cost)
    old = load(places, shape.mate, 0)
    # A vertex costs 1. Splicing into a chord that does not cross the peeled one costs 2, unless tangencies are cheap.
    apart = (load(places, shape.crosses, 0) & shape.chord[leg]) == 0
    affordable = cost + where(apart, peeler.joining_cost, 1) <= slack
    spliced = as_set(affordable & (old > places) & (old != leg)) & first_bits(legs) & ~bit(leg)
    old -= leg
    old += (old < 0) & legs
    store(shape.mate, 0, old)
    store(shape.mate, legs, old)
    store(mates, 0, load(places, shape.mate, leg))
    far = shape.mate[leg]
    while spliced:
        end = lowest_bit(spliced)
        spliced = without_lowest(spliced)
        one, other = end - leg + choose(end < leg, legs, 0), shape.mate[end]
        closed = rotated(as_set((across & ~shape.chord[end]) == 0), leg, legs)
        _splice(peeler, (far, min(one, other), max(one, other)), closed, slack + COST_BIAS - shape.cost[end])
    if slack:
        _add_own_terms(peeler, code, far, rotated(as_set(across == 0), leg, legs), slack)


@inline
def _splice(peeler: Peeler, stubs: tuple[int, int, int], closed: int, slack: int) -> None:
    """Add the terms that splice the vertex into one chord.

    `closed` is the set of gaps at which no other chord is open. `slack` is what remains after the chord's splice cost.
    """
    (far, near_end, far_end), legs = stubs, peeler.parent.legs
    first, last = min(far, near_end), max(far, far_end)
    second = far + near_end + far_end - first - last
    for way in range(peeler.ways):
        onward, power = _onward_side(way), choose(way < _CROSSING_WAYS, peeler.crossing, peeler.tangency)
        (lower, upper), swapped = _other_sides(onward), way & 1
        near_side, far_side = choose(swapped, upper, lower), choose(swapped, lower, upper)
        new_crossings = swapped + ((far < near_end) != (onward < near_side)) + ((far < far_end) != (onward < far_side))
        spare = slack - order_of(peeler.sink, power) - new_crossings
        if spare >= 0:
            _pair(peeler, far, _new_leg(onward, legs))
            _pair(peeler, near_end, _new_leg(near_side, legs))
            _pair(peeler, far_end, _new_leg(far_side, legs))
            fronts = choose(peeler.mates[0] == first, closed & _gaps(first, second), 0)
            backs = choose(peeler.mates[legs] == last, closed & _gaps(second, last), 0)
            split(peeler, fronts, backs, (power, 1, spare))
    _pair(peeler, near_end, far_end)


@outline
def _add_own_terms(peeler: Peeler, code: Code, far: int, closed: int, slack: int) -> None:
    """Add the terms that splice into no other chord, and subtract the self-energies that all terms include."""
    sink, legs, monomial = peeler.sink, peeler.parent.legs, peeler.own_vertices
    while monomial[FACTOR]:
        side = monomial[SUBJECT]
        fronts = choose(side == LEFT, closed & _gaps(far, legs - 1), 0)
        backs = choose(side == RIGHT, closed & _gaps(1, far), 0)
        # The two other new legs form a chord, which either crosses the peeled chord or is a part of its own.
        spare = slack - order_of(sink, monomial[POWER])
        spare -= choose(side == MIDDLE, 1, choose(fronts | backs, 0, peeler.joining_cost))
        if spare >= 0:
            _pair(peeler, far, _new_leg(side, legs))
            lower, upper = _other_sides(side)
            _pair(peeler, _new_leg(lower, legs), _new_leg(upper, legs))
            split(peeler, fronts, backs, (monomial[POWER], monomial[FACTOR], spare))
        monomial = words_at(address_of(monomial) + 8 * MONOMIAL_WORDS)
    monomial = peeler.self_energy
    while monomial[FACTOR]:
        bound = pair_bound(peeler, monomial[SUBJECT])
        spare = slack - order_of(sink, monomial[POWER]) - bound
        if spare >= 0:
            set_block(sink, 0, code, legs >> 1, sink.order - sink.used - slack)
            set_block(sink, 1, (peeler.pairs[monomial[SUBJECT]], 0), 2, bound)
            add_blocks(sink, 2, monomial[POWER], -monomial[FACTOR], spare)
        monomial = words_at(address_of(monomial) + 8 * MONOMIAL_WORDS)


@inline
def _pair(peeler: Peeler, a: int, b: int) -> None:
    peeler.mates[a], peeler.mates[b] = b, a


@inline
def _new_leg(side: int, legs: int) -> int:
    return choose(side == LEFT, 0, legs + (side == MIDDLE))


@inline
def _other_sides(side: int) -> tuple[int, int]:
    return choose(side == LEFT, MIDDLE, LEFT), choose(side == RIGHT, MIDDLE, RIGHT)


@inline
def _gaps(after: int, through: int) -> int:
    """Return the set of gaps after one leg and up to another. For example, _gaps(1, 3) is 0b1100."""
    return bits_between(after + 1, through + 1)


@inline
def _onward_side(way: int) -> int:
    """Return the new leg that continues the peeled strand: the middle at a crossing, and a side at a tangency."""
    return choose(way < _CROSSING_WAYS, MIDDLE, choose(way < 2 * _CROSSING_WAYS, LEFT, RIGHT))
