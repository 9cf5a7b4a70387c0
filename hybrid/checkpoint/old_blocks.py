"""This module reads the blocks of states in checkpoints of the formats 1 to 3. Nothing writes them any more.

    header   XXH3-64 of all that follows (8 bytes) | partition (4) | records (4) | bytes of body (4)
    record   [2 * coefficient + whether the key is the last record's] | [key, in the partition's whole bytes] | weight

Only partitions with several coefficients have the first field. It is a *short number*: 7n bits in n bytes, above a one
and n - 1 zeros. A weight that is a small signed number w is the short number 2w or -2w - 1. Any other is a zero byte
and 8 bytes for each residue. All numbers are little-endian.

Format 1 had no vectors of coefficients, and wrote a weight as

    n (1 byte) | the first residue's low n bytes | [the other residues, 8 bytes each, if 16 was added to n]

Without those, the other residues equal the first.
"""

import struct
from collections.abc import Sequence

import numpy as np
import xxhash

from hybrid.interface.method import Partition
from hybrid.interface.records import WEIGHT, Key, Records, record_at, set_key
from hybrid.interface.weights import residue
from hybrid.jit.bits import bit_field, first_bits
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import lowest_bit, peek, peek_byte
from hybrid.jit.structs import Bytes, Struct, Words, address_of
from hybrid.tables.chunks import DamagedChunk

_HEADER = struct.Struct("<QIII")
_CHECKSUM_BYTES = 8
_OVERRUN = 128  # The kernel reads whole words, up to one record past the end.


def read_old_block(block: bytes, version: int, partitions: Sequence[Partition], out: Records) -> None:
    """Fill `out` with a block's records, or raise `DamagedChunk`."""
    if len(block) < _HEADER.size:
        raise DamagedChunk
    checksum, number, count, size = _HEADER.unpack_from(block)
    if checksum != xxhash.xxh3_64_intdigest(block[_CHECKSUM_BYTES:]) or _HEADER.size + size != len(block):
        raise DamagedChunk
    if number >= len(partitions) or count > out.capacity:
        raise DamagedChunk
    body = _Body(
        data=np.frombuffer(block[_HEADER.size :] + bytes(_OVERRUN), np.uint8),
        size=size,
        version=version,
        partition=number,
        key_bytes=(partitions[number].key_bits + 7) // 8,
        coefficients=partitions[number].coefficients,
    )
    if not _decode(body, count, out):
        raise DamagedChunk


class _Body(Struct):
    data: Bytes
    size: int
    version: int
    partition: int
    key_bytes: int
    coefficients: int


@kernel
def _decode(body: _Body, count: int, out: Records) -> bool:
    at, key_bytes = address_of(body.data), body.key_bytes
    stop, masks = at + body.size, (_low_bytes(key_bytes), _low_bytes(key_bytes - 8), _low_bytes(key_bytes - 16))
    key: Key = (0, 0, 0)
    for index in range(count):
        mark = 0
        if body.coefficients > 1:
            mark, at = _get_short(at)
        coefficient, is_same_key = divmod(mark, 2)
        if at >= stop or coefficient >= body.coefficients:
            return False
        if not is_same_key:
            key = peek(at) & masks[0], peek(at + 8) & masks[1], peek(at + 16) & masks[2]
            at += key_bytes
        record = record_at(out, index)
        set_key(record, key, body.partition, coefficient)
        at = (
            _get_format_1_weight(at, record, out.columns) if body.version == 1 else _get_weight(at, record, out.columns)
        )
    out.count = count if at == stop else 0
    return at == stop


@inline
def _low_bytes(count: int) -> int:
    """Return a mask of none to all bytes of a word: _low_bytes(2) is 0xFFFF."""
    return -1 if count >= 8 else first_bits(8 * max(count, 0))


@inline
def _get_short(at: int) -> tuple[int, int]:
    length = min(lowest_bit(peek(at)) + 1, 8)
    return bit_field(peek(at), length, 7 * length), at + length


@inline
def _get_weight(at: int, record: Words, columns: int) -> int:
    if peek_byte(at):
        zigzag, at = _get_short(at)
        for column in range(columns):
            record[WEIGHT + column] = residue((zigzag // 2) ^ -(zigzag % 2), column)
        return at
    for column in range(columns):
        record[WEIGHT + column] = peek(at + 1 + 8 * column)
    return at + 1 + 8 * columns


@inline
def _get_format_1_weight(at: int, record: Words, columns: int) -> int:
    length, are_different = min(bit_field(peek(at), 0, 4), 8), peek(at) & 16
    weight = record[WEIGHT] = peek(at + 1) & _low_bytes(length)
    at += 1 + length
    for column in range(1, columns):
        record[WEIGHT + column] = peek(at) if are_different else weight
        at += 8 if are_different else 0
    return at
