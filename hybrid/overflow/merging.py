"""Merging: bringing piles back into their tables. One that is too large for that is split by a further hash."""

import time

import numpy as np

from hybrid.errors import DoesNotFit
from hybrid.jit.structs import Words
from hybrid.overflow import choosing
from hybrid.overflow.evicting import Evictor
from hybrid.overflow.piles import Piles, Porter
from hybrid.storage.chains import ChainFile
from hybrid.tables.reading import Frame
from hybrid.tables.refilling import refill
from hybrid.transfer import Transfer, Worker

_LOAD_SECONDS = 0.25
_DEEPEST = 40
_ROOM_TO_SPARE = 1.05  # a table is made for this many times the states that its neighbour came to


class Merger:
    def __init__(self, transfer: Transfer, piles: Piles, evictor: Evictor) -> None:
        self._transfer, self._tables, self._piles, self._evictor = transfer, transfer.tables, piles, evictor
        self._porters = dict(zip(transfer.workers, piles.porters, strict=False))
        self._merged: dict[int, int] = {}  # the states of each lane's last merged shard, which the next will match

    def load(self, step: int) -> Frame | None:
        """Work for a moment on bringing back a step's piles. Gives a frame of the tables that are now whole."""
        tables, piles = self._tables, self._piles
        of_step = tables.of_step(step)
        waiting = of_step[piles.spilled[of_step]]
        records = piles.records[waiting] + tables.counts[waiting]
        group = waiting[choosing.to_merge(self._transfer.allowance, records, piles.files_of(waiting))]
        deadline = time.monotonic() + _LOAD_SECONDS
        while not self._merge_all(group, deadline):
            if tables.tidy() or self._evictor.evict(step, keep=group):
                continue
            if len(group) > 1:
                group = group[:1]
            else:
                self._split(group.item(0))
        whole = group[piles.records[group] == 0]
        piles.finish(whole)
        return self._transfer.take(whole) if len(whole) else None

    def _merge_all(self, group: Words, deadline: float) -> bool:
        """Merge some piles until the deadline. False if they ran out of room."""
        transfer, piles = self._transfer, self._piles
        records = piles.records[group]
        tasks = choosing.by_file(group, piles.files_of(group), records)
        unclaimed = iter(tasks)

        def merge(worker: Worker) -> bool:
            return all(self._merge_file(task.tolist(), self._porters[worker], deadline) for task in unclaimed)

        return all(transfer.fill(merge, choosing.threads_for(self._evictor.threads, int(records.sum()), len(tasks))))

    def _merge_file(self, tables: list[int], porter: Porter, deadline: float) -> bool:
        piles, name = self._piles, self._piles.file_of(tables[0])
        try:
            with piles.store.using(name) as file:
                for table in tables:
                    if not self._merge(table, file, porter, deadline):
                        return False
                    if time.monotonic() > deadline:
                        break
        finally:
            porter.refiller.inserter.expected = 0
        piles.tidy(name)
        return True

    def _merge(self, table: int, file: ChainFile, porter: Porter, deadline: float) -> bool:
        tables, piles, lane = self._tables, self._piles, table % self._tables.lanes
        most, is_split = piles.records.item(table) + tables.counts.item(table), piles.depth(table) > 0
        likely = 0 if is_split else int(self._merged.get(lane, 0) * _ROOM_TO_SPARE)
        porter.refiller.inserter.expected = min(likely, most)
        for _ in piles.take(table, file, porter):
            if not refill(tables.shards, porter.refiller):
                piles.put_back(table, file, porter)
                return False
            if time.monotonic() > deadline:
                return True
        if not is_split:
            self._merged[lane] = tables.counts.item(table)
        return True

    def _split(self, table: int) -> None:
        """Split a pile that does not fit, even alone."""
        if self._piles.depth(table) >= _DEEPEST:
            raise DoesNotFit("there is no room to merge even a few states")
        self._evictor.evict_tables(np.array([table]))
        self._piles.split(table)
        self._merged.pop(table % self._tables.lanes, None)
