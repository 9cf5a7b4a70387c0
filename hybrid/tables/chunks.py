"""A chunk is a part of a segment on its way to or from a disk. The overflow store and checkpoints both hold chunks.

    XXH3-64 of all that follows (8 bytes) | partition (2) | shard (1) | skipped states (1) | states (4) | blocks

The blocks are the segment's own bytes, so writing a chunk is a copy, and a chunk that is read back is a segment. The
skipped states are those at the start of the first block that were expanded already. All fields are little-endian.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import xxhash

from hybrid.interface.records import WEIGHT, Records, record_at, set_key
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import kernel
from hybrid.jit.structs import address_of
from hybrid.tables.codec import (
    BLOCK_HEADER_BYTES,
    LIMB_BYTES,
    block_header,
    column_of,
    decode_block,
    encode_block,
)
from hybrid.tables.merging import same_state
from hybrid.tables.packer import Packer, select
from hybrid.tables.queues import DONE, PAGE_MASK, Queue, owner_of, table_of
from hybrid.tables.segments import (
    BYTES,
    SKIPPED,
    advance,
    append,
    ensure_reserved,
    finish,
    pages_for,
    pop,
    push,
    read_bytes,
)
from hybrid.tables.sizes import SHARDS
from hybrid.tables.slots import LIMBS, full_key
from hybrid.tables.sorting import gather, next_sorted_batch, sort_run
from hybrid.tables.unpacking import slot_key, write_residues

_HEADER = struct.Struct("<QHBBI")
HEADER_BYTES = _HEADER.size
_CHECKSUM_BYTES = 8


class DamagedChunk(Exception):
    """A chunk is not what was written."""


class Chunk(NamedTuple):
    table: int
    states: int
    skipped: int
    content: memoryview  # This is the whole chunk. It is valid until its chunker is used again.


class Chunker:
    """A chunker is one thread's way to turn states into chunks and back. Making chunks leaves the states in place."""

    def __init__(self, packer: Packer, max_bytes: int, max_states: int) -> None:
        """A chunk ends with the block that brings it to `max_bytes` or to `max_states`."""
        self._packer, self._max_bytes, self._max_states = packer, max_bytes, max_states
        self._buffer, self._partitions = packer.buffer.data, packer.shards.partitions
        self._limbs = packer.shards.layouts[::2, LIMBS]

    def of_segments(self, table: int) -> Iterator[Chunk]:
        packer = self._packer
        for _ in range(packer.segments.number.item(table)):
            skipped = _open_segment(packer, table)
            while size := _copy_blocks(packer, self._max_bytes, self._max_states):
                yield self._sealed(table, size, skipped)
                skipped = 0

    def of_queue(self, queue: Queue) -> Iterator[Chunk]:
        """Sort the slots that a queue lists, one run at a time."""
        packer, start = self._packer, queue.start
        while start < queue.length:
            start = _sort_from_queue(packer, queue, start)
            table = packer.shard * self._partitions + packer.partition
            while size := _encode_run(packer, self._max_bytes, self._max_states):
                yield self._sealed(table, size, 0)

    def _sealed(self, table: int, size: int, skipped: int) -> Chunk:
        content, states = self._buffer[:size], self._packer.batch_states - skipped
        shard, partition = divmod(table, self._partitions)
        _HEADER.pack_into(content, 0, 0, partition, shard, skipped, states)
        checksum = xxhash.xxh3_64_intdigest(content[_CHECKSUM_BYTES:])
        content[:_CHECKSUM_BYTES] = checksum.to_bytes(_CHECKSUM_BYTES, "little")
        return Chunk(table, states, skipped, content)

    def check(self, stored: bytes | memoryview) -> Chunk:
        """Copy a chunk into the buffer, and raise `DamagedChunk` unless it is as it was written."""
        if not HEADER_BYTES < len(stored) <= len(self._buffer):
            raise DamagedChunk
        content = self._buffer[: len(stored)]
        content[:] = stored
        checksum, partition, shard, skipped, states = _HEADER.unpack_from(content)
        if checksum != xxhash.xxh3_64_intdigest(content[_CHECKSUM_BYTES:]):
            raise DamagedChunk
        if partition >= self._partitions or shard >= SHARDS:
            raise DamagedChunk
        return Chunk(shard * self._partitions + partition, states, skipped, content)

    def first_key(self, chunk: Chunk) -> list[int]:
        """Return the limbs of a chunk's first entry, from the highest down."""
        start = HEADER_BYTES + BLOCK_HEADER_BYTES
        stop = start + LIMB_BYTES * self._limbs.item(chunk.table % self._partitions)
        return [int.from_bytes(chunk.content[at : at + LIMB_BYTES], "little") for at in range(start, stop, LIMB_BYTES)]

    def add_to_table(self, chunk: Chunk) -> bool:
        """Make the chunk that was just checked a segment of its table. Return False if the pool has no room."""
        return _add_segment(self._packer, chunk.table, len(chunk.content), chunk.states, chunk.skipped)

    def records_of(self, queue: Queue, out: Records) -> Iterator[Records]:
        """Fill `out` again and again with the states of a queue. It must not be the packer's scratch."""
        for chunk in self.of_queue(queue):
            offset = HEADER_BYTES
            while offset < len(chunk.content):
                offset = self.decode(chunk, offset, out)
                yield out

    def decode(self, chunk: Chunk, start: int, out: Records) -> int:
        """Fill `out` from the blocks of the chunk that was just checked, and return the offset to go on from.

        The first block is at the offset `HEADER_BYTES`.
        """
        skipped = chunk.skipped if start == HEADER_BYTES else 0
        return _decode_records(self._packer, chunk.table, start, len(chunk.content), skipped, out)


