"""This module finds the lower bounds, low parts and keys of a term's blocks, and sends the term to the sink.

Each thread caches the places of low parts by the block as it comes, in any image. A cache hit therefore needs no
canonical key.
"""

from typing import Annotated

from hybrid.jit.bits import GOLDEN, bit, bit_field, has_bit
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import shift_right, wrapping_multiply
from hybrid.jit.shuffles import BYTES, byte_places, word_of
from hybrid.jit.structs import Bytes, Halves, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, load, store, where
from hybrid.methods.faces.keys import Coder, encode, min_image
from hybrid.methods.faces.model import FORMS, MIXED, SMALL_LEGS
from hybrid.methods.faces.patterns import MEMO_CODE, PARTITION_CODE, PARTITION_ROW, TAG, Patterns, min_order, pattern_of
from hybrid.methods.primes.memo import (
    TERM_POWER,
    ZERO,
    entry_at,
    entry_term,
    last_known,
    length_of_entry,
)
from hybrid.methods.primes.monomials import ORDERS
from hybrid.methods.primes.products import (
    CHORDS,
    KEY,
    KEY_HIGH,
    LOW_PART,
    LOWER_BOUND,
    MAX_BLOCKS,
    PARTITIONS,
    Code,
    Sink,
    add_product,
    block_at,
    high_blocks,
    last_low_order,
    low_part,
    order_of,
    send,
)

MarkedDiagram = tuple[Vector, int, int]  # A marked diagram is (mates, number of legs, marks).
_PATTERN = LOW_PART + 1  # This extra word of a block holds the address of its pattern.
MAX_WAITING, WAITING_WORDS = 64, 16  # These size the waiting list of `sending.py`.
# These are the words of a cache entry. The answer packs the last known order, the first nonzero order, and the place in
# the memo.
_MATES, _TAG, _ANSWER, CACHE_WORDS = range(4)
_ORDER_BITS = 8
CACHE_BITS = 13
_CACHED_LEGS = 16  # The mates of at most this many legs fit in one word.


class Cutter(Struct):
    """A cutter holds the rules of a run, and all that one thread needs to expand a state."""

    sink: Sink
    patterns: Patterns
    coder: Coder
    narrows: Halves
    cache: Words
    crossing: int  # These are the powers of the two vertices and of a closed loop. Each is 0 if the run forbids it.
    tangency: int
    loop: int
    route: Words  # This is a `Route` of `choices.py`.
    block_mates: Annotated[Bytes, MAX_BLOCKS * BYTES]
    waiting: Words


@outline
def add_blocks(cutter: Cutter, count: int, power: int, slack: int) -> None:
    """Add the product of the first `count` blocks. `slack` is the remaining orders less their lower bounds."""
    sink = cutter.sink
    high = high_blocks(sink, count, slack)
    if count and not high and not sink.filling:
        largest = _largest(sink, count)
        high = bit(largest) if 2 * block_at(sink, largest)[CHORDS] > SMALL_LEGS else 0
    for number in range(count):
        block, mates = block_at(sink, number), load(byte_places(), cutter.block_mates, BYTES * number)
        last, legs, first, block[LOW_PART] = last_low_order(sink, block, slack), 2 * block[CHORDS], ORDERS, ZERO
        if high != bit(number) and last >= block[LOWER_BOUND]:
            block[LOW_PART], first = cached_low_part(
                cutter, (mates, legs, words_at(block[_PATTERN])[TAG] ^ bit(legs)), 0, last
            )
        if first > last and not has_bit(high, number):
            return
    for number in range(count):
        if has_bit(high, number):
            block, mates = block_at(sink, number), load(byte_places(), cutter.block_mates, BYTES * number)
            pattern = words_at(block[_PATTERN])
            block[KEY], block[KEY_HIGH] = key_of_state(cutter, pattern, mates, 2 * block[CHORDS])
            block[PARTITIONS] = pattern[PARTITION_ROW]
    add_product(sink, count, high, power, 1)


