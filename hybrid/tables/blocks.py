"""Blocks: records of one lane, packed and checksummed, as checkpoints keep them.

    header   XXH3-64 of all that follows (8 bytes) | lane (4) | records (4) | bytes of body (4)
    record   [2 * term + whether the key is the last record's] | [key, in the lane's whole bytes] | weight

The first field is there only in lanes with several terms. It is a *short number*: 7n bits in n bytes, above a one
and n - 1 zeros. Nearly every weight is a small signed number w, whatever the moduli, and is then the short number
2w or -2w - 1. Any other is a zero byte and 8 bytes for each residue. All numbers are little-endian.

Format 1, which old checkpoints have, knew no terms, and wrote a weight as

    n (1 byte) | the first residue's low n bytes | [the other residues, 8 each, if 16 was added to n]

Without those, the other residues equal the first.
"""

import struct

import numpy as np
import xxhash

from hybrid.interface.method import BLOCK_RECORDS
from hybrid.interface.records import WEIGHT, Key, Records, key_of, lane_at, lane_of, record_at, set_key, term_of
from hybrid.interface.weights import is_number, set_number
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import bit_length, lowest_bit, peek, poke, shift_right
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import NARROW
from hybrid.tables.slots import FULL_KEY_BYTES, TERMS, layout_of

HEADER = struct.Struct("<QIII")
FORMAT = 2
_DIFFERENT = 16
_OVERRUN = 128  # the kernels read and write whole words


class DamagedBlock(Exception):
    """A block is not what was written."""


@inline
def _low_bytes(count: int) -> int:
    """A mask of none to all bytes of a word: _low_bytes(2) is 0xFFFF."""
    count = min(max(count, 0), 8)
    return ~(-1 << 4 * count << 4 * count)


@inline
def _put_short(at: int, number: int) -> int:
    length = (bit_length(number | 1) + 6) * 37 >> 8  # divided by 7
    poke(at, (2 * number + 1) << length - 1)
    return at + length


@inline
def _get_short(at: int) -> tuple[int, int]:
    length = lowest_bit(peek(at) | 0x80) + 1
    return shift_right(peek(at) << 64 - 8 * length, 64 - 7 * length), at + length


@kernel
def _encode(shards: Shards, records: Records, start: int, stop: int, body: int) -> int:
    at, columns, last = body, records.columns, (0, 0, -1)
    layout = layout_of(shards.layouts, lane_of(record_at(records, start)), NARROW)
    key_bytes, vectors = layout[FULL_KEY_BYTES], layout[TERMS] > 1
    for index in range(start, stop):
        record = record_at(records, index)
        key, again = key_of(record), False
        if vectors:
            again, last = key == last, key
            at = _put_short(at, 2 * term_of(record) + again)
        poke(at, key[0])
        poke(at + 8, key[1])
        poke(at + 16, key[2])
        at += key_bytes * (not again)
        if is_number(record, columns, 8):
            at = _put_short(at, record[WEIGHT] << 1 ^ record[WEIGHT] >> 63)
        else:
            poke(at, 0)
            for column in range(columns):
                poke(at + 1 + 8 * column, record[WEIGHT + column])
            at += 1 + 8 * columns
    return at - body


@inline
def _get_weight(at: int, record: Words, columns: int) -> int:
    if peek(at) & 0xFF:
        folded, at = _get_short(at)
        set_number(record, folded >> 1 ^ -(folded & 1), columns)
        return at
    for column in range(columns):
        record[WEIGHT + column] = peek(at + 1 + 8 * column)
    return at + 1 + 8 * columns


@inline
def _get_format_1_weight(at: int, record: Words, columns: int) -> int:
    length, different = min(peek(at) & 15, 8), peek(at) & _DIFFERENT
    weight = record[WEIGHT] = peek(at + 1) & _low_bytes(length)
    at += 1 + length
    for column in range(1, columns):
        record[WEIGHT + column] = peek(at) if different else weight
        at += 8 if different else 0
    return at


@kernel
def _decode(shards: Shards, lane: int, count: int, body: int, size: int, version: int, out: Records) -> int:
    at, columns, layout = body, out.columns, layout_of(shards.layouts, lane, NARROW)
    key_bytes, terms = layout[FULL_KEY_BYTES], layout[TERMS]
    masks = _low_bytes(key_bytes), _low_bytes(key_bytes - 8), _low_bytes(key_bytes - 16)
    key: Key = (0, 0, 0)
    for index in range(count):
        mark = 0
        if terms > 1:
            mark, at = _get_short(at)
        if at >= body + size or mark >> 1 >= terms:
            return -1
        if not mark & 1:
            key = peek(at) & masks[0], peek(at + 8) & masks[1], peek(at + 16) & masks[2]
            at += key_bytes
        record = record_at(out, index)
        set_key(record, key, lane, mark >> 1)
        at = _get_format_1_weight(at, record, columns) if version == 1 else _get_weight(at, record, columns)
    out.count = count
    return at - body


class Codec:
    """One thread's buffer for packing and unpacking blocks."""

    def __init__(self, shards: Shards, columns: int, mappings: Mappings) -> None:
        self._shards, self._largest = shards, HEADER.size + BLOCK_RECORDS * (22 + 8 * columns)
        array = mappings.zeros((self._largest + _OVERRUN,), np.uint8)
        self._buffer, self._body = array.data, array.ctypes.data + HEADER.size

    def pack(self, records: Records, start: int, stop: int) -> memoryview:
        """A block of up to BLOCK_RECORDS records. It is valid until the next call."""
        size = _encode(self._shards, records, start, stop, self._body)
        block = self._buffer[: HEADER.size + size]
        HEADER.pack_into(block, 0, 0, lane_at(records, start), stop - start, size)
        block[:8] = xxhash.xxh3_64_intdigest(block[8:]).to_bytes(8, "little")
        return block

    def take(self, block: bytes | memoryview) -> memoryview:
        """Copy a block in, and check it."""
        if not HEADER.size <= len(block) <= self._largest:
            raise DamagedBlock
        copy = self._buffer[: len(block)]
        copy[:] = block
        checksum, lane, count, size = HEADER.unpack_from(copy)
        if checksum != xxhash.xxh3_64_intdigest(copy[8:]) or HEADER.size + size != len(copy):
            raise DamagedBlock
        if lane >= self._shards.lanes or count > BLOCK_RECORDS:
            raise DamagedBlock
        return copy

    def unpack(self, out: Records, version: int = FORMAT) -> None:
        """Fill `out` from the block that was last taken."""
        _, lane, count, size = HEADER.unpack_from(self._buffer)
        if _decode(self._shards, lane, count, self._body, size, version, out) != size:
            raise DamagedBlock