@kernel
def _open_segment(packer: Packer, table: int) -> int:
    """Point the first cursor at a table's first segment, move that to the list's end, and return its skipped states."""
    pop(packer.segments, table, packer.cursors)
    push(packer.segments, table, packer.cursors)
    return packer.cursors[SKIPPED]


@kernel
def _copy_blocks(packer: Packer, max_bytes: int, max_states: int) -> int:
    """Copy the first cursor's next blocks into a chunk, and return its size, or 0 at the end."""
    pool, cursor, size, states = packer.shards.pool, packer.cursors, HEADER_BYTES, 0
    while cursor[BYTES] and size < max_bytes and states < max_states:
        block = address_of(packer.buffer) + size
        read_bytes(pool, cursor, block, BLOCK_HEADER_BYTES)
        block_bytes, _, block_states = block_header(block)
        read_bytes(pool, cursor, block, block_bytes)
        advance(pool, cursor, block_bytes, False)
        size, states = size + block_bytes, states + block_states
    packer.batch_states = states
    return size if states else 0


@kernel
def _sort_from_queue(packer: Packer, queue: Queue, start: int) -> int:
    """Sort a run of one table's pages from a place in a queue on, and return the place after them."""
    table, packer.gathered = -1, 0
    while start < queue.length:
        entry = queue.entries[start]
        if entry != DONE:
            if table < 0:
                table = table_of(packer.shards, entry)
                select(packer, table)
            if table_of(packer.shards, entry) != table or not gather(packer, entry & PAGE_MASK, owner_of(entry)[1]):
                break
        start += 1
    sort_run(packer)
    return start


@kernel
def _encode_run(packer: Packer, max_bytes: int, max_states: int) -> int:
    """Encode the sorted run's next blocks into a chunk, and return its size, or 0 at the end."""
    size, states = HEADER_BYTES, 0
    while size < max_bytes and states < max_states:
        entries = next_sorted_batch(packer)
        if not entries:
            break
        block = address_of(packer.buffer) + size
        size += encode_block(packer.shape, address_of(packer.batch), entries, packer.batch_states, block)
        states += packer.batch_states
    packer.batch_states = states
    return size if states else 0


@kernel
def _add_segment(packer: Packer, table: int, size: int, states: int, skipped: int) -> bool:
    """Like a hash table, a chunk leaves the pool's spare pages free."""
    pool, writer = packer.shards.pool, packer.writer
    if not ensure_reserved(pool, writer, pages_for(pool, size) + pool.spare):
        return False
    append(pool, writer, address_of(packer.buffer) + HEADER_BYTES, size - HEADER_BYTES, states)
    writer.cursor[SKIPPED] = skipped
    finish(packer.segments, table, writer)
    return True


_DECODED_RECORDS = 4096  # The caller copies the records, so one call gives only about this many.


@kernel
def _decode_records(packer: Packer, table: int, start: int, stop: int, skipped: int, out: Records) -> int:
    select(packer, table)
    shape, batch = packer.shape, address_of(packer.batch)
    out.count = 0
    while start < stop and out.count + shape.stride <= min(out.capacity, shape.stride + _DECODED_RECORDS):
        size, entries, _ = block_header(address_of(packer.buffer) + start)
        decode_block(shape, address_of(packer.buffer) + start, batch)
        for entry in range(entries):
            if skipped and entry and not same_state(shape, batch + 8 * (entry - 1), batch + 8 * entry):
                skipped -= 1
            if not skipped:
                record = record_at(out, out.count)
                index = column_of(shape, batch, shape.limbs - 1)[entry] & first_bits(shape.index_bits)
                set_key(record, full_key(slot_key(shape, batch, entry), packer.shard), packer.partition, index)
                write_residues(shape, batch, entry, address_of(record) + 8 * WEIGHT)
                out.count += 1
        start += size
    return start