@outline
def add_single(cutter: Cutter, pattern: Words, mates: Vector, legs: int, power: int) -> None:
    """Add a term with a single block, which goes on as a state however small it is."""
    sink = cutter.sink
    room = room_for(sink, power)
    if min_order(pattern, mates) > room:
        return
    if sink.filling:
        add_blocks(cutter, 1, power, room - set_block(cutter, 0, pattern, mates, legs))
        return
    send(sink, sink.weight, power, key_of_state(cutter, pattern, mates, legs), pattern[PARTITION_ROW])


@inline
def room_for(sink: Sink, power: int) -> int:
    """Return the number of orders that remain for a term's blocks."""
    return sink.order - sink.used - order_of(sink, power)


@inline
def _digits(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> int:
    return encode(cutter.coder, min_image(cutter.patterns, pattern, mates, legs), legs)


@inline
def key_of_state(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> Code:
    return pattern[PARTITION_CODE] | _digits(cutter, pattern, mates, legs), 0


@outline
def _ask_memo(cutter: Cutter, diagram: MarkedDiagram, chained: int, last: int, cache: Words) -> None:
    (mates, legs, marks), sink = diagram, cutter.sink
    if chained:  # Gap 0 of a chain is special, so no other image is equivalent.
        key = (marks << cutter.patterns.diagram_bits[legs >> 1]) | encode(cutter.coder, mates, legs)
    else:
        pattern = pattern_of(cutter.patterns, legs, marks)
        key = pattern[MEMO_CODE] | _digits(cutter, pattern, mates, legs)
    place = low_part(sink, key, chained | ((legs >> 1) * FORMS + MIXED), last)
    entry = entry_at(sink.memo, place)
    first = order_of(sink, entry_term(entry, 0)[TERM_POWER]) if length_of_entry(entry) else ORDERS
    cache[_ANSWER] = last_known(entry) | (first << _ORDER_BITS) | (place << (2 * _ORDER_BITS))


@inline
def cached_low_part(cutter: Cutter, diagram: MarkedDiagram, chained: int, last: int) -> tuple[int, int]:
    """Return the place of a low part that is known through the order `last`, and its first nonzero order."""
    mates, legs, marks = diagram
    shown = where(byte_places() < legs, mates, 0)
    nibbles, tag = word_of(shown, 0) | (word_of(shown, 1) << 4), (chained << BYTES) | bit(legs) | marks
    slot = shift_right(wrapping_multiply(nibbles ^ wrapping_multiply(tag, GOLDEN), GOLDEN), 64 - CACHE_BITS)
    cache = words_at(address_of(cutter.cache) + 8 * CACHE_WORDS * slot)
    stale = bit_field(cache[_ANSWER], 0, _ORDER_BITS) < last
    if (cache[_MATES] != nibbles) | (cache[_TAG] != tag) | stale | (legs > _CACHED_LEGS):
        cache[_MATES], cache[_TAG] = nibbles, tag
        _ask_memo(cutter, diagram, chained, last, cache)
    return cache[_ANSWER] >> (2 * _ORDER_BITS), bit_field(cache[_ANSWER], _ORDER_BITS, _ORDER_BITS)


@inline
def set_block(cutter: Cutter, number: int, pattern: Words, mates: Vector, legs: int) -> int:
    """Store a block of the term, and return its lower bound."""
    block = block_at(cutter.sink, number)
    store(cutter.block_mates, BYTES * number, mates)
    block[CHORDS], block[LOWER_BOUND], block[_PATTERN] = legs >> 1, min_order(pattern, mates), address_of(pattern)
    return block[LOWER_BOUND]


@inline
def _largest(sink: Sink, count: int) -> int:
    largest = 0
    for number in range(1, count):
        if block_at(sink, number)[CHORDS] > block_at(sink, largest)[CHORDS]:
            largest = number
    return largest
