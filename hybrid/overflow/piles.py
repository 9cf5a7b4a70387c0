"""Piles: where each table's blocks lie in the store. RAM holds a few words a table, and nothing for a block.

A pile is a chain of *parcels*, each a few blocks end to end. The piles of neighbouring shards of a lane share
a file, so disk is given back while the lane is still being read. What is on disk is counted in records, of which
a state may have many.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hybrid.storage.chains import LINK_BYTES, NO_LINK
from hybrid.storage.store import TRANSACTION_BYTES, Store
from hybrid.system.sizes import KIB
from hybrid.tables.blocks import HEADER
from hybrid.tables.headers import SHARDS

PARTS = 4  # into which a pile is split
_PARCEL_BYTES = 256 * KIB
_PARCEL_OVERHEAD = 2 * KIB  # what a small parcel may take in a transaction beyond its bytes

Put = Callable[[int, memoryview], None]


class _Part(NamedTuple):
    """A part of a split pile that waits for its turn."""

    head: bytes
    records: int
    depth: int


def _open(parcel: memoryview) -> tuple[list[memoryview], int]:
    """A parcel's blocks, and the number of their records."""
    blocks, records, at = [], 0, 0
    while at < len(parcel):
        _, _, count, size = HEADER.unpack_from(parcel, at)
        blocks.append(parcel[at : at + HEADER.size + size])
        records, at = records + count, at + HEADER.size + size
    return blocks, records


class Piles:
    """A pile has its table's number. Threads may work at once on different piles."""

    def __init__(self, store: Store, lanes: int, files_per_lane: int) -> None:
        self.store, self._lanes, self._tables = store, lanes, SHARDS * lanes
        self._shards_per_file = SHARDS // files_per_lane
        # The last few piles belong to no table: they are the parts of the one that is being split.
        self._heads = bytearray(LINK_BYTES * (self._tables + PARTS))
        self.records = np.zeros(self._tables + PARTS, np.int64)
        self.spilled = np.zeros(self._tables, bool)
        self.total = 0  # of records, with those of the waiting parts
        self._counting = threading.Lock()
        self._splitting = 0
        self._depths: dict[int, int] = {}
        self._waiting: dict[int, list[_Part]] = {}
        self._disturbed = np.zeros(self._tables, bool)  # read from since the last mark
        self._mark = self._marked_bytes = 0

    def file_of(self, table: int) -> int:
        """A file has the number of its first table."""
        shard, lane = divmod(table if table < self._tables else self._splitting, self._lanes)
        return (shard - shard % self._shards_per_file) * self._lanes + lane

    def neighbours(self, table: int) -> np.ndarray:
        """The tables that have a pile in the same file as this one."""
        tables = self.file_of(table) + self._lanes * np.arange(self._shards_per_file)
        return tables[self.spilled[tables]]

    def depth(self, table: int) -> int:
        """How often the pile has been split."""
        return self._depths.get(table, 0)

    def _head(self, pile: int) -> bytes:
        return bytes(self._heads[LINK_BYTES * pile : LINK_BYTES * (pile + 1)])

    def _set_head(self, pile: int, head: bytes) -> None:
        self._heads[LINK_BYTES * pile : LINK_BYTES * (pile + 1)] = head

    @contextlib.contextmanager
    def writing(self) -> Iterator[Put]:
        """Gives a function that adds a block to a pile. The blocks are committed in bounded transactions."""
        parcels: dict[int, list[bytearray]] = {}
        records: dict[int, int] = {}
        size = 0

        def put(pile: int, block: memoryview) -> None:
            nonlocal size
            mine = parcels.setdefault(pile, [])
            if not mine or len(mine[-1]) + len(block) > _PARCEL_BYTES:
                mine.append(bytearray(LINK_BYTES))
                size += _PARCEL_OVERHEAD
            mine[-1] += block
            records[pile] = records.get(pile, 0) + HEADER.unpack_from(block)[2]
            size += len(block)
            if size >= TRANSACTION_BYTES:
                self._commit(parcels, records)
                size = 0

        yield put
        self._commit(parcels, records)

    def _commit(self, parcels: dict[int, list[bytearray]], records: dict[int, int]) -> None:
        files: dict[int, list[int]] = {}
        for pile in parcels:
            files.setdefault(self.file_of(pile), []).append(pile)
        for file, piles in files.items():
            heads = self.store.append(file, [(self._head(pile), parcels.pop(pile)) for pile in piles])
            for pile, head in zip(piles, heads, strict=True):
                self._set_head(pile, head)
                self.records[pile] += records[pile]
                if pile < self._tables:
                    self.spilled[pile] = True
        with self._counting:
            self.total += sum(records.values())
        records.clear()

    def take(self, table: int) -> Iterator[list[memoryview]]:
        """Take the parcels off a pile, one for each turn of the loop, as lists of blocks."""
        self._disturbed[table] = True
        for parcel, following in self.store.read(self.file_of(table), self._head(table)):
            blocks, records = _open(parcel)
            self._set_head(table, following)
            self.records[table] -= records
            with self._counting:
                self.total -= records
            yield blocks

    @contextlib.contextmanager
    def splitting(self, table: int) -> Iterator[int]:
        """Gives the first of PARTS piles, to which the caller moves all of this one. They then take its place."""
        self._splitting = table
        yield self._tables
        for pile in range(self._tables, self._tables + PARTS):
            if records := self.records.item(pile):
                self._waiting.setdefault(table, []).append(_Part(self._head(pile), records, self.depth(table) + 1))
            self._set_head(pile, NO_LINK)
            self.records[pile] = 0
        self.finish(table)

    def finish(self, table: int) -> None:
        """Replace an empty pile by the table's next part, if any. No other thread may be at work."""
        if table in self._waiting:
            head, self.records[table], self._depths[table] = self._waiting[table].pop()
            self._set_head(table, head)
            if not self._waiting[table]:
                del self._waiting[table]
            return
        self._depths.pop(table, None)
        self.spilled[table] = False
        if not len(self.neighbours(table)):
            self.store.discard(self.file_of(table))

    def mark(self) -> None:
        """Changes count from now on."""
        self._disturbed[:] = False
        self._mark, self._marked_bytes = self.store.clock(), self.store.written_bytes

    @property
    def added_bytes(self) -> int:
        """About the size of what has been added since the mark, and is still there."""
        return min(self.store.written_bytes - self._marked_bytes, self.store.disk_bytes)

    def lanes(self) -> list[int]:
        """Those that have a pile."""
        return np.flatnonzero(self.spilled.reshape(SHARDS, self._lanes).any(axis=0)).tolist()

    def disturbed(self, lane: int) -> list[int]:
        """The shards whose piles have lost blocks since the mark."""
        return np.flatnonzero(self._disturbed[lane :: self._lanes]).tolist()

    def changes(self, lane: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        """(shard, block) for a lane's blocks that came after the mark, and for all those of its disturbed piles."""
        for shard in np.flatnonzero(self.spilled[lane :: self._lanes]).tolist():
            table = shard * self._lanes + lane
            since = 0 if everything or self._disturbed[table] else self._mark
            for head in (self._head(table), *(part.head for part in self._waiting.get(table, ()))):
                for parcel, _ in self.store.read(self.file_of(table), head, since):
                    for block in _open(parcel)[0]:
                        yield shard, block
        self.store.rest()
