"""Piles: where each table's parcels lie in the store. RAM holds a few words a table, and nothing for a parcel.

A pile is a chain of parcels, newest first. The piles of neighbouring shards of a lane share a file, so disk is given
back while the lane is still being read. What is on disk is counted in *records*, of which a state may have many.
"""

import itertools
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybrid.interface.method import BLOCK_RECORDS
from hybrid.interface.records import new_records
from hybrid.jit.structs import Words
from hybrid.overflow import choosing
from hybrid.storage.chains import Altered, ChainFile
from hybrid.storage.store import Store
from hybrid.tables.headers import NARROW, SHARDS, WIDE
from hybrid.tables.parcels import (
    EXTENT,
    EXTENT_BASE,
    LINK_WORDS,
    MOST_PARCELS,
    NO_PILE,
    NUMBER,
    SLOT_COUNTS,
    SPARE_BYTES,
    Packer,
    Parcel,
    copy_parcel,
    list_records,
    next_table,
    pack_frame,
    pack_parcel,
)
from hybrid.tables.reading import Frame
from hybrid.tables.refilling import Refiller
from hybrid.transfer import Transfer, Worker

_PARTS = 4  # into which a pile is split

Link = list[int]


class _Part(NamedTuple):
    """A part of a split pile that waits for its turn."""

    head: Link
    records: int
    depth: int


