"""The overflow: tables that find no room go to the LMDB store, and come back one shard at a time.

What a table has spilled is its *pile* of blocks. A state may lie in several of them. When its step comes, the
pile is merged into the table before that is read, so no move is repeated. A pile that is too large to merge is
split by a further hash. RAM holds three counters for each pile, and nothing for each state or block.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hybrid.errors import DoesNotFit
from hybrid.interface.problem import BLOCK_RECORDS
from hybrid.interface.records import Records, lane_at
from hybrid.jit.structs import Words
from hybrid.storage.store import Chain, Store
from hybrid.system.sizes import MIB
from hybrid.tables.blocks import Codec, DamagedBlock
from hybrid.tables.hashing import insert
from hybrid.tables.headers import SHARDS
from hybrid.tables.reading import Frame
from hybrid.tables.routing import BY_PART, BY_SHARD, route
from hybrid.transfer import Transfer, Worker, new_buckets

_EVICTED_SHARE = 4  # an eviction frees this part of the memory,
_EVICTED_BYTES = 64 * MIB  # or this much, so that it is over in a moment
_LOAD_SECONDS = 0.25
_PARTS = 4
_DEEPEST = 40


@dataclass(slots=True)
class _Pile(Chain):
    depth: int = 0  # how often it has been split
    records: int = 0


class Overflow:
    """The states that one rank keeps on disk."""

    def __init__(self, transfer: Transfer, store: Store) -> None:
        self._transfer, self._tables, self.store = transfer, transfer.tables, store
        self._piles: dict[int, list[_Pile]] = {}  # for each table; what it has in RAM belongs with the last
        self._merged: dict[int, int] = {}  # the size of each lane's last merged shard, which the next will match
        self._sorter = new_buckets(BLOCK_RECORDS, transfer.allowance.columns, SHARDS, transfer.mappings)
        self.spilled = np.zeros(len(self._tables.counts), bool)
        self.states = 0

    def _pile(self, table: int) -> _Pile:
        if table not in self._piles:
            self._piles[table] = [_Pile()]
            self.spilled[table] = True
        return self._piles[table][-1]

    @staticmethod
    def _append(
        put: Callable[[Chain, memoryview], None], pile: _Pile, codec: Codec, records: Records, start: int, stop: int
    ) -> None:
        if stop > start:
            put(pile, codec.pack(records, start, stop))
            pile.records += stop - start

    def evict(self, step: int, keep: Words | None = None) -> bool:
        """Write some of what is in RAM to the store, apart from the tables `keep`. False if there is nothing."""
        tables = self._tables
        candidates = np.flatnonzero(tables.counts)
        if keep is not None:
            candidates = np.setdiff1d(candidates, keep, assume_unique=True)
        if not len(candidates):
            return self._evict_frame()
        # Large tables make large blocks. Those of this step are complete, so evicting them forgoes no merging.
        worth = tables.counts[candidates] * np.where(tables.lane_steps[candidates % tables.lanes] <= step, 4, 1)
        candidates = candidates[np.argsort(-worth, kind="stable")]
        wanted = min(tables.used_bytes // _EVICTED_SHARE, _EVICTED_BYTES) // tables.pool.page_bytes
        self._evict_tables(candidates[: np.searchsorted(tables.pages[candidates].cumsum(), wanted) + 1])
        return True

    def _evict_tables(self, chosen: Words) -> None:
        tables, transfer = self._tables, self._transfer
        jobs = []
        chosen = chosen[np.argsort(chosen % tables.lanes, kind="stable")]
        states = int(tables.counts[chosen].sum())
        for lane, group in itertools.groupby(chosen.tolist(), lambda table: table % tables.lanes):
            jobs.append((lane, [(self._pile(table), tables.frame(np.array([table]), True)) for table in group]))
        # Tasks of a few tables keep the threads equally busy, and taking the lanes in turn keeps them apart.
        size = max(len(chosen) // (8 * transfer.allowance.disk_threads), 4)
        tasks = iter(
            [(lane, group[at : at + size]) for at in range(0, SHARDS, size) for lane, group in jobs if group[at:]]
        )

        def write(number: int) -> None:
            worker = transfer.workers[number]
            for lane, group in tasks:
                with self.store.writing(lane) as put:
                    for pile, frame in group:
                        for records in tables.contents(frame, worker.out, consume=True):
                            self._append(put, pile, worker.codec, records, 0, records.count)

        transfer.team.run(write, transfer.allowance.disk_threads if states > BLOCK_RECORDS else 1)
        tables.states -= states
        self.states += states

    def evict_frames(self) -> None:
        """Clear away the frames of an abandoned bridge, which are of many steps."""
        while self._evict_frame():
            pass

    def _evict_frame(self) -> bool:
        """Put the oldest frame's states back with their shards, on disk."""
        if not self._tables.frames:
            return False
        frame, worker = self._tables.frames.pop(0), self._transfer.workers[0]
        self._tables.states -= frame.states
        self.states += frame.states
        for records in self._tables.contents(frame, worker.out, consume=True):
            self._deal(records, SHARDS, BY_SHARD, lambda lane, shard: self._pile(shard * self._tables.lanes + lane))
        return True

    def _deal(self, records: Records, buckets: int, salt: int, pile_for: Callable[[int, int], _Pile]) -> None:
        """Append each of a block's worth of records to the pile of its bucket."""
        lane, sorter, codec = lane_at(records, 0), self._sorter, self._transfer.workers[0].codec
        route(records, sorter, buckets, salt)
        with self.store.writing(lane) as put:
            for bucket in np.flatnonzero((sorter.stops - sorter.starts)[:buckets]).tolist():
                self._append(
                    put,
                    pile_for(lane, bucket),
                    codec,
                    sorter.records,
                    sorter.starts.item(bucket),
                    sorter.stops.item(bucket),
                )

    def _pop_block(self, table: int, pile: _Pile, worker: Worker) -> Records:
        self.store.pop(table % self._tables.lanes, pile, worker.codec.take)
        try:
            worker.codec.unpack(worker.out)
        except DamagedBlock:
            raise self.store.damaged() from None
        pile.records -= worker.out.count
        return worker.out

    def _merge(self, table: int, worker: Worker, deadline: float) -> bool:
        """Insert a table's pile into it, until the deadline. False if it ran out of room."""
        pile, (shard, lane) = self._piles[table][-1], divmod(table, self._tables.lanes)
        expected = min(self._merged.get(lane, 0) * 21 // 20, pile.records + self._tables.counts.item(table))
        worker.inserter.expected = 0 if pile.depth else expected
        try:
            while pile.records and time.monotonic() < deadline:
                records = self._pop_block(table, pile, worker)
                done = insert(self._tables.shards, worker.inserter, records, 0, records.count, shard)
                if done < records.count:
                    with self.store.writing(lane) as put:
                        self._append(put, pile, worker.codec, records, done, records.count)
                    return False
            return True
        finally:
            worker.inserter.expected = worker.out.count = 0

    def load(self, step: int) -> Frame | None:
        """Work for a moment on bringing back a step's piles. Gives a frame of the tables that are now whole."""
        tables, transfer = self._tables, self._transfer
        waiting = tables.of_step(step)
        waiting = waiting[self.spilled[waiting]]
        waiting = waiting[waiting % tables.lanes == waiting[0] % tables.lanes]
        small = np.cumsum([self._piles[table][-1].records for table in waiting.tolist()]) <= BLOCK_RECORDS
        group = waiting[
            : max(transfer.allowance.disk_threads, small.sum() if transfer.allowance.table_states is None else 0)
        ]
        deadline = time.monotonic() + _LOAD_SECONDS
        while not self._merge_all(group, deadline):
            if tables.tidy() or self.evict(step, keep=group):
                continue
            if len(group) > 1:
                group = group[:1]
            else:
                self._split(int(group[0]))
        whole = [table for table in group.tolist() if not self._piles[table][-1].records]
        for table in whole:
            self._merged[table % tables.lanes] = tables.counts.item(table)
            self._piles[table].pop()
            if not self._piles[table]:
                del self._piles[table]
                self.spilled[table] = False
        self.store.rest()
        if not self.spilled[waiting].any():
            self.store.discard(int(waiting[0]) % tables.lanes)
        return transfer.take(np.array(whole)) if whole else None

    def _merge_all(self, group: Words, deadline: float) -> bool:
        piles = [self._piles[table][-1] for table in group.tolist()]
        before, tasks = sum(pile.records for pile in piles), iter(group.tolist())
        members = min(self._transfer.allowance.disk_threads, len(group)) if before > BLOCK_RECORDS else 1
        results = self._transfer.fill(
            lambda worker: all(self._merge(table, worker, deadline) for table in tasks), members
        )
        self.states += sum(pile.records for pile in piles) - before
        self.store.rest()
        return all(results)

    def _split(self, table: int) -> None:
        """Replace a pile that does not fit, even alone, by smaller ones that share no key."""
        self._evict_tables(np.array([table]))
        pile = self._piles[table].pop()
        if pile.depth >= _DEEPEST:
            raise DoesNotFit("there is no room to merge even a few states")
        parts = [_Pile(depth=pile.depth + 1) for _ in range(_PARTS)]
        while pile.records:
            records = self._pop_block(table, pile, self._transfer.workers[0])
            self._deal(records, _PARTS, BY_PART + pile.depth, lambda lane, part: parts[part])
        self._piles[table] += [part for part in parts if part.records]
        self._merged.pop(table % self._tables.lanes, None)

    def blocks(self, codec: Codec) -> Iterator[memoryview]:
        """Every block, checked, for a checkpoint."""
        for table in sorted(self._piles, key=lambda table: table % self._tables.lanes):
            for pile in self._piles[table]:
                chain = Chain(pile.head)
                while chain.head:
                    yield self.store.pop(table % self._tables.lanes, chain, codec.take)
        self.store.rest()
