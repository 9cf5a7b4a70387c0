"""This module writes a rank's tables to the overflow store as chunks, and reads them back as segments.

A partition has a few files, each for a range of shards. A chunk's key is its shard, then the limbs of its first entry,
then a serial number. So a table's chunks come back in the order of their first keys, and a table that is too large
for RAM can be merged from the front. Any thread may work on a file that no other is using.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from hybrid.jit.structs import Words
from hybrid.store.files import Altered, ChunkFile
from hybrid.store.store import Store
from hybrid.tables.chunks import Chunk, Chunker, DamagedChunk
from hybrid.tables.codec import LIMB_BYTES
from hybrid.tables.segments import DESCRIPTOR_BYTES
from hybrid.tables.sizes import SHARDS
from hybrid.transfer import Transfer

_SERIAL_BYTES = 8
Numbers = TypeVar("Numbers", int, Words)


class Amount(NamedTuple):
    pages: int
    states: int


class SpilledTables:
    """The arrays have an element for each table. Its `pages` are those that its chunks would take in the pool."""

    def __init__(self, transfer: Transfer, store: Store, files_per_partition: int) -> None:
        self._store, self._chunker = store, transfer.packers.chunkers[0]
        self._partitions, self._page_bytes = transfer.tables.partitions, transfer.tables.pool.page_bytes
        self._shards_per_file = SHARDS // files_per_partition
        tables = SHARDS * self._partitions
        self.states, self.pages, self._unsaved_states = (transfer.mappings.zeros((tables,), np.int64) for _ in range(3))
        self._serials = itertools.count(1)
        # These say what has changed since the last checkpoint: the chunks after a serial number are new, and some
        # tables have lost chunks.
        self._saved_serial = self._saved_bytes = 0
        self._was_read = transfer.mappings.zeros((tables,), np.bool_)

    def file_of(self, tables: Numbers) -> Numbers:
        """Return the number of each table's file. It is the number of that file's first table."""
        shards, partitions = divmod(tables, self._partitions)
        return (shards - shards % self._shards_per_file) * self._partitions + partitions

    def write(self, name: int, chunks: Iterable[Chunk], chunker: Chunker) -> int:
        """Add chunks of the tables of one file to that file, and return their states."""
        states = 0
        with self._store.using(name) as file:
            for chunk in chunks:
                limbs = b"".join(limb.to_bytes(LIMB_BYTES, "big") for limb in chunker.first_key(chunk))
                key = self._first_key_of(chunk.table) + limbs + next(self._serials).to_bytes(_SERIAL_BYTES, "big")
                self._store.put(file, key, chunk.content)
                self.states[chunk.table] += chunk.states
                self._unsaved_states[chunk.table] += chunk.states
                self.pages[chunk.table] += self._pages_of(chunk)
                states += chunk.states
        return states

    _MIN_CHUNKS = (
        2  # With two chunks in RAM, either one can be read up to the other's start, or they have a common key.
    )

    def read(self, name: int, tables: list[int], limit: Amount, chunker: Chunker) -> tuple[int, dict[int, list[int]]]:
        """Move some tables of one file back to RAM, in order, until the next chunk would pass the limit.

        Return the states that were read, and for a table that was read only in part, its first key still on disk.
        """
        pages = states = chunks = 0
        bounds: dict[int, list[int]] = {}
        with self._store.using(name, read_ahead=True) as file:
            for table in tables:
                self._was_read[table] = True
                while self.states[table] and not bounds:
                    key, chunk = self._next_chunk(file, table, self._first_key_of(table), chunker)
                    fits = pages + self._pages_of(chunk) <= limit.pages and states + chunk.states <= limit.states
                    if (fits or chunks < self._MIN_CHUNKS) and chunker.add_to_table(chunk):
                        file.delete(key)
                        self.states[table] -= chunk.states
                        self.pages[table] -= self._pages_of(chunk)
                        pages, states, chunks = pages + self._pages_of(chunk), states + chunk.states, chunks + 1
                    else:
                        bounds[table] = chunker.first_key(chunk)
        if not self.states[name :: self._partitions][: self._shards_per_file].any():
            self._store.discard(name)
        return states, bounds

    def _first_key_of(self, table: int) -> bytes:
        return bytes([table // self._partitions])

    def _pages_of(self, chunk: Chunk) -> int:
        return (DESCRIPTOR_BYTES + len(chunk.content)) // self._page_bytes + 1

    def _next_chunk(self, file: ChunkFile, table: int, start: bytes, chunker: Chunker) -> tuple[bytes, Chunk]:
        """Return a table's first chunk from a key on, checked. The table must have one."""
        entry = file.first_from(start)
        try:
            if entry and (chunk := chunker.check(entry[1])).table == table:
                return entry[0], chunk
        except DamagedChunk:
            pass
        raise Altered

    # A checkpoint calls the following methods. It keeps a file for each partition, and tags each chunk with its shard.

    def partitions(self) -> list[int]:
        return np.flatnonzero(self.states.reshape(SHARDS, self._partitions).any(axis=0)).tolist()

    def disturbed(self, partition: int) -> list[int]:
        return np.flatnonzero(self._was_read[partition :: self._partitions]).tolist()

    def changes(self, partition: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        tables = partition + self._partitions * np.flatnonzero(self.states[partition :: self._partitions])
        for name, of_file in itertools.groupby(tables.tolist(), key=self.file_of):
            with self._store.using(name) as file:
                for table in of_file:
                    is_whole = everything or self._was_read[table]
                    missing = (self.states if is_whole else self._unsaved_states).item(table)
                    for chunk in self._chunks_after(file, table, 0 if is_whole else self._saved_serial):
                        missing -= chunk.states
                        yield table // self._partitions, chunk.content
                    if missing:  # No checksum covers the keys or LMDB's own pages, and damage there can hide a chunk.
                        raise Altered

    def _chunks_after(self, file: ChunkFile, table: int, serial: int) -> Iterator[Chunk]:
        start = self._first_key_of(table)
        while (key := file.first_key_from(start)) and key[0] == start[0]:
            if int.from_bytes(key[-_SERIAL_BYTES:], "big") > serial:
                yield self._next_chunk(file, table, key, self._chunker)[1]
            start = key + b"\0"

    def mark(self) -> None:
        self._saved_serial, self._saved_bytes = next(self._serials), self._store.written_bytes
        self._was_read[np.flatnonzero(self._was_read)] = False
        self._unsaved_states[np.flatnonzero(self._unsaved_states)] = 0

    @property
    def unsaved_bytes(self) -> int:
        return min(self._store.written_bytes - self._saved_bytes, self._store.disk_bytes)
