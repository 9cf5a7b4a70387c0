"""From the blocks of a term to the sink: their bounds, their low parts and their keys.

Most terms are one large block times one small one, which `add_pair` serves alone. A small block is looked up as it
comes, in a cache of the thread's own, so that it needs no least image and no key.
"""

from typing import Annotated

from hybrid.jit.bits import bit, has_bit
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import shift_right, wrapping_multiply
from hybrid.jit.shuffles import BYTES, byte_places, word_of
from hybrid.jit.structs import Bytes, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, load, store, where
from hybrid.methods.faces.keys import Coder, encode, least_image
from hybrid.methods.faces.model import FORMS, MIXED
from hybrid.methods.faces.patterns import LANE_CODE, LANE_ROW, MEMO_CODE, TAG, Patterns, least_order
from hybrid.methods.primes.memo import (
    COEFFICIENT_POWER,
    ZERO,
    coefficient_at,
    entry_at,
    last_known,
    length_of_entry,
)
from hybrid.methods.primes.products import (
    CHORDS,
    KEY,
    KEY_HIGH,
    LANES,
    LEAST,
    LOW_PART,
    MOST_BLOCKS,
    Sink,
    add_product,
    block_at,
    high_blocks,
    is_high,
    last_low_order,
    low_part,
    order_of,
    send,
    send_multiple,
)

_PATTERN = LOW_PART + 1  # a block also has its pattern's address
_MATES, _TAG, _PLACE, _KNOWN, RECALL_WORDS = range(5)  # an entry of the cache
RECALL_BITS = 13
_RECALLED_LEGS = 16  # the most whose mates fit in a word
_GOLDEN = 0x61C8864680B583EB


class Cutter(Struct):
    """The rules of a run, and all that one thread needs in order to expand a state."""

    sink: Sink
    patterns: Patterns
    coder: Coder
    recalled: Words
    memo_chords: int
    crossing: int  # the powers of a vertex and of a closed loop, or 0 for what is not allowed
    tangency: int
    loop: int
    route: Words  # see `choices.py`
    block_mates: Annotated[Bytes, MOST_BLOCKS * BYTES]


@inline
def room_for(sink: Sink, power: int) -> int:
    """The orders that a term's blocks may have."""
    return sink.order - sink.used - order_of(sink, power)


