"""The loop equation: peel one leg, and take away the vertex at its end. Every kind of run makes its terms here.

A child's legs are numbered from the peeled one: 0 is the new left leg, 1 to n - 1 are the old ones, n is the new right
leg and n + 1 the new middle one. Three old legs, the *stubs*, lose their mates to the new ones: the far end of the
peeled chord, and both ends of the chord that is spliced into. What each way of pairing them costs, and where the child
may split, follow from the parent's shape. So no child is built unless it fits in the vertices that remain.
"""

from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import call, choose, lowest_bit, popcount
from hybrid.jit.structs import address_of, words_at
from hybrid.jit.vectors import Vector, as_set, load, long_places, short_places, store, where
from hybrid.methods.chords.keys import Code, decode
from hybrid.methods.chords.legs import RULE_WORDS, choose_leg
from hybrid.methods.chords.model import LEFT, MIDDLE, RIGHT
from hybrid.methods.chords.products import add_product, set_block
from hybrid.methods.chords.shape import PRICE_BIAS, price_chords, survey
from hybrid.methods.chords.splits import Peeler, give_keys, pair_least, split

SUBJECT, POWER, FACTOR = range(3)  # a monomial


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
    return (2 << through) - (2 << after)


@inline
def _splice(peeler: Peeler, stubs: tuple[int, int, int], closed: int, slack: int) -> None:
    """`closed` are the gaps at which no other chord is open, and `slack` is what is left after the chord's price."""
    (far, near_end, far_end), legs, shift = stubs, peeler.parent.legs, peeler.sink.shift
    first, last = min(far, near_end), max(far, far_end)
    second = far + near_end + far_end - first - last
    for way in range(peeler.ways):
        # At a crossing the peeled strand goes on in the middle, and at a tangency to one side.
        onward, power = choose(way < 2, MIDDLE, way - 2 & RIGHT), choose(way < 2, peeler.crossing, peeler.tangency)
        lower, upper = _other_sides(onward)
        near_side, far_side = choose(way & 1, upper, lower), choose(way & 1, lower, upper)
        tangled = (way & 1) + ((far < near_end) != (onward < near_side)) + ((far < far_end) != (onward < far_side))
        spare = slack - (power >> shift) - tangled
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
        spare = slack - (monomial[POWER] >> sink.shift)
        spare -= choose(side == MIDDLE, 1, choose(fronts | backs, 0, peeler.joining_cost))
        if spare >= 0:
            _pair(peeler, far, _new_leg(side, legs))
            lower, upper = _other_sides(side)
            _pair(peeler, _new_leg(lower, legs), _new_leg(upper, legs))
            split(peeler, fronts, backs, (monomial[POWER], monomial[FACTOR], spare))
        monomial = words_at(address_of(monomial) + 8 * 3)
    monomial = peeler.self_energy
    while monomial[FACTOR]:
        least = pair_least(peeler, monomial[SUBJECT])
        spare = slack - (monomial[POWER] >> sink.shift) - least
        if spare >= 0:
            set_block(sink, 0, code, legs >> 1, sink.order - peeler.step - slack)
            set_block(sink, 1, (peeler.pairs[monomial[SUBJECT]], 0), 2, least)
            add_product(sink, 2, monomial[POWER], -monomial[FACTOR], spare)
        monomial = words_at(address_of(monomial) + 8 * 3)


@inline
def _turned(gaps: int, leg: int, legs: int) -> int:
    """A set of gaps, numbered from `leg`: _turned(0b0110, 2, 4) is 0b1001."""
    gaps &= ~(-1 << legs)
    return gaps >> leg | gaps << legs - leg & ~(-1 << legs)


@inline
def _peel_with(places: Vector, peeler: Peeler, code: Code) -> None:
    parent, shape, mates, legs = peeler.parent, peeler.shape, peeler.mates, peeler.parent.legs
    hiding = survey(places, decode(places, code, parent), parent, shape)
    slack = peeler.sink.order - peeler.step - shape.crossings - peeler.joining_cost * (popcount(shape.heads) - 1)
    leg = choose_leg(places, parent, shape, hiding, words_at(address_of(peeler.rules) + 8 * RULE_WORDS * (slack > 1)))
    price, across = price_chords(places, parent, shape, leg, peeler.joining_cost)
    old = load(places, shape.mate, 0)
    # A vertex costs 1. Into a chord that does not cross the peeled one it costs 2, unless a tangency is cheaper.
    apart = (load(places, shape.crosses, 0) & shape.chord[leg]) == 0
    affordable = price + where(apart, peeler.joining_cost, 1) <= slack
    spliced = as_set(affordable & (old > places) & (old != leg)) & ~(-1 << legs | 1 << leg)
    old -= leg
    old += (old < 0) & legs
    store(shape.mate, 0, old)
    store(shape.mate, legs, old)
    store(mates, 0, load(places, shape.mate, leg))
    far = shape.mate[leg]
    while spliced:
        end = lowest_bit(spliced)
        spliced &= spliced - 1
        one, other = end - leg + choose(end < leg, legs, 0), shape.mate[end]
        closed = _turned(as_set((across & ~shape.chord[end]) == 0), leg, legs)
        _splice(peeler, (far, min(one, other), max(one, other)), closed, slack + PRICE_BIAS - shape.price[end])
    if slack:
        _add_own_terms(peeler, code, far, _turned(as_set(across == 0), leg, legs), slack)


@entry
def peel_state(peeler: Peeler) -> int:
    code = peeler.code[0], peeler.code[1]
    if peeler.parent.legs <= peeler.short_legs:
        _peel_with(short_places(), peeler, code)
    else:
        _peel_with(long_places(), peeler, code)
    give_keys(peeler)
    return 0


@inline
def peel(peeler: Peeler, code: Code, chords: int, step: int) -> None:
    """Give the sink every term of the equation for a diagram's series. Going by address compiles all that once."""
    peeler.code[0], peeler.code[1] = code
    peeler.parent.legs, peeler.step = 2 * chords, step
    call(peeler.entry, peeler.address)
