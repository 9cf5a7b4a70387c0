"""Piles: where each table's parcels lie in the store. RAM holds a few words a table, and nothing for a parcel.

A pile is a chain of parcels, newest first. The piles of neighbouring shards of a partition share a file, so disk is given
back while the partition is still being read. What is on disk is counted in *records*, of which a state may have many.
"""

import itertools
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybrid.interface.method import BLOCK_RECORDS
from hybrid.interface.records import new_records
from hybrid.jit.structs import Words
from hybrid.store import choosing
from hybrid.store.chains import Altered, ChainFile, time_of
from hybrid.store.store import Store
from hybrid.system.sizes import KIB
from hybrid.tables.headers import SHARDS
from hybrid.tables.parcels import (
    CRATE,
    LINK_WORDS,
    NO_CRATE,
    NO_PILE,
    SPARE_BYTES,
    Packer,
    Parcel,
    follow_link,
    list_records,
    next_table,
    pack_frame,
    pack_parcel,
)
from hybrid.tables.reading import Frame
from hybrid.tables.refilling import DAMAGED, NO_ROOM, Refiller, merge_crate
from hybrid.transfer import Transfer, Worker

_PARTS = 4  # into which a pile is split
_PARCEL_BYTES = 32 * KIB  # so that a parcel stays in the processor's cache while it is checked and merged


class _Part(NamedTuple):
    """A part of a split pile that waits for its turn."""

    head: Words
    records: int
    depth: int


