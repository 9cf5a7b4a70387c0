"""Merging: bringing piles back into their tables. One that is too large for that is split by a further hash."""

import time

import numpy as np

from hybrid.errors import DoesNotFit
from hybrid.jit.structs import Words
from hybrid.store import choosing
from hybrid.store.evicting import Evictor
from hybrid.store.piles import Piles
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer, Worker

_LOAD_SECONDS = 0.25
_DEEPEST = 40
_ROOM_TO_SPARE = 1.1  # a table is made for this many times the states that it is likely to come to


class Merger:
    def __init__(self, transfer: Transfer, piles: Piles, evictor: Evictor) -> None:
        self._transfer, self._tables, self._piles, self._evictor = transfer, transfer.tables, piles, evictor
        self._porters = dict(zip(transfer.workers, piles.porters, strict=False))
        self._merged = np.zeros(
            self._tables.partitions, np.int64
        )  # the states of each partition's last merged table, if any
        self._distinct_share = 1.0  # of the records that were last merged

    def _likely_states(self, tables: Words) -> Words:
        """A partition's shards are alike. For the first of them, the last merge has to serve as a guide."""
        held, neighbours = self._tables.counts[tables], self._merged[tables % self._tables.partitions]
        most = held + self._piles.records[tables]
        likely = np.where(neighbours > 0, neighbours, self._distinct_share * most)
        return np.clip(_ROOM_TO_SPARE * likely, held, most).astype(np.int64)

    def load(self, step: int) -> Frame | None:
        """Work for a moment on bringing back a step's piles. Gives a frame of the tables that are now whole."""
        tables, piles = self._tables, self._piles
        of_step = tables.of_step(step)
        waiting = of_step[piles.spilled[of_step]]
        chosen = choosing.to_merge(self._transfer.budget, self._likely_states(waiting), piles.files_of(waiting))
        group, deadline = waiting[chosen], time.monotonic() + _LOAD_SECONDS
        records = piles.records[group] + tables.counts[group]
        while not self._merge(group, deadline):
            if tables.tidy() or self._evictor.evict(step, keep=group):
                continue
            if len(group) > 1:
                group, records = group[:1], records[:1]
            else:
                self._split(group.item(0))
        is_whole = piles.records[group] == 0
        if not is_whole.any():
            return None
        whole = group[is_whole]
        self._merged[whole % tables.partitions] = tables.counts[whole]
        self._distinct_share = tables.counts[whole].sum() / max(records[is_whole].sum(), 1)
        piles.finish(whole)
        return self._transfer.take(whole)

    def _merge(self, group: Words, deadline: float) -> bool:
        """Merge some piles until the deadline. False if they ran out of room."""
        piles, records = self._piles, self._piles.records[group]
        expected = self._likely_states(group)
        if piles.depth(group.item(0)):  # the parts of a split pile are unlike its neighbours
            expected[0] = 0
        tasks = choosing.by_file(piles.files_of(group), records)
        unclaimed = iter(tasks)

        def merge(worker: Worker) -> bool:
            for task in unclaimed:
                if not piles.merge(group[task], expected[task], self._porters[worker], deadline):
                    return False
                if time.monotonic() > deadline:
                    break
            return True

        threads = choosing.threads_for(self._evictor.threads, int(records.sum()), len(tasks))
        return all(self._transfer.fill(merge, threads))

    def _split(self, table: int) -> None:
        """Split a pile that does not fit, even alone."""
        if self._piles.depth(table) >= _DEEPEST:
            raise DoesNotFit("there is no room to merge even a few states")
        self._evictor.evict_tables(np.array([table]))
        self._piles.split(table)
