"""The loop equation: peel one leg, and take away the vertex at its end. Every kind of run makes its terms here.

A child's legs are numbered from the peeled one: 0 is the new left leg, 1 to n - 1 are the old ones, n is the new right
leg and n + 1 the new middle one. Three old legs, the *stubs*, lose their mates to the new ones: the far end of the
peeled chord, and both ends of the chord that is spliced into. What each way of pairing them costs, and where the child
may split, follow from the parent's shape. So no child is built unless it fits in the vertices that remain.
"""

from typing import Annotated

from hybrid.interface.records import LOW, record_at
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import call, choose, lowest_bit, popcount
from hybrid.jit.structs import Bytes, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, as_set, load, long_places, short_places, store, where
from hybrid.methods.chords.keys import LEGS, RINGS_BYTES, Code, Diagram, candidates, decode, lay_out, least_key
from hybrid.methods.chords.model import LEFT, MIDDLE, RIGHT
from hybrid.methods.chords.products import Sink, add_product, is_high, send, set_block
from hybrid.methods.chords.shape import PRICE_BIAS, RULE_WORDS, Block, Shape, choose_leg, least_of, price_chords, survey

SUBJECT, POWER, FACTOR = range(3)  # a monomial
# Finding a key is a long chain of steps. Children wait in a queue, so that the processor can work on several at once.
_QUEUE = 8
_LEGS, _START, _STOP, _FORWARD, _BACKWARD = range(5)  # a job: the records that lack the key, and its candidates
_JOB_WORDS = 5
Term = tuple[int, int, int]  # the vertex's power, its factor, and the slack that is left


class Peeler(Struct):
    """The rules of a run, and all that one thread needs in order to expand a state."""

    joining_cost: int
    ways: int  # to pair the stubs: 2 at a crossing, and 4 more if there are tangencies
    crossing: int  # their powers
    tangency: int
    own_vertices: Words  # monomials, and then a factor of 0
    self_energy: Words
    pairs: Annotated[Words, 2]  # the keys of the diagrams with two chords
    rules: Words  # for the leg, without slack to speak of and with it
    short_legs: int  # the most legs that go in a short vector
    sink: Sink
    parent: Diagram
    shape: Shape
    entry: int  # the addresses of `peel_state` and of this struct
    address: int
    code: Annotated[Words, 2]  # the parent's
    step: int
    mates: Annotated[Bytes, 2 * LEGS]  # the child's
    rings: Annotated[Bytes, (_QUEUE + 1) * RINGS_BYTES]  # of the blocks in the queue, and of one more
    queue: Annotated[Words, _QUEUE * _JOB_WORDS]
    queued: int


@inline
def _lay_out_block(places: Vector, peeler: Peeler, start: int, legs: int, last: int, at: int) -> None:
    mates = load(places, peeler.mates, start) - start
    mates = where(places == legs - 1, peeler.mates[last] - start, where(mates < legs, mates, legs - 1))
    lay_out(places, mates, legs, peeler.rings, at)


@inline
def _key_with(places: Vector, peeler: Peeler, start: int, legs: int, last: int) -> Code:
    at = _QUEUE * RINGS_BYTES
    _lay_out_block(places, peeler, start, legs, last, at)
    return least_key(places, legs, peeler.rings, at, candidates(places, legs, peeler.rings, at))


@inline
def _job(peeler: Peeler, number: int) -> Words:
    return words_at(address_of(peeler.queue) + 8 * _JOB_WORDS * number)


@outline
def _give_keys(peeler: Peeler) -> None:
    for number in range(peeler.queued):
        job = _job(peeler, number)
        job[_FORWARD], job[_BACKWARD] = candidates(short_places(), job[_LEGS], peeler.rings, number * RINGS_BYTES)
    for number in range(peeler.queued):
        job = _job(peeler, number)
        code = least_key(short_places(), job[_LEGS], peeler.rings, number * RINGS_BYTES, (job[_FORWARD], job[_BACKWARD]))
        for index in range(job[_START], job[_STOP]):
            record_at(peeler.sink.out, index)[LOW] = code[0]
    peeler.queued = 0


