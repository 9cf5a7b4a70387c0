"""Merging: bringing piles back into their tables. One that is too large for that is split by a further hash."""

import time

import numpy as np

from hybrid import budget
from hybrid.errors import DoesNotFit
from hybrid.interface.records import Records
from hybrid.jit.structs import Words
from hybrid.overflow.evicting import Evictor
from hybrid.overflow.piles import PARTS, Piles
from hybrid.tables.blocks import DamagedBlock
from hybrid.tables.hashing import insert
from hybrid.tables.reading import Frame
from hybrid.tables.routing import BY_PART
from hybrid.transfer import Transfer, Worker

_LOAD_SECONDS = 0.25
_DEEPEST = 40
_THREADED_RECORDS = 8192  # fewer are not worth waking a thread for


class Merger:
    def __init__(self, transfer: Transfer, piles: Piles, evictor: Evictor) -> None:
        self._transfer, self._tables, self._piles, self._evictor = transfer, transfer.tables, piles, evictor
        self._merged: dict[int, int] = {}  # the states of each lane's last merged shard, which the next will match

    def load(self, step: int) -> Frame | None:
        """Work for a moment on bringing back a step's piles. Gives a frame of the tables that are now whole."""
        tables, piles = self._tables, self._piles
        of_step = tables.of_step(step)
        waiting = piles.neighbours(of_step.item(piles.spilled[of_step].argmax()))
        group = waiting[: budget.to_merge(self._transfer.allowance, piles.records[waiting] + tables.counts[waiting])]
        deadline = time.monotonic() + _LOAD_SECONDS
        while not self._merge_all(group, deadline):
            if tables.tidy() or self._evictor.evict(step, keep=group):
                continue
            if len(group) > 1:
                group = group[:1]
            else:
                self._split(group.item(0))
        whole = group[piles.records[group] == 0]
        for table in whole.tolist():
            self._merged[table % tables.lanes] = tables.counts.item(table)
            piles.finish(table)
        return self._transfer.take(whole) if len(whole) else None

    def _merge_all(self, group: Words, deadline: float) -> bool:
        transfer, tasks = self._transfer, iter(group.tolist())
        much = self._piles.records[group].sum() > _THREADED_RECORDS
        members = min(transfer.allowance.disk_threads, len(group)) if much else 1
        results = transfer.fill(lambda worker: all(self._merge(table, worker, deadline) for table in tasks), members)
        self._piles.store.rest()
        return all(results)

    def _merge(self, table: int, worker: Worker, deadline: float) -> bool:
        """Insert a table's pile into it, until the deadline. False if it ran out of room."""
        tables, piles, (shard, lane) = self._tables, self._piles, divmod(table, self._tables.lanes)
        most = piles.records.item(table) + tables.counts.item(table)
        worker.inserter.expected = 0 if piles.depth(table) else min(self._merged.get(lane, 0) * 21 // 20, most)
        try:
            for blocks in piles.take(table):
                for index, block in enumerate(blocks):
                    records = self._unpack(block, worker)
                    count = records.count
                    if (done := insert(tables.shards, worker.inserter, records, 0, count, shard)) < count:
                        with piles.writing() as put:
                            put(table, worker.codec.pack(records, done, count))
                            for unread in blocks[index + 1 :]:
                                put(table, unread)
                        return False
                if time.monotonic() > deadline:
                    break
            return True
        finally:
            worker.inserter.expected = worker.out.count = 0

    def _unpack(self, block: memoryview, worker: Worker) -> Records:
        try:
            worker.codec.take(block)
            worker.codec.unpack(worker.out)
        except DamagedBlock:
            raise self._piles.store.damaged() from None
        return worker.out

    def _split(self, table: int) -> None:
        """Replace a pile that does not fit, even alone, by smaller ones that share no key."""
        piles, worker, depth = self._piles, self._transfer.workers[0], self._piles.depth(table)
        if depth >= _DEEPEST:
            raise DoesNotFit("there is no room to merge even a few states")
        self._evictor.evict_tables(np.array([table]))
        with piles.splitting(table) as first, piles.writing() as put:
            for blocks in piles.take(table):
                for block in blocks:
                    self._evictor.deal(self._unpack(block, worker), range(first, first + PARTS), BY_PART + depth, put)
        self._merged.pop(table % self._tables.lanes, None)
