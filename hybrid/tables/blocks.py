"""Blocks: records of one partition, packed and checksummed, as checkpoints keep them.

    header   XXH3-64 of all that follows (8 bytes) | partition (4) | records (4) | bytes of body (4)
    record   [2 * term + whether the key is the last record's] | [key, in the partition's whole bytes] | weight

The first field is there only in partitions with several terms. It is a *short number*: 7n bits in n bytes, above a one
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
from hybrid.interface.records import (
    WEIGHT,
    Key,
    Records,
    coefficient_of,
    key_of,
    partition_at,
    partition_of,
    record_at,
    set_key,
)
from hybrid.interface.weights import is_number, set_number
from hybrid.jit.bits import bit_field, first_bits, sign_mask
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import bit_length, lowest_bit, peek, peek_byte, poke
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import NARROW
from hybrid.tables.slots import FULL_KEY_BYTES, TERMS, layout_of

HEADER = struct.Struct("<QIII")
FORMAT = 2
_CHECKSUM_BYTES = 8
_LENGTH_BITS, _DIFFERENT = 4, 16  # the two parts of a weight's first byte in format 1
_SHORT_BITS = 7  # of a short number, in each of its bytes
_SHORT_UNUSED = 8  # the bits of a word that a weight must leave unused, to be a short number
_RECORD_BYTES = 22  # the most, beside its residues
_OVERRUN = 128  # the kernels read and write whole words
_DAMAGED = -1


class DamagedBlock(Exception):
    """A block is not what was written."""


@inline
def _low_bytes(count: int) -> int:
    """A mask of none to all bytes of a word: _low_bytes(2) is 0xFFFF."""
    return -1 if count >= 8 else first_bits(8 * max(count, 0))


@inline
def _folded(number: int) -> int:
    """0, -1, 1, -2, ... become 0, 1, 2, 3, ..."""
    return (2 * number) ^ sign_mask(number)


@inline
def _unfolded(folded: int) -> int:
    return (folded // 2) ^ -(folded % 2)


@inline
def _put_short(at: int, number: int) -> int:
    length = (max(bit_length(number), 1) + _SHORT_BITS - 1) // _SHORT_BITS
    poke(at, (2 * number + 1) << (length - 1))
    return at + length


@inline
def _get_short(at: int) -> tuple[int, int]:
    length = min(lowest_bit(peek(at)) + 1, 8)
    return bit_field(peek(at), length, _SHORT_BITS * length), at + length


@kernel
def _encode(shards: Shards, records: Records, start: int, stop: int, body: int) -> int:
    at, columns, last = body, records.columns, (0, 0, -1)
    layout = layout_of(shards.layouts, partition_of(record_at(records, start)), NARROW)
    key_bytes, vectors = layout[FULL_KEY_BYTES], layout[TERMS] > 1
    for index in range(start, stop):
        record = record_at(records, index)
        key, again = key_of(record), False
        if vectors:
            again, last = key == last, key
            at = _put_short(at, 2 * coefficient_of(record) + again)
        poke(at, key[0])
        poke(at + 8, key[1])
        poke(at + 16, key[2])
        if not again:
            at += key_bytes
        if is_number(record, columns, _SHORT_UNUSED):
            at = _put_short(at, _folded(record[WEIGHT]))
        else:
            poke(at, 0)
            for column in range(columns):
                poke(at + 1 + 8 * column, record[WEIGHT + column])
            at += 1 + 8 * columns
    return at - body


@inline
def _get_weight(at: int, record: Words, columns: int) -> int:
    if peek_byte(at):
        folded, at = _get_short(at)
        set_number(record, _unfolded(folded), columns)
        return at
    for column in range(columns):
        record[WEIGHT + column] = peek(at + 1 + 8 * column)
    return at + 1 + 8 * columns


@inline
def _get_format_1_weight(at: int, record: Words, columns: int) -> int:
    length, different = min(bit_field(peek(at), 0, _LENGTH_BITS), 8), peek(at) & _DIFFERENT
    weight = record[WEIGHT] = peek(at + 1) & _low_bytes(length)
    at += 1 + length
    for column in range(1, columns):
        record[WEIGHT + column] = peek(at) if different else weight
        at += 8 if different else 0
    return at


@kernel
def _decode(shards: Shards, partition: int, count: int, body: int, size: int, version: int, out: Records) -> int:
    at, columns, layout = body, out.columns, layout_of(shards.layouts, partition, NARROW)
    key_bytes, terms = layout[FULL_KEY_BYTES], layout[TERMS]
    masks = _low_bytes(key_bytes), _low_bytes(key_bytes - 8), _low_bytes(key_bytes - 16)
    key: Key = (0, 0, 0)
    for index in range(count):
        mark = 0
        if terms > 1:
            mark, at = _get_short(at)
        term, again = divmod(mark, 2)
        if at >= body + size or term >= terms:
            return _DAMAGED
        if not again:
            key = peek(at) & masks[0], peek(at + 8) & masks[1], peek(at + 16) & masks[2]
            at += key_bytes
        record = record_at(out, index)
        set_key(record, key, partition, term)
        at = _get_format_1_weight(at, record, columns) if version == 1 else _get_weight(at, record, columns)
    out.count = count
    return at - body


class Codec:
    """One thread's buffer for packing and unpacking blocks."""

    def __init__(self, shards: Shards, columns: int, mappings: Mappings) -> None:
        self._shards, self._largest = shards, HEADER.size + BLOCK_RECORDS * (_RECORD_BYTES + 8 * columns)
        array = mappings.zeros((self._largest + _OVERRUN,), np.uint8)
        self._buffer, self._body = array.data, array.ctypes.data + HEADER.size

    def pack(self, records: Records, start: int, stop: int) -> memoryview:
        """A block of up to BLOCK_RECORDS records. It is valid until the next call."""
        size = _encode(self._shards, records, start, stop, self._body)
        block = self._buffer[: HEADER.size + size]
        HEADER.pack_into(block, 0, 0, partition_at(records, start), stop - start, size)
        checksum = xxhash.xxh3_64_intdigest(block[_CHECKSUM_BYTES:])
        block[:_CHECKSUM_BYTES] = checksum.to_bytes(_CHECKSUM_BYTES, "little")
        return block

    def take(self, block: bytes | memoryview) -> memoryview:
        """Copy a block in, and check it."""
        if not HEADER.size <= len(block) <= self._largest:
            raise DamagedBlock
        copy = self._buffer[: len(block)]
        copy[:] = block
        checksum, partition, count, size = HEADER.unpack_from(copy)
        if checksum != xxhash.xxh3_64_intdigest(copy[_CHECKSUM_BYTES:]) or HEADER.size + size != len(copy):
            raise DamagedBlock
        if partition >= self._shards.partitions or count > BLOCK_RECORDS:
            raise DamagedBlock
        return copy

    def unpack(self, out: Records, version: int = FORMAT) -> None:
        """Fill `out` from the block that was last taken."""
        _, partition, count, size = HEADER.unpack_from(self._buffer)
        if _decode(self._shards, partition, count, self._body, size, version, out) != size:
            raise DamagedBlock
