"""This module turns a child into terms: it finds the ways in which the child splits into blocks, and their keys."""

from typing import Annotated

from hybrid.interface.records import LOW, record_at
from hybrid.jit.bits import bit, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.structs import Bytes, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, load, long_places, short_places, where
from hybrid.methods.chords.keys import LEGS, RINGS_BYTES, Diagram, candidates, lay_out, min_key
from hybrid.methods.chords.shape import Block, Shape, lower_bound
from hybrid.methods.primes.memo import ZERO
from hybrid.methods.primes.monomials import ORDERS
from hybrid.methods.primes.products import (
    CHORDS,
    KEY,
    KEY_HIGH,
    LOW_PART,
    LOWER_BOUND,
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

# Computing a key is a long chain of dependent instructions. Children wait in a queue of this length, so that the
# processor can work on several keys at once.
_QUEUE = 8
# An item of the queue has its number of legs, the range of records that await its key, and its candidate images.
_LEGS, _START, _STOP, _FORWARD, _BACKWARD = range(5)
_ITEM_WORDS = 5
Term = tuple[int, int, int]  # A term is (the vertex's power, its factor, the remaining slack).


class Peeler(Struct):
    """A peeler holds the rules of a run, and all that one thread needs to expand a state."""

    joining_cost: int
    ways: int  # The stubs can be paired in 2 ways at a crossing, and in 4 more if there are tangencies.
    crossing: int  # `crossing` and `tangency` are the powers of the two vertices.
    tangency: int
    own_vertices: Words  # Both lists of monomials end with a factor of 0.
    self_energy: Words
    pairs: Annotated[Words, 2]  # These are the keys of the two diagrams with two chords.
    rules: Words  # These choose the leg: see `legs.py`.
    short_legs: int  # A diagram with at most this many legs uses short vectors.
    sink: Sink
    parent: Diagram
    shape: Shape
    mates: Annotated[Bytes, 2 * LEGS]  # This holds the mate of each leg of the child.
    # This holds the spans of the queued blocks, and of one more block.
    rings: Annotated[Bytes, (_QUEUE + 1) * RINGS_BYTES]
    queue: Annotated[Words, _QUEUE * _ITEM_WORDS]
    queued: int


@outline
def split(peeler: Peeler, fronts: int, backs: int, term: Term) -> None:
    """Sum a child's splits over the gaps `fronts` at which a front block can end, and `backs` where a back one can
    start.

    A block that could split off but stays attached is one more part, which uses up slack.
    """
    middle, (power, factor, spare) = peeler.parent.legs + 1, term
    no_front, no_back = choose(fronts, peeler.joining_cost, 0), choose(backs, peeler.joining_cost, 0)
    fronts |= no_front <= spare  # Gap 0 means no front block, and the middle leg's gap means no back block.
    while fronts:
        front = lowest_bit(fronts)
        fronts = without_lowest(fronts)
        left = spare - choose(front, 0, no_front)
        gaps = backs | choose(no_back <= left, bit(middle), 0)
        while gaps:
            back = lowest_bit(gaps)
            gaps = without_lowest(gaps)
            _add_split(peeler, front, back, (power, factor, left - choose(back == middle, no_back, 0)))


@inline
def _add_split(peeler: Peeler, front: int, back: int, term: Term) -> None:
    """Add one split. The front block has the legs before gap `front`, and the back block those from `back` on.

    The back block ends at the new right leg, and the middle block has all the other legs.
    """
    sink, middle, (power, factor, slack) = peeler.sink, peeler.parent.legs + 1, term
    one, largest = _by_size((0, front, front - 1), (back, middle - back, middle - 1))
    other, largest = _by_size(largest, (front, back - front + 1, middle))
    bound, (start, legs, last) = sink.order - sink.used - order_of(sink, power) - slack, largest
    alone = (one[1] <= 2) & (other[1] <= 2) & (legs > 2)
    if alone & (factor == 1) & (legs <= peeler.short_legs) & is_high(sink, legs >> 1, bound, slack):
        _send_child(peeler, largest, power, bound)
        return
    count, bound = _add_small(peeler, 0, one, bound)
    count, bound = _add_small(peeler, count, other, bound)
    if legs > 2:
        set_block(sink, count, key_of_block(peeler, start, legs, last), legs >> 1, bound)
    add_blocks(sink, count + (legs > 2), power, factor, slack)


@inline
def _partitions_of(chords: int, bound: int) -> int:
    return (chords * ORDERS + bound) * ORDERS


@inline
def set_block(sink: Sink, number: int, code: Code, chords: int, bound: int) -> None:
    block = block_at(sink, number)
    block[KEY], block[KEY_HIGH] = code
    block[CHORDS], block[LOWER_BOUND], block[PARTITIONS], block[LOW_PART] = (
        chords,
        bound,
        _partitions_of(chords, bound),
        ZERO,
    )


@outline
def add_blocks(sink: Sink, count: int, power: int, factor: int, slack: int) -> None:
    """Look up the low parts of the first `count` blocks, and add their product.

    A block that has a low part is small, so its key fits in one word.
    """
    high = high_blocks(sink, count, slack)
    for number in range(count):
        block = block_at(sink, number)
        last = last_low_order(sink, block, slack)
        if high != bit(number) and last >= block[LOWER_BOUND]:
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
def _queue_item(peeler: Peeler, number: int) -> Words:
    return words_at(address_of(peeler.queue) + 8 * _ITEM_WORDS * number)


@outline
def flush_queue(peeler: Peeler) -> None:
    """Compute the keys of the queued children, and write them to their records."""
    for number in range(peeler.queued):
        item = _queue_item(peeler, number)
        item[_FORWARD], item[_BACKWARD] = candidates(short_places(), item[_LEGS], peeler.rings, number * RINGS_BYTES)
    for number in range(peeler.queued):
        item = _queue_item(peeler, number)
        code = min_key(
            short_places(), item[_LEGS], peeler.rings, number * RINGS_BYTES, (item[_FORWARD], item[_BACKWARD])
        )
        for index in range(item[_START], item[_STOP]):
            record_at(peeler.sink.out, index)[LOW] = code[0]
    peeler.queued = 0


@inline
def _send_child(peeler: Peeler, block: Block, power: int, bound: int) -> None:
    """Send the commonest term, which is one high block times single chords. Its records get their key later."""
    sink, item, (start, legs, last) = peeler.sink, _queue_item(peeler, peeler.queued), block
    item[_LEGS], item[_START] = legs, sink.out.count
    send(sink, sink.weight, power, (0, 0), _partitions_of(legs >> 1, bound))
    item[_STOP] = sink.out.count
    _lay_out_block(short_places(), peeler, start, legs, last, peeler.queued * RINGS_BYTES)
    peeler.queued += 1
    if peeler.queued == _QUEUE:
        flush_queue(peeler)


@outline
def key_of_block(peeler: Peeler, start: int, legs: int, last: int) -> Code:
    """Return the key of the block that has `legs - 1` consecutive legs from `start`, and then the leg `last`."""
    if legs <= peeler.short_legs:
        return _key_with(short_places(), peeler, start, legs, last)
    return _key_with(long_places(), peeler, start, legs, last)


@inline
def pair_bound(peeler: Peeler, crossed: int) -> int:
    return 1 if crossed else peeler.joining_cost


@inline
def _add_small(peeler: Peeler, count: int, block: Block, rest: int) -> tuple[int, int]:
    """Append a block, unless it is a single chord, whose series is 1.

    Return the new number of blocks, and `rest` less the block's lower bound.
    """
    start, legs, last = block
    if legs <= 2:
        return count, rest
    if legs == 4:
        crossed = peeler.mates[start] == start + 2
        code, bound = (peeler.pairs[crossed], 0), pair_bound(peeler, crossed)
    else:
        code, bound = key_of_block(peeler, start, legs, last), lower_bound(peeler.mates, block, peeler.joining_cost)
    set_block(peeler.sink, count, code, legs >> 1, bound)
    return count + 1, rest - bound


@inline
def _by_size(a: Block, b: Block) -> tuple[Block, Block]:
    swap = a[1] > b[1]
    smaller = choose(swap, b[0], a[0]), choose(swap, b[1], a[1]), choose(swap, b[2], a[2])
    return smaller, (a[0] + b[0] - smaller[0], a[1] + b[1] - smaller[1], a[2] + b[2] - smaller[2])