@inline
def _digits(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> tuple[int, int]:
    return encode(cutter.coder, least_image(cutter.patterns, pattern, mates, legs), legs)


@outline
def _ask_memo(cutter: Cutter, pattern: Words, mates: Vector, legs: int, last: int) -> tuple[int, int]:
    """The place of a low part, and the last order through which that holds."""
    digits, crossings = _digits(cutter, pattern, mates, legs)
    if crossings > last:
        return ZERO, crossings - 1
    place = low_part(cutter.sink, pattern[MEMO_CODE] | digits, (legs >> 1) * FORMS + MIXED, last)
    return place, last_known(entry_at(cutter.sink.memo, place))


@inline
def _recall(cutter: Cutter, pattern: Words, mates: Vector, legs: int, last: int) -> int:
    """The place of a block's low part."""
    if legs > _RECALLED_LEGS:
        return _ask_memo(cutter, pattern, mates, legs, last)[0]
    mates = where(byte_places() < legs, mates, 0)
    nibbles, tag = word_of(mates, 0) | (word_of(mates, 1) << 4), pattern[TAG]
    slot = shift_right(wrapping_multiply(nibbles ^ wrapping_multiply(tag, _GOLDEN), _GOLDEN), 64 - RECALL_BITS)
    entry = words_at(address_of(cutter.recalled) + 8 * RECALL_WORDS * slot)
    if (entry[_MATES] != nibbles) | (entry[_TAG] != tag) | (entry[_KNOWN] < last):
        entry[_MATES], entry[_TAG] = nibbles, tag
        entry[_PLACE], entry[_KNOWN] = _ask_memo(cutter, pattern, mates, legs, last)
    return entry[_PLACE]


@inline
def _first_order(sink: Sink, place: int) -> int:
    """Of a low part, or more than any run's if it is zero."""
    entry = entry_at(sink.memo, place)
    return order_of(sink, coefficient_at(entry, 0)[COEFFICIENT_POWER]) if length_of_entry(entry) else sink.order + 1


@inline
def set_block(cutter: Cutter, number: int, pattern: Words, mates: Vector, legs: int) -> int:
    """Gives its bound."""
    block = block_at(cutter.sink, number)
    store(cutter.block_mates, BYTES * number, mates)
    block[CHORDS], block[LEAST], block[_PATTERN] = legs >> 1, least_order(pattern, mates), address_of(pattern)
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
    if count and not high and not sink.filling and block_at(sink, _largest(sink, count))[CHORDS] > cutter.memo_chords:
        high = bit(_largest(sink, count))
    for number in range(count):
        block, mates = block_at(sink, number), load(byte_places(), cutter.block_mates, BYTES * number)
        last, block[LOW_PART] = last_low_order(sink, block, slack), ZERO
        if high != bit(number) and last >= block[LEAST]:
            block[LOW_PART] = _recall(cutter, words_at(block[_PATTERN]), mates, 2 * block[CHORDS], last)
        if not has_bit(high, number) and _first_order(sink, block[LOW_PART]) > last:
            return
    for number in range(count):
        if has_bit(high, number):
            block, mates = block_at(sink, number), load(byte_places(), cutter.block_mates, BYTES * number)
            pattern = words_at(block[_PATTERN])
            digits, crossings = _digits(cutter, pattern, mates, 2 * block[CHORDS])
            block[KEY], block[KEY_HIGH], block[LANES] = pattern[LANE_CODE] | digits, 0, pattern[LANE_ROW]
            block[LEAST] = max(block[LEAST], crossings)
    add_product(sink, count, high, power, 1)


@outline
def add_single(cutter: Cutter, pattern: Words, mates: Vector, legs: int, power: int) -> None:
    """A term of one block, which goes on as a state however small it is."""
    sink = cutter.sink
    room = room_for(sink, power)
    if least_order(pattern, mates) > room:
        return
    if sink.filling:
        add_blocks(cutter, 1, power, room - set_block(cutter, 0, pattern, mates, legs))
        return
    digits, crossings = _digits(cutter, pattern, mates, legs)
    if crossings <= room:
        send(sink, sink.weight, power, (pattern[LANE_CODE] | digits, 0), pattern[LANE_ROW])


Side = tuple[Words, Vector, int]  # a block's pattern, mates and legs


@inline
def add_pair(cutter: Cutter, small: Side, large: Side, power: int) -> None:
    sink, (small_pattern, small_mates, small_legs), (pattern, mates, legs) = cutter.sink, small, large
    room, small_least, least = (
        room_for(sink, power),
        least_order(small_pattern, small_mates),
        least_order(pattern, mates),
    )
    slack = room - small_least - least
    if slack < 0:
        return
    goes_on = is_high(sink, legs >> 1, least, slack) or ((legs >> 1) > cutter.memo_chords and not sink.filling)
    if not goes_on or is_high(sink, small_legs >> 1, small_least, slack):
        set_block(cutter, 0, small_pattern, small_mates, small_legs)
        set_block(cutter, 1, pattern, mates, legs)
        add_blocks(cutter, 2, power, slack)
        return
    place = _recall(cutter, small_pattern, small_mates, small_legs, small_least + slack)
    if _first_order(sink, place) <= small_least + slack:
        digits, crossings = _digits(cutter, pattern, mates, legs)
        last, code = sink.order - max(least, crossings), (pattern[LANE_CODE] | digits, 0)
        send_multiple(sink, sink.weight, entry_at(sink.memo, place), power, last, code, pattern[LANE_ROW])
