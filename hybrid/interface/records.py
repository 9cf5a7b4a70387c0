"""Records: keys with their weights, in the form in which the moves and the engine exchange them.

A *code* is a state as three numbers (tree, closes, tail): see `state.py`. A *key* packs a code and the number
of tangencies into as few bits as its lane needs. From the lowest bit up:

    tail + 1 (7 bits) | tangencies | tree (2m bits) | closes (2m bits)

So a key's first byte is never zero, and zero can mark an empty slot. A record is a row of words: two words of
key; a tag with the key's last 16 bits, the lane and the shard; then one word per column of the weight.
"""

from hybrid.interface.problem import TAIL_BITS
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Struct, Words, address_of, words_at

Code = tuple[int, int, int]
Key = tuple[int, int, int]

LOW, HIGH, TAG, WEIGHT = range(4)
TOP_MASK = LANE_MASK = 0xFFFF
LANE_SHIFT, BUCKET_SHIFT = 16, 32


class Records(Struct):
    """A list of records."""

    rows: Words
    count: int
    capacity: int
    columns: int


@inline
def record_at(records: Records, index: int) -> Words:
    return words_at(address_of(records.rows) + 8 * (WEIGHT + records.columns) * index)


@inline
def lane_number(vertices: int, arches: int) -> int:
    return (vertices * (vertices + 1) >> 1) + arches


@inline
def lane_of(record: Words) -> int:
    return record[TAG] >> LANE_SHIFT & LANE_MASK


def lane_at(records: Records, index: int) -> int:
    """`lane_of` for Python."""
    return records.rows.item(index, TAG) >> LANE_SHIFT & LANE_MASK


@inline
def key_of(record: Words) -> Key:
    return record[LOW], record[HIGH], record[TAG] & TOP_MASK


@inline
def set_key(record: Words, key: Key, lane: int) -> None:
    record[LOW], record[HIGH], record[TAG] = key[0], key[1], key[2] | lane << LANE_SHIFT


@inline
def mix(low: int, high: int, top: int, salt: int) -> int:
    """A hash of three words, best in its high bits. Different salts give unrelated hashes."""
    word = wrapping_multiply(low ^ salt, 0x2545F4914F6CDD1D)
    word ^= shift_right(word, 32)
    rest = wrapping_add(wrapping_multiply(high, 0x5851F42D4C957F2D), top << 7)
    word = wrapping_multiply(wrapping_add(word, rest), 0x61C8864680B583EB)
    return wrapping_multiply(word ^ shift_right(word, 29), 0x369DEA0F31A53F85)


@inline
def pack(code: Code, arches: int, mark_bits: int) -> Key:
    """The three words of a key with no tangencies. Shifts go in two halves, since 2m may be 0 or 64."""
    tree, closes, tail = code
    low = tree | closes << arches << arches
    high = shift_right(shift_right(closes, 32 - arches), 32 - arches)
    rest = 64 - mark_bits
    return low << mark_bits | tail + 1, high << mark_bits | shift_right(low, rest), shift_right(high, rest)


@inline
def unpack(key: Key, arches: int, mark_bits: int) -> tuple[Code, int]:
    """The code and the number of tangencies in a key."""
    rest = 64 - mark_bits
    low = shift_right(key[0], mark_bits) | key[1] << rest
    high = shift_right(key[1], mark_bits) | key[2] << rest
    tree = low & ~(-1 << arches << arches)
    closes = shift_right(shift_right(low, arches), arches) | high << 32 - arches << 32 - arches
    mark = key[0] & ~(-1 << mark_bits)
    return (tree, closes, (mark & ~(-1 << TAIL_BITS)) - 1), mark >> TAIL_BITS
