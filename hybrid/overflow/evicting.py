"""Evicting: moving tables and frames from RAM to their piles."""

import itertools

import numpy as np

from hybrid import budget
from hybrid.interface.method import BLOCK_RECORDS
from hybrid.interface.records import Records, lane_at
from hybrid.jit.structs import Words
from hybrid.overflow.piles import Piles, Put
from hybrid.tables.headers import SHARDS
from hybrid.tables.routing import BY_SHARD, route
from hybrid.transfer import Transfer, new_buckets

_THREADED_RECORDS = 8192  # fewer are not worth waking a thread for


class Evictor:
    def __init__(self, transfer: Transfer, piles: Piles) -> None:
        self._transfer, self._tables, self._piles = transfer, transfer.tables, piles
        self._sorter = new_buckets(BLOCK_RECORDS, transfer.allowance.columns, SHARDS, transfer.mappings)

    def evict(self, step: int, keep: Words | None = None) -> bool:
        """Write some of what is in RAM to the store, apart from the tables `keep`. False if there is nothing."""
        tables = self._tables
        candidates = np.flatnonzero(tables.counts)
        if keep is not None:
            candidates = np.setdiff1d(candidates, keep, assume_unique=True)
        if not len(candidates):
            return self.evict_frame()
        complete = tables.lane_steps[candidates % tables.lanes] <= step
        sizes = tables.pages[candidates] * tables.pool.page_bytes
        self.evict_tables(candidates[budget.to_evict(tables.counts[candidates], sizes, complete, tables.used_bytes)])
        return True

    def evict_tables(self, chosen: Words) -> None:
        tables, transfer, piles = self._tables, self._transfer, self._piles
        states = int(tables.counts[chosen].sum())
        threads = transfer.allowance.disk_threads if states > _THREADED_RECORDS else 1
        # A task is of one file, so that it makes few transactions and threads seldom wait for each other.
        files = itertools.groupby(sorted(chosen.tolist(), key=piles.file_of), piles.file_of)
        groups = sorted((list(group) for _, group in files), key=len, reverse=True)
        size = -(-len(chosen) // threads)
        tasks = iter([group[at : at + size] for group in groups for at in range(0, len(group), size)])

        def write(number: int) -> None:
            worker = transfer.workers[number]
            for task in tasks:
                # Making a frame costs as much as packing a block. So one lists all the tables' pages, in order,
                # and is narrowed to each table in turn.
                bounds = [0, *tables.pages[task].cumsum().tolist()]
                frame = tables.frame(np.array(task), detach=True)
                assert frame.length == bounds[-1]
                with piles.writing() as put:
                    for table, span in zip(task, itertools.pairwise(bounds), strict=True):
                        frame.start, frame.length = span
                        for records in tables.contents(frame, worker.out, consume=True):
                            put(table, worker.codec.pack(records, 0, records.count))

        transfer.team.run(write, threads)
        tables.states -= states

    def evict_frame(self) -> bool:
        """Put the oldest frame's states back with their shards, on disk. False if there is no frame."""
        tables = self._tables
        if not tables.frames:
            return False
        frame = tables.frames.pop(0)
        tables.states -= frame.states
        with self._piles.writing() as put:
            for records in tables.contents(frame, self._transfer.workers[0].out, consume=True):
                self.deal(records, range(lane_at(records, 0), SHARDS * tables.lanes, tables.lanes), BY_SHARD, put)
        return True

    def deal(self, records: Records, piles: range, salt: int, put: Put) -> None:
        """Share a block's worth of records among some piles, by a hash of their keys."""
        sorter, codec = self._sorter, self._transfer.workers[0].codec
        route(records, sorter, len(piles), salt)
        for pile, start, stop in zip(piles, sorter.starts.tolist(), sorter.stops.tolist(), strict=False):
            if stop > start:
                put(pile, codec.pack(sorter.records, start, stop))
