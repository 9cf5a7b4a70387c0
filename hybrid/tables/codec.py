"""The codec turns a sorted batch of entries into a block of bytes, and back.

An *entry* is one coefficient of one state. Its sort key is the state's key, without the six bits that the shard
implies, followed by the coefficient's index. That key is cut into *limbs* of 56 bits. A *batch* holds entries by
columns: the limbs from the highest down, the weight modulo 2^64 as a signed number, and its excess for each further
modulus (see `residues.to_excess`). If a weight has several numbers, each has such columns.

A block holds whole states, and can be decoded alone:

    size (3 bytes) | entries (2) | states (1) | the first entry's limbs (7 each) | one coded list for each column

A limb's list has the differences from one entry to the next, and the lowest limb's are less one. A weight's list has
zigzag numbers: 0, -1, 1, -2, ... become 0, 1, 2, 3, ... A coded list is the byte ALL_ZERO, or else

    order, plus SPARSE (1 byte) | size of the payloads (3) | [bitmap] | payloads | lengths

A sparse list has a bitmap of the numbers that are not zero, and codes only those. The code is an exponential Golomb
code. A number's length is the count of its bits above the order, in unary, and its payload is its other bits but for
a leading one. Lengths and payloads lie apart, so that decoding one number does not wait for the one before it.
All fields are little-endian, and bits fill a byte from its low end.
"""

from hybrid.jit.bits import bit, bit_field, first_bits, has_bit, sign_mask, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, clear, lowest_bit, peek, peek_byte, poke, poke_byte, rarely, shift_right
from hybrid.jit.structs import Struct, Words, address_of, words_at

LIMB_BITS, LIMB_BYTES = 56, 7
LIMB_MASK = 2**LIMB_BITS - 1
BLOCK_HEADER_BYTES = 6
_ALL_ZERO, _SPARSE = 0xFF, 0x40
_LIST_HEADER_BYTES = 4


class Shape(Struct):
    """The shape describes the entries of one partition."""

    limbs: int
    index_bits: int  # The coefficient's index takes this many bits at the low end of the lowest limb.
    columns: int  # This is the number of moduli.
    moduli: Words
    stride: int  # Each column of a batch has room for this many entries.


@inline
def column_of(shape: Shape, batch: int, column: int) -> Words:
    return words_at(batch + 8 * shape.stride * column)


@inline
def block_header(block: int) -> tuple[int, int, int]:
    """Return the bytes, the entries and the states of the block at an address."""
    word = peek(block)
    return bit_field(word, 0, 24), bit_field(word, 24, 16), bit_field(word, 40, 8)


@outline
def encode_block(shape: Shape, batch: int, entries: int, states: int, block: int) -> int:
    """Write a batch as a block, and return its size. This overwrites the batch."""
    at = block + BLOCK_HEADER_BYTES
    for limb in range(shape.limbs):
        poke(at, column_of(shape, batch, limb)[0])
        at += LIMB_BYTES
    for limb in range(shape.limbs):
        numbers, min_gap = column_of(shape, batch, limb), limb == shape.limbs - 1
        for index in range(entries - 1):
            numbers[index] = (numbers[index + 1] - numbers[index] - min_gap) & LIMB_MASK
        at = _encode_list(numbers, entries - 1, at)
    for column in range(shape.limbs, shape.limbs + shape.columns):
        numbers, any_bits = column_of(shape, batch, column), 0
        for index in range(entries):
            any_bits |= numbers[index]
            numbers[index] = (numbers[index] << 1) ^ sign_mask(numbers[index])
        at = _encode_list(numbers, entries if any_bits else 0, at)
    header = (at - block) | (entries << 24) | (states << 40)
    poke(block, header | (peek(block) & ~first_bits(8 * BLOCK_HEADER_BYTES)))
    return at - block


@outline
def decode_block(shape: Shape, block: int, batch: int) -> None:
    entries = block_header(block)[1]
    at = block + BLOCK_HEADER_BYTES + LIMB_BYTES * shape.limbs
    for limb in range(shape.limbs):
        numbers, min_gap = column_of(shape, batch, limb), limb == shape.limbs - 1
        at = _decode_list(at, words_at(address_of(numbers) + 8), entries - 1)
        total = numbers[0] = peek(block + BLOCK_HEADER_BYTES + LIMB_BYTES * limb) & LIMB_MASK
        for index in range(1, entries):
            total = numbers[index] = (total + (numbers[index] + min_gap)) & LIMB_MASK
    for column in range(shape.limbs, shape.limbs + shape.columns):
        numbers, start = column_of(shape, batch, column), at
        at = _decode_list(at, numbers, entries)
        if peek_byte(start) != _ALL_ZERO:
            for index in range(entries):
                numbers[index] = shift_right(numbers[index], 1) ^ -(numbers[index] & 1)


_SAMPLE_STRIDE = 4  # The order is chosen from every fourth number.


