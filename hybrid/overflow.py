"""The overflow is the fallback: tables that find no room in RAM go to the LMDB store, and come back in their step.

Evicting writes a table's segments to disk. Loading makes them segments again, and they are merged with
those that the table has in RAM before it is expanded, so no move is repeated. The threads work on different files.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from hybrid.errors import DoesNotFit
from hybrid.jit.structs import Words
from hybrid.store.spilled import Amount, SpilledTables
from hybrid.store.store import Store
from hybrid.system.sizes import MIB
from hybrid.tables.chunks import Chunk
from hybrid.tables.packing import drop_segments, merge_segments
from hybrid.tables.queues import Queue, discard
from hybrid.tables.sizes import SHARDS
from hybrid.transfer import Transfer


class Overflow:
    """The overflow holds the states that one rank keeps on disk."""

    _EVICTED_SHARE = 0.2  # An eviction writes this share of the states in RAM,
    _EVICTED_BYTES = 32 * MIB  # or about this much for each thread, so that it is over in a moment.

    def evict(self, keep: Words | None = None) -> bool:
        """Write some of what is in RAM to the store, apart from the tables `keep`. Return False if there is nothing."""
        tables = self._tables
        candidates = np.flatnonzero(tables.segments.pages + tables.pages)
        if keep is not None:
            candidates = candidates[~np.isin(candidates, keep, kind="table")]
        # Packed states go first. Slots can still add up new children, so they stay unless they are most of the states.
        states = tables.segments.states[candidates]
        if with_slots := tables.packed_states < tables.slot_states or not states.any():
            states += tables.counts[candidates]
        if not states.any():
            return keep is None and self._evict_queue()
        partitions = candidates % tables.partitions
        order = np.lexsort((-states, partitions, -np.bincount(partitions, states)[partitions]))
        share = min(self._EVICTED_SHARE, self._budget.disk_threads * self._EVICTED_BYTES / tables.used_bytes)
        count = states[order].cumsum().searchsorted(min(share * tables.states, states.sum())) + 1
        self._evict_tables(candidates[order[:count]], with_slots)
        return True

    def take(self, chosen: Words) -> Queue:
        """Bring back the first states of some tables that have chunks on disk, and return them as a queue."""
        loaded = np.array([table for table in self._bounds if table in chosen], np.int64)
        if not len(loaded):
            loaded = self._load(chosen)
        unpacked = self._transfer.unpack(loaded, self._bounds)
        for table in unpacked.finished:
            self._bounds.pop(table, None)
        return unpacked.queue

    def __init__(self, transfer: Transfer, store: Store, peak_states: float = 0) -> None:
        """`peak_states` is the forecast for this rank."""
        self.store, self._transfer, self._tables, self._budget = store, transfer, transfer.tables, transfer.budget
        store.transaction_bytes = self._budget.transaction_bytes
        self.spilled = SpilledTables(transfer, store, self._files_per_partition(peak_states))
        self.states = 0  # A state counts once for each chunk that it is in.
        # A table that is too large for RAM is loaded in parts. It may be read up to the first key still on disk.
        self._bounds: dict[int, list[int]] = {}
        self._loaded = np.empty(0, np.int64)

    _MIN_STATES = 50_000  # A smaller run would spend more on opening further files than its threads gain.
    _STATES_PER_FILE = 4_000_000  # A file is deleted only when all of it has been read, so a large run has more files.

    def _files_per_partition(self, peak_states: float) -> int:
        """Return a power of two that gives each thread a file of its own."""
        if peak_states < self._MIN_STATES:
            return 1
        wanted = min(max(self._budget.disk_threads, peak_states / self._STATES_PER_FILE), SHARDS)
        return 1 << (int(wanted) - 1).bit_length()

    def make_room(self) -> bool:
        """Evict some states, and spare those that were just loaded if there are others."""
        return self.evict(keep=self._loaded) or self.evict()

    def evict_queues(self) -> None:
        while self._evict_queue():
            pass

    def _evict_queue(self) -> bool:
        """Put the oldest queue's states back with their tables, on disk. Return False if there is no queue."""
        if not self._tables.queues:
            return False
        queue, chunker = self._tables.queues[0], self._transfer.packers.chunkers[0]
        for name, chunks in itertools.groupby(chunker.of_queue(queue), lambda chunk: self.spilled.file_of(chunk.table)):
            self.states += self.spilled.write(name, chunks, chunker)
        self._tables.drop(queue)
        self._bounds.clear()
        self._transfer.packers.settle()
        return True

    def _evict_tables(self, chosen: Words, with_slots: bool) -> None:
        tables, packers = self._tables, self._transfer.packers

        def chunks_of(of_file: Words, thread: int) -> Iterator[Chunk]:
            """Merging a table first saves disk. It is freed as soon as it is written."""
            for table in of_file[tables.segments.number[of_file] > 0].tolist():
                if tables.segments.number[table] > 1:
                    merge_segments(packers.each[thread], table)
                yield from packers.chunkers[thread].of_segments(table)
                drop_segments(packers.each[thread], table, 0)
            if with_slots:
                queue = tables.queue(of_file, detach=True)
                yield from packers.chunkers[thread].of_queue(queue)
                packers.each[thread].packed_slots += queue.states
                discard(tables.shards, queue)

        def write(name: int, of_file: Words, thread: int) -> int:
            return self.spilled.write(name, chunks_of(of_file, thread), packers.chunkers[thread])

        self.states += self._on_threads(write, self._by_file(chosen))
        for table in [table for table in self._bounds if table in chosen]:
            del self._bounds[table]
        packers.settle()

    def _by_file(self, chosen: Words) -> list[tuple[int, Words]]:
        names = self.spilled.file_of(chosen)
        order = np.lexsort((chosen, names, names % self._tables.partitions))
        starts = np.flatnonzero(np.diff(names[order], prepend=-1))
        return list(zip(names[order][starts].tolist(), np.split(chosen[order], starts[1:]), strict=True))

    def _on_threads(self, work: Callable[[int, Words, int], int], files: list[tuple[int, Words]]) -> int:
        """Call `work(name, tables, thread)` for each file, and return the sum of the results."""
        unclaimed = iter(files)

        def claim_files(thread: int) -> int:
            return sum(work(name, of_file, thread) for name, of_file in unclaimed)

        return sum(self._transfer.team.run(claim_files, min(self._budget.disk_threads, len(files))))

    # All threads together load whole tables up to one part of the room. Larger tables come in parts, up to another.
    _LOADED_SHARE, _MAX_LOADED_SHARE = 16, 4

    def _load(self, chosen: Words) -> Words:
        """Read the first tables of a file for each thread, and return those that can now be unpacked."""
        threads = min(self._budget.disk_threads, self._share(self._LOADED_SHARE).states)
        spilled, files = self.spilled, self._by_file(chosen)[:threads]
        usual, limit = self._share(self._LOADED_SHARE * len(files)), self._share(self._MAX_LOADED_SHARE * len(files))
        # With `max_states` the tables are small, and opening a file costs more than reading it. So load as many states
        # at once as the limit allows.
        usual = usual._replace(states=limit.states)
        pages = states = 0
        for number, (name, of_file) in enumerate(files):
            self._limit_leftovers(of_file.item(0), limit)
            fits = (spilled.pages[of_file].cumsum() <= usual.pages) & (spilled.states[of_file].cumsum() <= usual.states)
            files[number] = name, (of_file := of_file[: max(fits.sum(), 1)])
            pages += min(spilled.pages[of_file].sum(), limit.pages) + self._tables.pool.spare
            states += min(spilled.states[of_file].sum(), max(limit.states, 2))
        self._loaded = np.concatenate([of_file for _, of_file in files])
        self._make_room_for(Amount(pages, states))

        def read(name: int, of_file: Words, thread: int) -> int:
            states, bounds = spilled.read(name, of_file.tolist(), limit, self._transfer.packers.chunkers[thread])
            self._bounds.update(bounds)
            return states

        if not (states := self._on_threads(read, files)):
            raise DoesNotFit("there is no room to read even a few states back from the disk")
        self.states -= states
        self._transfer.note_peak()
        return np.array(
            [table for table in self._loaded.tolist() if table in self._bounds or not spilled.states[table]]
        )

    def _share(self, parts: int) -> Amount:
        """Return a part of the room in RAM."""
        states = self._budget.table_states or self._tables.capacity_bytes * 8
        return Amount(self._tables.pool.limit // parts, max(states // parts, 1))

    def _limit_leftovers(self, table: int, limit: Amount) -> None:
        """Keep a table that comes back in parts from filling RAM with the ends of chunks that overlap.

        Merged and written again, those ends become chunks that each cover a narrower range of keys. This is one pass of
        an external merge sort.
        """
        segments, packer = self._tables.segments, self._transfer.packers.each[0]

        def is_too_large() -> bool:
            return segments.pages.item(table) > limit.pages or segments.states.item(table) > limit.states

        if is_too_large():
            while merge_segments(packer, table) and segments.number[table] > 1:
                pass
        if is_too_large():
            self._evict_tables(np.array([table]), with_slots=False)

    def _make_room_for(self, needed: Amount) -> None:
        tables, max_states = self._tables, self._budget.table_states
        while True:
            has_vacancies = max_states is None or tables.states + needed.states <= max_states
            if has_vacancies and (tables.free_pages >= needed.pages):
                return
            if not ((has_vacancies and self._transfer.pack(self._transfer.effort)) or self.make_room()):
                return