class Porter:
    """One thread's buffers, for carrying states to the store and back. They are resident only once they are used."""

    def __init__(self, transfer: Transfer, worker: Worker, heads: Words, records: Words) -> None:
        mappings, parent = transfer.mappings, worker.workspace.parent
        one_page = transfer.tables.pool.page_bytes + SPARE_BYTES
        parcel_bytes = max(_PARCEL_BYTES, one_page)
        capacity = max(choosing.crate_bytes(transfer.budget), 2 * one_page)
        buffer = mappings.zeros((max(capacity, parcel_bytes + _PARTS * SPARE_BYTES),), np.uint8)
        self.packer = Packer(
            heads=heads, records=records, buffer=buffer, capacity=capacity, parcel_bytes=parcel_bytes, pile=NO_PILE
        )
        self.parcel = Parcel(words=mappings.zeros((parcel_bytes // 8 + 1,), np.int64), capacity=parcel_bytes)
        state = new_records(parent.capacity, parent.columns, mappings)
        self.refiller = Refiller(
            heads=heads, records=records, parcel=self.parcel, inserter=worker.inserter, state=state
        )


def _fetch(file: ChainFile, number: int) -> tuple[int, int]:
    """The address and the length of a crate."""
    crate = np.frombuffer(file.fetch(number), np.uint8)
    return crate.ctypes.data, len(crate)


def _follow(link: Words, file: ChainFile, parcel: Parcel, since: int = 0) -> Iterator[int]:
    """Move a link along its chain, back to the time `since`. Fills `parcel` at each turn, and gives its slots."""
    while time_of(number := link.item(CRATE)) > since:
        crate = _fetch(file, number)
        while link[CRATE] == number:
            if not (slots := follow_link(parcel, link.ctypes.data, *crate)):
                raise Altered
            yield slots


class Piles:
    """A pile has its table's number, and a file that of its first table. Threads may work on different files."""

    def __init__(self, transfer: Transfer, store: Store, files_per_partition: int) -> None:
        self.store, self._transfer, self._shards = store, transfer, transfer.tables.shards
        self._partitions, self._tables = transfer.tables.partitions, SHARDS * transfer.tables.partitions
        self._file_stride = self._partitions * SHARDS // files_per_partition
        zeros = transfer.mappings.zeros
        # The last few piles belong to no table: they are the parts of the one that is being split.
        self._heads = zeros((self._tables + _PARTS, LINK_WORDS), np.int64)
        self.records = zeros((self._tables + _PARTS,), np.int64)
        self.spilled = zeros((self._tables,), bool)
        self._disturbed = zeros((self._tables,), bool)  # read from since the last mark
        workers = transfer.workers[: transfer.budget.disk_threads]
        self.porters = [Porter(transfer, worker, self._heads, self.records) for worker in workers]
        self.total = 0  # of records, with those of the waiting parts
        self._counting = threading.Lock()
        self._clock = itertools.count(1)  # ticks at each crate
        self._depths: dict[int, int] = {}
        self._waiting: dict[int, list[_Part]] = {}
        self._mark = self._marked_bytes = 0

    def file_of(self, table: int) -> int:
        return table - table % self._file_stride + table % self._partitions

    def files_of(self, tables: Words) -> Words:
        return tables - tables % self._file_stride + tables % self._partitions

    def _tables_in(self, name: int) -> slice:
        return slice(name, name + self._file_stride - self._partitions + 1, self._partitions)

    def depth(self, table: int) -> int:
        """How often the pile has been split."""
        return self._depths.get(table, 0)

    def _count(self, records: int) -> None:
        with self._counting:
            self.total += records

    def _begin(self, file: ChainFile, porter: Porter) -> Packer:
        packer = porter.packer
        packer.crate, packer.used, packer.states = file.number_at(next(self._clock)), 0, 0
        return packer

    def _commit(self, file: ChainFile, porter: Porter) -> None:
        packer = porter.packer
        if packer.used:
            self.store.append(file, packer.crate, packer.buffer.data[: packer.used])
            self._count(packer.states)

    def add(self, frame: Frame, porter: Porter) -> None:
        """Move a frame's states to the piles of their tables, and free its pages."""
        while (table := next_table(self._shards, frame)) != NO_PILE:
            name = self.file_of(table)
            tables, more = self._tables_in(name), True
            with self.store.using(name) as file:
                while more:
                    more = pack_frame(self._shards, frame, self._begin(file, porter), name, tables.stop - 1)
                    self._commit(file, porter)
            self.spilled[tables] |= self.records[tables] > 0
        frame.states = 0

    def merge(self, tables: Words, expected: Words, porter: Porter, deadline: float) -> bool:
        """Merge the piles of some tables of one file, crate by crate, until the deadline. False if room ran out.

        `expected` has the states that each table is likely to come to.
        """
        refiller, name = porter.refiller, self.file_of(tables.item(0))
        refiller.partition, refiller.count, refiller.taken = name % self._partitions, len(tables), 0
        refiller.tables[: len(tables)], refiller.expected[: len(tables)] = tables, expected
        self._disturbed[tables] = True
        number = int(self._heads[tables, CRATE].max())
        with self.store.using(name) as file:
            while number > NO_CRATE:
                number = merge_crate(self._shards, refiller, number, *_fetch(file, number))
                if time.monotonic() > deadline:
                    break
            self._count(-refiller.taken)
            if number == DAMAGED:
                raise Altered
            if number == NO_ROOM:  # what is left of the last parcel goes back on its pile
                pack_parcel(self._shards, porter.parcel, self._begin(file, porter), porter.parcel.table, 1, 0)
                self._commit(file, porter)
        self.tidy(name)
        return number != NO_ROOM

    def take(self, table: int, file: ChainFile, porter: Porter) -> Iterator[int]:
        """Take the parcels off a pile, into `porter.parcel`, one for each turn of the loop."""
        self._disturbed[table], porter.parcel.table = True, table
        for slots in _follow(self._heads[table], file, porter.parcel):
            self.records[table] -= slots
            self._count(-slots)
            yield slots

    def tidy(self, name: int) -> None:
        """Delete a file if all its parcels have been taken."""
        if not self.records[self._tables_in(name)].any() and name not in map(self.file_of, self._waiting):
            self.store.discard(name)

    def split(self, table: int) -> None:
        """Replace a pile by smaller ones that share no key. No other thread may be at work."""
        porter, depth = self.porters[0], self.depth(table) + 1
        with self.store.using(self.file_of(table)) as file:
            for _ in self.take(table, file, porter):
                pack_parcel(self._shards, porter.parcel, self._begin(file, porter), self._tables, _PARTS, depth)
                self._commit(file, porter)
        for pile in range(self._tables, self._tables + _PARTS):
            if records := self.records.item(pile):
                self._waiting.setdefault(table, []).append(_Part(self._heads[pile].copy(), records, depth))
            self._heads[pile] = self.records[pile] = 0
        self.finish(np.array([table]))

    def finish(self, tables: Words) -> None:
        """Replace each of some empty piles by its table's next part, if any. No other thread may be at work."""
        self.spilled[tables] = False
        for table in [table for table in self._depths.keys() | self._waiting.keys() if table in tables]:
            if table not in self._waiting:
                del self._depths[table]
                continue
            self._heads[table], self.records[table], self._depths[table] = self._waiting[table].pop()
            self.spilled[table] = True
            if not self._waiting[table]:
                del self._waiting[table]

    def mark(self) -> None:
        """Changes count from now on."""
        self._disturbed[np.flatnonzero(self._disturbed)] = False
        self._mark, self._marked_bytes = next(self._clock), self.store.written_bytes

    @property
    def added_bytes(self) -> int:
        """About the size of what has been added since the mark, and is still there."""
        return min(self.store.written_bytes - self._marked_bytes, self.store.disk_bytes)

    def partitions(self) -> list[int]:
        """Those that have a pile."""
        return np.flatnonzero(self.spilled.reshape(SHARDS, self._partitions).any(axis=0)).tolist()

    def disturbed(self, partition: int) -> list[int]:
        """The shards whose piles have lost parcels since the mark."""
        return np.flatnonzero(self._disturbed[partition :: self._partitions]).tolist()

    def changes(self, partition: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        """(shard, block) for a partition's states that came after the mark, and for all those of its disturbed piles."""
        tables = np.flatnonzero(self.spilled[partition :: self._partitions]) * self._partitions + partition
        for name, neighbours in itertools.groupby(tables.tolist(), self.file_of):
            with self.store.using(name) as file:
                for table in neighbours:
                    since = 0 if everything or self._disturbed[table] else self._mark
                    for block in self._blocks(table, file, since):
                        yield table // self._partitions, block

    def _blocks(self, table: int, file: ChainFile, since: int) -> Iterator[memoryview]:
        """A checkpoint has blocks, which do not depend on the form of a slot."""
        parcel, worker = self.porters[0].parcel, self._transfer.workers[0]
        parcel.table = table
        for head in (self._heads[table], *(part.head for part in self._waiting.get(table, ()))):
            for slots in _follow(head.copy(), file, parcel, since):
                done = 0
                while done < slots:
                    done = list_records(self._shards, parcel, done, worker.out, BLOCK_RECORDS)
                    count, worker.out.count = worker.out.count, 0
                    if count:
                        yield worker.codec.pack(worker.out, 0, count)