@inline
def _send_child(peeler: Peeler, block: Block, power: int, least: int) -> None:
    """The commonest term: one high block, and single chords. Its records get their key later."""
    sink, job, (start, legs, last) = peeler.sink, _job(peeler, peeler.queued), block
    job[_LEGS], job[_START] = legs, sink.out.count
    send(sink, sink.weight, power, (0, 0), legs >> 1, least)
    job[_STOP] = sink.out.count
    _lay_out_block(short_places(), peeler, start, legs, last, peeler.queued * RINGS_BYTES)
    peeler.queued += 1
    if peeler.queued == _QUEUE:
        _give_keys(peeler)


@outline
def key_of_block(peeler: Peeler, start: int, legs: int, last: int) -> Code:
    """The block's legs are `start` and those after it, but for the final one, which is `last`."""
    if legs <= peeler.short_legs:
        return _key_with(short_places(), peeler, start, legs, last)
    return _key_with(long_places(), peeler, start, legs, last)


@inline
def _add_small(peeler: Peeler, count: int, block: Block, rest: int) -> tuple[int, int]:
    """List a block unless it is a single chord, which counts 1. Gives the new count, and what is left of the bound."""
    start, legs, last = block
    if legs <= 2:
        return count, rest
    if legs == 4:
        crossed = peeler.mates[start] == start + 2
        code, least = (peeler.pairs[crossed], 0), pair_least(peeler, crossed)
    else:
        code, least = key_of_block(peeler, start, legs, last), least_of(peeler.mates, block, peeler.joining_cost)
    set_block(peeler.sink, count, code, legs >> 1, least)
    return count + 1, rest - least


@inline
def _by_size(a: Block, b: Block) -> tuple[Block, Block]:
    swap = a[1] > b[1]
    smaller = choose(swap, b[0], a[0]), choose(swap, b[1], a[1]), choose(swap, b[2], a[2])
    return smaller, (a[0] + b[0] - smaller[0], a[1] + b[1] - smaller[1], a[2] + b[2] - smaller[2])


@inline
def _add_blocks(peeler: Peeler, front: int, back: int, term: Term) -> None:
    """The front block is the legs before the gap `front`, and the back block those from `back` to the right leg."""
    sink, middle, (power, factor, slack) = peeler.sink, peeler.parent.legs + 1, term
    one, largest = _by_size((0, front, front - 1), (back, middle - back, middle - 1))
    other, largest = _by_size(largest, (front, back - front + 1, middle))
    least, (start, legs, last) = sink.order - peeler.step - (power >> sink.shift) - slack, largest
    alone = (one[1] <= 2) & (other[1] <= 2) & (legs > 2)
    if alone & (factor == 1) & (legs <= peeler.short_legs) & is_high(sink, legs >> 1, least, slack):
        _send_child(peeler, largest, power, least)
        return
    count, least = _add_small(peeler, 0, one, least)
    count, least = _add_small(peeler, count, other, least)
    if legs > 2:
        set_block(sink, count, key_of_block(peeler, start, legs, last), legs >> 1, least)
    add_product(sink, count + (legs > 2), power, factor, slack)


@outline
def _split(peeler: Peeler, fronts: int, backs: int, term: Term) -> None:
    """Sum a child over the sets of gaps at which a front and a back block may end. One that stays on costs slack."""
    middle, (power, factor, spare) = peeler.parent.legs + 1, term
    no_front, no_back = choose(fronts, peeler.joining_cost, 0), choose(backs, peeler.joining_cost, 0)
    fronts |= no_front <= spare
    while fronts:
        front = lowest_bit(fronts)
        fronts &= fronts - 1
        left = spare - choose(front, 0, no_front)
        gaps = backs | (no_back <= left) << middle
        while gaps:
            back = lowest_bit(gaps)
            gaps &= gaps - 1
            _add_blocks(peeler, front, back, (power, factor, left - choose(back == middle, no_back, 0)))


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
            _split(peeler, fronts, backs, (power, 1, spare))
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
            _split(peeler, fronts, backs, (monomial[POWER], monomial[FACTOR], spare))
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
def pair_least(peeler: Peeler, crossed: int) -> int:
    return 1 if crossed else peeler.joining_cost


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
    _give_keys(peeler)
    return 0


@inline
def peel(peeler: Peeler, code: Code, chords: int, step: int) -> None:
    """Give the sink every term of the equation for a diagram's series. Going by address compiles all that once."""
    peeler.code[0], peeler.code[1] = code
    peeler.parent.legs, peeler.step = 2 * chords, step
    call(peeler.entry, peeler.address)
