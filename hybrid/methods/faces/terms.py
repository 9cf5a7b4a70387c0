"""From the blocks of a term to the sink: their bounds, their low parts and their keys.

A low part is first looked for as the block comes, in a cache of the thread's own, so that it needs no key.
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
    COEFFICIENT_POWER,
    ZERO,
    coefficient_at,
    entry_at,
    last_known,
    length_of_entry,
)
from hybrid.methods.primes.monomials import ORDERS
from hybrid.methods.primes.products import (
    CHORDS,
    KEY,
    KEY_HIGH,
    LEAST,
    LOW_PART,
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

Piece = tuple[Vector, int, int]  # mates, legs and marks
_PATTERN = LOW_PART + 1  # a block also has its pattern's address
MAX_WAITING, WAITING_WORDS = 64, 16  # see `sending.py`
# An entry of the cache. Its answer is the last order that is known, the first that is not zero, and the place.
_MATES, _TAG, _ANSWER, RECALL_WORDS = range(4)
_ORDER_BITS = 8
RECALL_BITS = 13
_RECALLED_LEGS = 16  # the most whose mates fit in a word


class Cutter(Struct):
    """The rules of a run, and all that one thread needs in order to expand a state."""

    sink: Sink
    patterns: Patterns
    coder: Coder
    narrows: Halves
    recalled: Words
    crossing: int  # the powers of a vertex and of a closed loop, or 0 for what is not allowed
    tangency: int
    loop: int
    route: Words  # see `choices.py`
    block_mates: Annotated[Bytes, MAX_BLOCKS * BYTES]
    waiting: Words


@inline
def room_for(sink: Sink, power: int) -> int:
    """The orders that a term's blocks may have."""
    return sink.order - sink.used - order_of(sink, power)


@inline
def _digits(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> int:
    return encode(cutter.coder, min_image(cutter.patterns, pattern, mates, legs), legs)


@inline
def key_of_state(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> Code:
    return pattern[PARTITION_CODE] | _digits(cutter, pattern, mates, legs), 0


@outline
def _ask_memo(cutter: Cutter, piece: Piece, chained: int, last: int, recalled: Words) -> None:
    (mates, legs, marks), sink = piece, cutter.sink
    if chained:  # its gap 0 is special, so it has no images
        key = (marks << cutter.patterns.diagram_bits[legs >> 1]) | encode(cutter.coder, mates, legs)
    else:
        pattern = pattern_of(cutter.patterns, legs, marks)
        key = pattern[MEMO_CODE] | _digits(cutter, pattern, mates, legs)
    place = low_part(sink, key, chained | ((legs >> 1) * FORMS + MIXED), last)
    entry = entry_at(sink.memo, place)
    first = order_of(sink, coefficient_at(entry, 0)[COEFFICIENT_POWER]) if length_of_entry(entry) else ORDERS
    recalled[_ANSWER] = last_known(entry) | (first << _ORDER_BITS) | (place << (2 * _ORDER_BITS))


@inline
def recall(cutter: Cutter, piece: Piece, chained: int, last: int) -> tuple[int, int]:
    """The place of a low part that is known through the order `last`, and its first order that is not zero."""
    mates, legs, marks = piece
    shown = where(byte_places() < legs, mates, 0)
    nibbles, tag = word_of(shown, 0) | (word_of(shown, 1) << 4), (chained << BYTES) | bit(legs) | marks
    slot = shift_right(wrapping_multiply(nibbles ^ wrapping_multiply(tag, GOLDEN), GOLDEN), 64 - RECALL_BITS)
    recalled = words_at(address_of(cutter.recalled) + 8 * RECALL_WORDS * slot)
    stale = bit_field(recalled[_ANSWER], 0, _ORDER_BITS) < last
    if (recalled[_MATES] != nibbles) | (recalled[_TAG] != tag) | stale | (legs > _RECALLED_LEGS):
        recalled[_MATES], recalled[_TAG] = nibbles, tag
        _ask_memo(cutter, piece, chained, last, recalled)
    return recalled[_ANSWER] >> (2 * _ORDER_BITS), bit_field(recalled[_ANSWER], _ORDER_BITS, _ORDER_BITS)


@inline
def set_block(cutter: Cutter, number: int, pattern: Words, mates: Vector, legs: int) -> int:
    """Gives its bound."""
    block = block_at(cutter.sink, number)
    store(cutter.block_mates, BYTES * number, mates)
    block[CHORDS], block[LEAST], block[_PATTERN] = legs >> 1, min_order(pattern, mates), address_of(pattern)
    return block[LEAST]


@inline
def _largest(sink: Sink, count: int) -> int:
    largest = 0
    for number in range(1, count):
        if block_at(sink, number)[CHORDS] > block_at(sink, largest)[CHORDS]:
            largest = number
    return largest


@outline
def add_blocks(cutter: Cutter, count: int, power: int, slack: int) -> None:
    """Add the product of the blocks that are set. `slack` is what their bounds leave of the room."""
    sink = cutter.sink
    high = high_blocks(sink, count, slack)
    if count and not high and not sink.filling:
        largest = _largest(sink, count)
        high = bit(largest) if 2 * block_at(sink, largest)[CHORDS] > SMALL_LEGS else 0
    for number in range(count):
        block, mates = block_at(sink, number), load(byte_places(), cutter.block_mates, BYTES * number)
        last, legs, first, block[LOW_PART] = last_low_order(sink, block, slack), 2 * block[CHORDS], ORDERS, ZERO
        if high != bit(number) and last >= block[LEAST]:
            block[LOW_PART], first = recall(cutter, (mates, legs, words_at(block[_PATTERN])[TAG] ^ bit(legs)), 0, last)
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
    """A term of one block, which goes on as a state however small it is."""
    sink = cutter.sink
    room = room_for(sink, power)
    if min_order(pattern, mates) > room:
        return
    if sink.filling:
        add_blocks(cutter, 1, power, room - set_block(cutter, 0, pattern, mates, legs))
        return
    send(sink, sink.weight, power, key_of_state(cutter, pattern, mates, legs), pattern[PARTITION_ROW])
