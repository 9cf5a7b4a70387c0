"""Evicting: moving tables and frames from RAM to their piles."""

import numpy as np

from hybrid.jit.structs import Words
from hybrid.store import choosing
from hybrid.store.piles import Piles
from hybrid.transfer import Transfer


class Evictor:
    def __init__(self, transfer: Transfer, piles: Piles) -> None:
        self._transfer, self._tables, self._piles = transfer, transfer.tables, piles
        self.threads = 1  # until the tables have given back the room that they borrowed from the others

    def evict(self, step: int, keep: Words | None = None) -> bool:
        """Write some of what is in RAM to the store, apart from the tables `keep`. False if there is nothing."""
        tables = self._tables
        candidates = np.flatnonzero(tables.pages)  # much quicker to look through than the counts
        candidates = candidates[tables.counts[candidates] > 0]
        if keep is not None:
            candidates = np.setdiff1d(candidates, keep, assume_unique=True)
        if not len(candidates):
            return self.evict_frame()
        complete = tables.partition_steps[candidates % tables.partitions] <= step
        sizes = tables.pages[candidates] * tables.pool.page_bytes
        files, wanted = self._piles.files_of(candidates), choosing.evicted_bytes(tables.used_bytes, self.threads)
        chosen = choosing.to_evict(tables.counts[candidates], sizes, complete, files, wanted)
        self.evict_tables(candidates[chosen])
        return True

    def evict_tables(self, chosen: Words) -> None:
        tables, piles = self._tables, self._piles
        counts = tables.counts[chosen]
        tasks, states = choosing.by_file(piles.files_of(chosen), counts), int(counts.sum())
        unclaimed = iter(tasks)

        def write(number: int) -> None:
            for task in unclaimed:
                piles.add(tables.frame(chosen[task], detach=True), piles.porters[number])

        self._transfer.team.run(write, choosing.threads_for(self.threads, states, len(tasks)))
        tables.states -= states

    def evict_frame(self) -> bool:
        """Put the oldest frame's states back with their tables, on disk. False if there is no frame."""
        tables = self._tables
        if not tables.frames:
            return False
        frame = tables.frames.pop(0)
        tables.states -= frame.states
        self._piles.add(frame, self._piles.porters[0])
        return True
