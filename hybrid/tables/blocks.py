"""Blocks: records of one lane, packed and checksummed, as the overflow store and checkpoints keep them.

    header   XXH3-64 of all that follows (8 bytes) | lane (4) | records (4) | bytes of body (4)
    record   key (the lane's width) | n (1 byte) | the first residue's low n bytes | [other residues, 8 each]

Most weights are far smaller than the moduli. Their residues are then short and all equal, so the others are
written only when they differ, which 16 added to n says. All numbers are little-endian.
"""

import struct

import numpy as np
import xxhash

from hybrid.interface.problem import BLOCK_RECORDS
from hybrid.interface.records import WEIGHT, Records, key_of, lane_at, lane_of, record_at, set_key
from hybrid.jit.decorators import kernel
from hybrid.jit.intrinsics import bit_length, peek, poke
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Shards
from hybrid.tables.slots import KEY_BYTES, layout_of, read_key, write_key

HEADER = struct.Struct("<QIII")
_DIFFERENT = 16
_OVERRUN = 96  # the kernels read and write whole words


class DamagedBlock(Exception):
    """A block is not what was written."""


@kernel
def _encode(shards: Shards, records: Records, start: int, stop: int, body: int) -> int:
    at, columns = body, records.columns
    layout = layout_of(shards.layouts, lane_of(record_at(records, start)))
    for index in range(start, stop):
        record = record_at(records, index)
        write_key(at, layout, key_of(record))
        at += layout[KEY_BYTES]
        length, different = bit_length(record[WEIGHT]) + 7 >> 3, False
        for column in range(1, columns):
            different |= record[WEIGHT + column] != record[WEIGHT]
        poke(at, length + _DIFFERENT * different)
        poke(at + 1, record[WEIGHT])
        at += 1 + length
        for column in range(1, columns if different else 0):
            poke(at, record[WEIGHT + column])
            at += 8
    return at - body


@kernel
def _decode(shards: Shards, lane: int, count: int, body: int, size: int, out: Records) -> int:
    at, columns, layout = body, out.columns, layout_of(shards.layouts, lane)
    for index in range(count):
        if at >= body + size:
            return -1
        record = record_at(out, index)
        set_key(record, read_key(at, layout), lane)
        at += layout[KEY_BYTES]
        length, different = min(peek(at) & 15, 8), peek(at) & _DIFFERENT
        weight = record[WEIGHT] = peek(at + 1) & ~(-1 << 4 * length << 4 * length)
        at += 1 + length
        for column in range(1, columns):
            record[WEIGHT + column] = peek(at) if different else weight
            at += 8 if different else 0
    out.count = count
    return at - body


class Codec:
    """One thread's buffer for packing and unpacking blocks."""

    def __init__(self, shards: Shards, columns: int, mappings: Mappings) -> None:
        self._shards, self._largest = shards, HEADER.size + BLOCK_RECORDS * (19 + 8 * columns)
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

    def unpack(self, out: Records) -> None:
        """Fill `out` from the block that was last taken."""
        _, lane, count, size = HEADER.unpack_from(self._buffer)
        if _decode(self._shards, lane, count, self._body, size, out) != size:
            raise DamagedBlock