class Porter:
    """One thread's buffers, for carrying states to the store and back. They are resident only once they are used."""

    def __init__(self, transfer: Transfer, worker: Worker, heads: Words, records: Words) -> None:
        mappings, parent = transfer.mappings, worker.desk.parent
        one_page = transfer.tables.pool.page_bytes + SPARE_BYTES
        parcel_bytes = max(choosing.transaction_bytes(transfer.allowance) // 2, one_page)
        buffer = mappings.zeros((2 * parcel_bytes + _PARTS * SPARE_BYTES,), np.uint8)
        self.packer = Packer(
            heads=heads,
            records=records,
            buffer=buffer,
            capacity=2 * parcel_bytes,
            parcel_bytes=parcel_bytes,
            pile=NO_PILE,
        )
        self.parcel = Parcel(words=mappings.zeros((parcel_bytes // 8 + 1,), np.int64), capacity=parcel_bytes)
        state = new_records(parent.capacity, parent.columns, mappings)
        self.refiller = Refiller(parcel=self.parcel, inserter=worker.inserter, state=state)

    def packed(self) -> list[memoryview]:
        view, bounds = self.packer.buffer.data, self.packer.bounds[: self.packer.parcels + 1].tolist()
        return [view[start:stop] for start, stop in itertools.pairwise(bounds)]


class Piles:
    """A pile has its table's number, and a file that of its first table. Threads may work on different files."""

    def __init__(self, transfer: Transfer, store: Store) -> None:
        self.store, self._transfer, self._shards = store, transfer, transfer.tables.shards
        self._lanes, self._tables = transfer.tables.lanes, SHARDS * transfer.tables.lanes
        self._file_stride = self._lanes * SHARDS // choosing.files_per_lane(transfer.allowance)
        zeros = transfer.mappings.zeros
        # The last few piles belong to no table: they are the parts of the one that is being split.
        self._heads = zeros((self._tables + _PARTS, LINK_WORDS), np.int64)
        self.records = zeros((self._tables + _PARTS,), np.int64)
        self.spilled = zeros((self._tables,), bool)
        self._disturbed = zeros((self._tables,), bool)  # read from since the last mark
        workers = transfer.workers[: transfer.allowance.disk_threads]
        self.porters = [Porter(transfer, worker, self._heads, self.records) for worker in workers]
        self.total = 0  # of records, with those of the waiting parts
        self._counting = threading.Lock()
        self._numbers = itertools.count(MOST_PARCELS, MOST_PARCELS)  # of each transaction's first parcel
        self._depths: dict[int, int] = {}
        self._waiting: dict[int, list[_Part]] = {}
        self._mark = self._marked_bytes = 0

    def file_of(self, table: int) -> int:
        return table - table % self._file_stride + table % self._lanes

    def files_of(self, tables: Words) -> Words:
        return tables - tables % self._file_stride + tables % self._lanes

    def _tables_in(self, name: int) -> slice:
        return slice(name, name + self._file_stride - self._lanes + 1, self._lanes)

    def depth(self, table: int) -> int:
        """How often the pile has been split."""
        return self._depths.get(table, 0)

    def _count(self, records: int) -> None:
        with self._counting:
            self.total += records

    def _begin(self, file: ChainFile, porter: Porter) -> Packer:
        packer = porter.packer
        packer.number, packer.place, packer.parcels, packer.states = next(self._numbers), file.end, 0, 0
        return packer

    def _commit(self, file: ChainFile, porter: Porter) -> None:
        if porter.packer.parcels:
            self.store.append(file, porter.packer.number, porter.packed())
            self._count(porter.packer.states)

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

    def put_back(self, table: int, file: ChainFile, porter: Porter) -> None:
        """Return to a pile what is left of the parcel that was last taken off it."""
        pack_parcel(self._shards, porter.parcel, self._begin(file, porter), table, 1, 0)
        self._commit(file, porter)

    def _follow(self, link: Link, file: ChainFile, parcel: Parcel, since: int = 0) -> Iterator[tuple[int, Link]]:
        """Fill `parcel` with each of a chain's that is later than `since`. Gives its records and the next link."""
        if link[NUMBER] > since:
            file.prefetch(*divmod(link[EXTENT], EXTENT_BASE))
        while link[NUMBER] > since:
            number, extent, checksum = link
            size = extent % EXTENT_BASE
            address = np.frombuffer(file.fetch(number, size), np.uint8).ctypes.data
            if not copy_parcel(parcel, address, size, checksum):
                raise Altered
            header = parcel.words[: SLOT_COUNTS + 2].tolist()
            link = header[:LINK_WORDS]
            if link[NUMBER] > since:
                file.prefetch(*divmod(link[EXTENT], EXTENT_BASE))
            yield header[SLOT_COUNTS + NARROW] + header[SLOT_COUNTS + WIDE], link

    def take(self, table: int, file: ChainFile, porter: Porter) -> Iterator[Parcel]:
        """Take the parcels off a pile, one for each turn of the loop."""
        self._disturbed[table], porter.parcel.table = True, table
        for records, following in self._follow(self._heads[table].tolist(), file, porter.parcel):
            self._heads[table] = following
            self.records[table] -= records
            self._count(-records)
            yield porter.parcel

    def tidy(self, name: int) -> None:
        """Delete a file if all its parcels have been taken."""
        if not self.records[self._tables_in(name)].any() and name not in map(self.file_of, self._waiting):
            self.store.discard(name)

    def split(self, table: int) -> None:
        """Replace a pile by smaller ones that share no key. No other thread may be at work."""
        porter, depth = self.porters[0], self.depth(table) + 1
        with self.store.using(self.file_of(table)) as file:
            for parcel in self.take(table, file, porter):
                pack_parcel(self._shards, parcel, self._begin(file, porter), self._tables, _PARTS, depth)
                self._commit(file, porter)
        for pile in range(self._tables, self._tables + _PARTS):
            if records := self.records.item(pile):
                self._waiting.setdefault(table, []).append(_Part(self._heads[pile].tolist(), records, depth))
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
        self._mark, self._marked_bytes = next(self._numbers), self.store.written_bytes

    @property
    def added_bytes(self) -> int:
        """About the size of what has been added since the mark, and is still there."""
        return min(self.store.written_bytes - self._marked_bytes, self.store.disk_bytes)

    def lanes(self) -> list[int]:
        """Those that have a pile."""
        return np.flatnonzero(self.spilled.reshape(SHARDS, self._lanes).any(axis=0)).tolist()

    def disturbed(self, lane: int) -> list[int]:
        """The shards whose piles have lost parcels since the mark."""
        return np.flatnonzero(self._disturbed[lane :: self._lanes]).tolist()

    def changes(self, lane: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        """(shard, block) for a lane's states that came after the mark, and for all those of its disturbed piles."""
        tables = np.flatnonzero(self.spilled[lane :: self._lanes]) * self._lanes + lane
        for name, neighbours in itertools.groupby(tables.tolist(), self.file_of):
            with self.store.using(name) as file:
                for table in neighbours:
                    since = 0 if everything or self._disturbed[table] else self._mark
                    for block in self._blocks(table, file, since):
                        yield table // self._lanes, block

    def _blocks(self, table: int, file: ChainFile, since: int) -> Iterator[memoryview]:
        """A checkpoint has blocks, which do not depend on the form of a slot."""
        parcel, worker = self.porters[0].parcel, self._transfer.workers[0]
        parcel.table = table
        for head in (self._heads[table].tolist(), *(part.head for part in self._waiting.get(table, ()))):
            for slots, _ in self._follow(head, file, parcel, since):
                done = 0
                while done < slots:
                    done = list_records(self._shards, parcel, done, worker.out, BLOCK_RECORDS)
                    count, worker.out.count = worker.out.count, 0
                    if count:
                        yield worker.codec.pack(worker.out, 0, count)
