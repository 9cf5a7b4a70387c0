"""The loop equation: peel one leg, and take away the vertex at its end. Every kind of run makes its terms here.

A child's legs are numbered from the peeled one: 0 is the new left leg, 1 to n - 1 are the old ones, n is the new right
leg and n + 1 the new middle one. Three old legs, the *stubs*, lose their mates to the new ones: the far end of the
peeled chord, and both ends of the chord that is spliced into. What each way of pairing them costs, and where the child
may split, follow from the parent's shape. So no child is built unless it fits in the vertices that remain.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, rotated, without_lowest
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount
from hybrid.jit.structs import address_of, words_at
from hybrid.jit.vectors import Vector, as_set, load, long_places, short_places, store, where
from hybrid.methods.chords.keys import decode
from hybrid.methods.chords.legs import RULE_WORDS, choose_leg
from hybrid.methods.chords.model import LEFT, MIDDLE, RIGHT
from hybrid.methods.chords.shape import PRICE_BIAS, price_chords, survey
from hybrid.methods.chords.splits import Peeler, add_blocks, give_keys, pair_least, set_block, split
from hybrid.methods.primes.products import Code, order_of

SUBJECT, POWER, FACTOR, MONOMIAL_WORDS = range(4)
_CROSSING_WAYS = (
    2  # the ways to pair the stubs come in twos: at a crossing, then a tangency to the left, then to the right
)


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
    """_gaps(1, 3) is 0b1100."""
    return bits_between(after + 1, through + 1)


@inline
def _onward_side(way: int) -> int:
    """At a crossing the peeled strand goes on in the middle, and at a tangency to one side."""
    return choose(way < _CROSSING_WAYS, MIDDLE, choose(way < 2 * _CROSSING_WAYS, LEFT, RIGHT))


@inline
def _splice(peeler: Peeler, stubs: tuple[int, int, int], closed: int, slack: int) -> None:
    """`closed` are the gaps at which no other chord is open, and `slack` is what is left after the chord's price."""
    (far, near_end, far_end), legs = stubs, peeler.parent.legs
    first, last = min(far, near_end), max(far, far_end)
    second = far + near_end + far_end - first - last
    for way in range(peeler.ways):
        onward, power = _onward_side(way), choose(way < _CROSSING_WAYS, peeler.crossing, peeler.tangency)
        (lower, upper), swapped = _other_sides(onward), way & 1
        near_side, far_side = choose(swapped, upper, lower), choose(swapped, lower, upper)
        tangled = swapped + ((far < near_end) != (onward < near_side)) + ((far < far_end) != (onward < far_side))
        spare = slack - order_of(peeler.sink, power) - tangled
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
    """The vertices that splice into no other chord, and the self-energies, which the other terms count in error."""
    sink, legs, monomial = peeler.sink, peeler.parent.legs, peeler.own_vertices
    while monomial[FACTOR]:
        side = monomial[SUBJECT]
        fronts = choose(side == LEFT, closed & _gaps(far, legs - 1), 0)
        backs = choose(side == RIGHT, closed & _gaps(1, far), 0)
        # The two other new legs make a chord that crosses the peeled one, or else a part of its own.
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
        least = pair_least(peeler, monomial[SUBJECT])
        spare = slack - order_of(sink, monomial[POWER]) - least
        if spare >= 0:
            set_block(sink, 0, code, legs >> 1, sink.order - sink.used - slack)
            set_block(sink, 1, (peeler.pairs[monomial[SUBJECT]], 0), 2, least)
            add_blocks(sink, 2, monomial[POWER], -monomial[FACTOR], spare)
        monomial = words_at(address_of(monomial) + 8 * MONOMIAL_WORDS)


@inline
def _peel_with(places: Vector, peeler: Peeler, code: Code) -> None:
    parent, shape, mates, legs = peeler.parent, peeler.shape, peeler.mates, peeler.parent.legs
    hiding = survey(places, decode(places, code, parent), parent, shape)
    slack = peeler.sink.order - peeler.sink.used - shape.crossings - peeler.joining_cost * (popcount(shape.heads) - 1)
    leg = choose_leg(places, parent, shape, hiding, words_at(address_of(peeler.rules) + 8 * RULE_WORDS * (slack > 1)))
    price, across = price_chords(places, parent, shape, leg, peeler.joining_cost)
    old = load(places, shape.mate, 0)
    # A vertex costs 1. Into a chord that does not cross the peeled one it costs 2, unless a tangency is cheaper.
    apart = (load(places, shape.crosses, 0) & shape.chord[leg]) == 0
    affordable = price + where(apart, peeler.joining_cost, 1) <= slack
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
        _splice(peeler, (far, min(one, other), max(one, other)), closed, slack + PRICE_BIAS - shape.price[end])
    if slack:
        _add_own_terms(peeler, code, far, rotated(as_set(across == 0), leg, legs), slack)


@entry
def peel(peeler: Peeler) -> int:
    """Give the sink every term of the equation for its parent's series."""
    code, peeler.parent.legs = (peeler.sink.key, peeler.sink.key_high), 2 * peeler.sink.name
    if peeler.parent.legs <= peeler.short_legs:
        _peel_with(short_places(), peeler, code)
    else:
        _peel_with(long_places(), peeler, code)
    give_keys(peeler)
    return 0
