"""From a child to its terms: the ways in which it falls into blocks, and the keys of those."""

from typing import Annotated

from hybrid.interface.records import LOW, record_at
from hybrid.jit.bits import bit, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.structs import Bytes, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, load, long_places, short_places, where
from hybrid.methods.chords.keys import LEGS, RINGS_BYTES, Diagram, candidates, lay_out, min_key
from hybrid.methods.chords.shape import Block, Shape, min_of
from hybrid.methods.primes.memo import ZERO
from hybrid.methods.primes.monomials import ORDERS
from hybrid.methods.primes.products import (
    CHORDS,
    KEY,
    KEY_HIGH,
    LEAST,
    LOW_PART,
    PARTITIONS,
    Code,
    Sink,
    add_product,
    block_at,
    high_blocks,
    is_high,
    last_low_order,
    low_part,
    order_of,
    send,
)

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
    mates: Annotated[Bytes, 2 * LEGS]  # the child's
    rings: Annotated[Bytes, (_QUEUE + 1) * RINGS_BYTES]  # of the blocks in the queue, and of one more
    queue: Annotated[Words, _QUEUE * _JOB_WORDS]
    queued: int


@inline
def _partitions_of(chords: int, least: int) -> int:
    return (chords * ORDERS + least) * ORDERS


@inline
def set_block(sink: Sink, number: int, code: Code, chords: int, least: int) -> None:
    block = block_at(sink, number)
    block[KEY], block[KEY_HIGH] = code
    block[CHORDS], block[LEAST], block[PARTITIONS], block[LOW_PART] = chords, least, _partitions_of(chords, least), ZERO


@outline
def add_blocks(sink: Sink, count: int, power: int, factor: int, slack: int) -> None:
    """Find the low parts of the blocks that are set, and add their product. A block with one has a short key."""
    high = high_blocks(sink, count, slack)
    for number in range(count):
        block = block_at(sink, number)
        last = last_low_order(sink, block, slack)
        if high != bit(number) and last >= block[LEAST]:
            block[LOW_PART] = low_part(sink, block[KEY], block[CHORDS], last)
    add_product(sink, count, high, power, factor)


@inline
def _lay_out_block(places: Vector, peeler: Peeler, start: int, legs: int, last: int, at: int) -> None:
    mates = load(places, peeler.mates, start) - start
    mates = where(places == legs - 1, peeler.mates[last] - start, where(mates < legs, mates, legs - 1))
    lay_out(places, mates, legs, peeler.rings, at)


@inline
def _key_with(places: Vector, peeler: Peeler, start: int, legs: int, last: int) -> Code:
    at = _QUEUE * RINGS_BYTES
    _lay_out_block(places, peeler, start, legs, last, at)
    return min_key(places, legs, peeler.rings, at, candidates(places, legs, peeler.rings, at))


@inline
def _job(peeler: Peeler, number: int) -> Words:
    return words_at(address_of(peeler.queue) + 8 * _JOB_WORDS * number)


@outline
def give_keys(peeler: Peeler) -> None:
    for number in range(peeler.queued):
        job = _job(peeler, number)
        job[_FORWARD], job[_BACKWARD] = candidates(short_places(), job[_LEGS], peeler.rings, number * RINGS_BYTES)
    for number in range(peeler.queued):
        job = _job(peeler, number)
        code = min_key(short_places(), job[_LEGS], peeler.rings, number * RINGS_BYTES, (job[_FORWARD], job[_BACKWARD]))
        for index in range(job[_START], job[_STOP]):
            record_at(peeler.sink.out, index)[LOW] = code[0]
    peeler.queued = 0


@inline
def _send_child(peeler: Peeler, block: Block, power: int, least: int) -> None:
    """The commonest term: one high block, and single chords. Its records get their key later."""
    sink, job, (start, legs, last) = peeler.sink, _job(peeler, peeler.queued), block
    job[_LEGS], job[_START] = legs, sink.out.count
    send(sink, sink.weight, power, (0, 0), _partitions_of(legs >> 1, least))
    job[_STOP] = sink.out.count
    _lay_out_block(short_places(), peeler, start, legs, last, peeler.queued * RINGS_BYTES)
    peeler.queued += 1
    if peeler.queued == _QUEUE:
        give_keys(peeler)


@outline
def key_of_block(peeler: Peeler, start: int, legs: int, last: int) -> Code:
    """The block's legs are `start` and those after it, but for the final one, which is `last`."""
    if legs <= peeler.short_legs:
        return _key_with(short_places(), peeler, start, legs, last)
    return _key_with(long_places(), peeler, start, legs, last)


@inline
def pair_least(peeler: Peeler, crossed: int) -> int:
    return 1 if crossed else peeler.joining_cost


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
        code, least = key_of_block(peeler, start, legs, last), min_of(peeler.mates, block, peeler.joining_cost)
    set_block(peeler.sink, count, code, legs >> 1, least)
    return count + 1, rest - least


@inline
def _by_size(a: Block, b: Block) -> tuple[Block, Block]:
    swap = a[1] > b[1]
    smaller = choose(swap, b[0], a[0]), choose(swap, b[1], a[1]), choose(swap, b[2], a[2])
    return smaller, (a[0] + b[0] - smaller[0], a[1] + b[1] - smaller[1], a[2] + b[2] - smaller[2])


@inline
def _add_split(peeler: Peeler, front: int, back: int, term: Term) -> None:
    """The front block is the legs before the gap `front`, and the back block those from `back` to the right leg."""
    sink, middle, (power, factor, slack) = peeler.sink, peeler.parent.legs + 1, term
    one, largest = _by_size((0, front, front - 1), (back, middle - back, middle - 1))
    other, largest = _by_size(largest, (front, back - front + 1, middle))
    least, (start, legs, last) = sink.order - sink.used - order_of(sink, power) - slack, largest
    alone = (one[1] <= 2) & (other[1] <= 2) & (legs > 2)
    if alone & (factor == 1) & (legs <= peeler.short_legs) & is_high(sink, legs >> 1, least, slack):
        _send_child(peeler, largest, power, least)
        return
    count, least = _add_small(peeler, 0, one, least)
    count, least = _add_small(peeler, count, other, least)
    if legs > 2:
        set_block(sink, count, key_of_block(peeler, start, legs, last), legs >> 1, least)
    add_blocks(sink, count + (legs > 2), power, factor, slack)


@outline
def split(peeler: Peeler, fronts: int, backs: int, term: Term) -> None:
    """Sum a child over the sets of gaps at which a front and a back block may end. One that stays on costs slack."""
    middle, (power, factor, spare) = peeler.parent.legs + 1, term
    no_front, no_back = choose(fronts, peeler.joining_cost, 0), choose(backs, peeler.joining_cost, 0)
    fronts |= no_front <= spare  # gap 0 stands for no front block, and the middle leg's for no back block
    while fronts:
        front = lowest_bit(fronts)
        fronts = without_lowest(fronts)
        left = spare - choose(front, 0, no_front)
        gaps = backs | choose(no_back <= left, bit(middle), 0)
        while gaps:
            back = lowest_bit(gaps)
            gaps = without_lowest(gaps)
            _add_split(peeler, front, back, (power, factor, left - choose(back == middle, no_back, 0)))