@outline
def _encode_list(numbers: Words, count: int, start: int) -> int:
    """Write some unsigned numbers at an address, and return the address after them. This overwrites the numbers."""
    if not count:
        poke_byte(start, _ALL_ZERO)
        return start + 1
    sampled = zeros = bits = 0
    for index in range(0, count, _SAMPLE_STRIDE):
        sampled += 1
        zeros += numbers[index] == 0
        bits += bit_length(numbers[index])
    # The best order is near the typical length. A bitmap costs a bit a number, and saves the order's bits for a zero.
    order, at, flags = bits // sampled, start + _LIST_HEADER_BYTES, 0
    if zeros * bits > 2 * sampled * (sampled - zeros):
        order, flags = bits // (sampled - zeros), _SPARSE
        at, count = at + (count + 7) // 8, _drop_zeros(numbers, count, at)
    order = min(order, 63)
    lengths, stop = _put_numbers(numbers, count, order, at)
    header = order | flags | ((lengths - at) << 8)
    poke(start, header | (peek(start) & ~first_bits(8 * _LIST_HEADER_BYTES)))
    return stop


@outline
def _decode_list(start: int, numbers: Words, count: int) -> int:
    """Read `count` numbers from an address, and return the address after them."""
    flags, at = peek_byte(start), start + _LIST_HEADER_BYTES
    if flags == _ALL_ZERO:
        clear(address_of(numbers), 8 * count)
        return start + 1
    bitmap, stored = at, count
    if flags & _SPARSE:
        at, stored = at + (count + 7) // 8, 0
        for index in range(count):
            stored += _in_bitmap(bitmap, index)
    stop = _get_numbers(at, at + bit_field(peek(start), 8, 24), flags & ~_SPARSE, numbers, stored)
    if flags & _SPARSE:
        for index in range(count - 1, -1, -1):
            present = _in_bitmap(bitmap, index)
            stored -= present
            numbers[index] = numbers[stored] & -present
    return stop


@inline
def _in_bitmap(bitmap: int, index: int) -> int:
    return has_bit(peek_byte(bitmap + (index >> 3)), index & 7)


@inline
def _drop_zeros(numbers: Words, count: int, bitmap: int) -> int:
    """Write the bitmap of the numbers that are not zero, move those to the front, and return their count."""
    kept, stream = 0, (bitmap, 0, 0)
    for index in range(count):
        numbers[kept] = numbers[index]
        present = 1 if numbers[index] else 0
        stream = _put_short(stream, present, 1)
        kept += present
    return kept


Stream = tuple[int, int, int]  # A stream of bits is an address, the bits that wait to fill its byte, and their count.
_MAX_SHORT_BITS = 56  # This many bits fit in a word, at any offset within a byte.


@inline
def _put_short(stream: Stream, bits: int, width: int) -> Stream:
    at, waiting, count = stream
    waiting |= bits << count
    poke(at, waiting)
    count += width
    return at + (count >> 3), shift_right(waiting, count & ~7), count & 7


@inline
def _put_numbers(numbers: Words, count: int, order: int, payloads: int) -> tuple[int, int]:
    """Encode some numbers, and return the addresses where their lengths start and end.

    A length is that many zeros and a one. The lengths first go beyond all possible payloads, and then move down.
    """
    stream, first_word = (payloads, 0, 0), payloads + 8 * (count + 1)
    word, ones, place = first_word, 0, -1
    for index in range(count):
        number = numbers[index]
        place += bit_length(shift_right(number, order)) + 1
        while rarely(place >= 64):
            poke(word, ones)
            word, ones, place = word + 8, 0, place - 64
        ones |= bit(place)
        width = bit_length(shift_right(number, 1) | first_bits(order))
        if rarely(width > _MAX_SHORT_BITS):
            stream = _put_short(stream, number & first_bits(32), 32)
            number, width = shift_right(number, 32), width - 32
        stream = _put_short(stream, number & first_bits(width), width)
    poke(word, ones)
    lengths, size = stream[0] + (stream[2] > 0), word - first_word + (place >> 3) + 1
    for offset in range(0, size, 8):
        poke(lengths + offset, peek(first_word + offset))
    return lengths, lengths + size


@inline
def _get_numbers(payloads: int, lengths: int, order: int, numbers: Words, count: int) -> int:
    """Decode some numbers, and return the address after their lengths. All places are counted in bits."""
    ones, word_start, after_last_one, place = peek(lengths), 0, 0, 0
    for index in range(count):
        while rarely(not ones):
            word_start += 64
            ones = peek(lengths + (word_start >> 3))
        one, ones = word_start + lowest_bit(ones), without_lowest(ones)
        length, after_last_one = one - after_last_one, one + 1
        leading_one = 1 if length else 0
        width = order + length - leading_one
        payload = shift_right(peek(payloads + (place >> 3)), place & 7)
        if rarely(width > _MAX_SHORT_BITS):
            upper_half = shift_right(peek(payloads + (place >> 3) + 4), place & 7)
            payload = (payload & first_bits(32)) | (upper_half << 32)
        numbers[index] = (payload & first_bits(width)) | (leading_one << width)
        place += width
    return lengths + (after_last_one + 7) // 8
