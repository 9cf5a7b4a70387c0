"""This module is Python's view of all the states that a process holds in RAM."""

import ctypes
import itertools
from collections.abc import Sequence

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.method import Partition
from hybrid.interface.residues import moduli_table
from hybrid.jit.decorators import kernel
from hybrid.jit.structs import Words, words_at
from hybrid.system.mapping import HUGE_PAGE, Mappings
from hybrid.tables.hashing import Shards, header_of
from hybrid.tables.pool import Pool
from hybrid.tables.queues import DONE, Queue, discard, list_pages
from hybrid.tables.segments import CURSOR_WORDS, Segments
from hybrid.tables.shrinking import close_gaps, draw_line, move_queue, move_segments, move_slots
from hybrid.tables.sizes import (
    APPENDS,
    BOOKKEEPING_BYTES,
    COUNT,
    FIRST,
    HEADER_WORDS,
    NARROW,
    PAGES,
    SHARDS,
    WIDE,
    form_of,
)
from hybrid.tables.slots import LEDGER_ROW, MAX_BLOCK_BYTES, new_layout

_MAX_PAGES = 1 << 30  # A page's number has 32 bits.
_OVERREACH_BYTES = 64  # Reading a slot's key may read a few words past it.


class Tables:
    """A state is in a table's hash slots, in its segments, or in a queue.

    A table's number is shard * partitions + partition, and the arrays here have an element for each table.
    """

    def __init__(
        self,
        partitions: Sequence[Partition],
        moduli: Sequence[int],
        size: int,
        page_bytes: int,
        salt: int,
        mappings: Mappings,
    ) -> None:
        self.moduli, columns = tuple(moduli), len(moduli)
        pages = min(size // (page_bytes + BOOKKEEPING_BYTES), _MAX_PAGES)
        self._arena = mappings.arena(pages * page_bytes + _OVERREACH_BYTES)
        self.pool = Pool(
            memory=self._arena.array,
            page_bytes=page_bytes,
            directory=mappings.zeros((2 * pages + 1,), np.uint32),
            directory_capacity=2 * pages,
            links=mappings.zeros((pages,), np.uint32),
            limit=pages,
        )
        self.partitions, tables = len(partitions), SHARDS * len(partitions)
        self.partition_steps = np.array([partition.step for partition in partitions])
        self._by_step = self.partition_steps.argsort(kind="stable")
        self._sorted_steps = self.partition_steps[self._by_step]
        # The ledger has a row for each coefficient. This lists each partition's first row, and then the end.
        self.ledger_rows = list(itertools.accumulate((partition.coefficients for partition in partitions), initial=0))
        by_form = {
            form: np.array([new_layout(form, tier, columns, page_bytes) for tier in (NARROW, WIDE)])
            for form in set(map(form_of, partitions))
        }
        layouts = np.concatenate([by_form[form_of(partition)] for partition in partitions])
        layouts[:, LEDGER_ROW] = np.repeat(self.ledger_rows[:-1], 2)
        headers = mappings.zeros((2 * tables, HEADER_WORDS), np.int64)
        self.counts, self.pages = headers[NARROW::2, COUNT], mappings.zeros((tables,), np.int64)
        self.appends = headers[NARROW::2, APPENDS]
        lists = {name: mappings.zeros((tables,), np.uint32) for name in ("last", "number", "pages", "largest")}
        self.segments = Segments(pool=self.pool, states=mappings.zeros((tables,), np.int64), **lists)
        self.shards = Shards(
            pool=self.pool,
            layouts=layouts,
            moduli=moduli_table(moduli),
            partitions=self.partitions,
            headers=headers,
            pages=self.pages,
            segment_counts=self.segments.number,
            salt=salt,
            one_word_keys=max(partition.key_bits for partition in partitions) <= 64,
            sched_yield=ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value,
        )
        # One thread can always write a block, and pack a table that has the largest share that a shard can have.
        self.pool.spare = pages // SHARDS + int(layouts[:, MAX_BLOCK_BYTES].max()) // page_bytes + _SPARE_PAGES
        self.slot_states = 0  # This counts the states in hash slots and in queues.
        self.queues: list[Queue] = []

    @property
    def states(self) -> int:
        """The number of states in RAM. One that is in several segments, or also in a slot, counts for each."""
        return self.slot_states + self.packed_states

    @property
    def packed_states(self) -> int:
        return self.segments.total_states.item()

    @property
    def used_bytes(self) -> int:
        return (self.pool.touched - self.pool.free) * self.pool.page_bytes

    @property
    def packed_bytes(self) -> int:
        return self.segments.total_pages.item() * self.pool.page_bytes

    @property
    def free_pages(self) -> int:
        """The pages that hash tables can still take."""
        pool = self.pool
        return pool.limit - pool.touched + pool.free - pool.spare

    @property
    def capacity_bytes(self) -> int:
        return self.pool.limit * self.pool.page_bytes

    @property
    def untouched_bytes(self) -> int:
        """The part of the pool that is not resident."""
        return max(self.capacity_bytes - self._arena.resident(self.pool.touched * self.pool.page_bytes), 0)

    def partitions_of_step(self, step: int) -> Words:
        start, stop = self._sorted_steps.searchsorted((step, step + 1))
        return self._by_step[start:stop]

    _EXPECTED_GROWTH = 1.25  # The next step may have more states, and its tables should not be nearly full.

    def expect_after(self, step: int) -> None:
        """If this step and the next have one partition each, let the next one's tables start at this one's size."""
        now, following = self.partitions_of_step(step), self.partitions_of_step(step + 1)
        self.shards.expected_states = 0
        if len(now) == len(following) == 1:
            self.shards.expected_partition = following.item(0)
            self.shards.expected_states = int(self._EXPECTED_GROWTH * self.partition_counts(now).item(0) / SHARDS)

    def of_partitions(self, partitions: Words) -> Words:
        """Return the numbers of all tables of some partitions, partition by partition."""
        return (partitions[:, None] + self.partitions * np.arange(SHARDS)).ravel()

    def of_step(self, step: int) -> Words:
        return self.of_partitions(self.partitions_of_step(step))

    def partition_counts(self, partitions: Words) -> Words:
        """Return the states in the tables of some partitions."""
        counts = partitions.astype(np.int64)
        _count_states(self.shards, self.segments, counts.ctypes.data, len(counts))
        return counts

    def queue(self, tables: Words, detach: bool) -> Queue:
        """List the pages of slots of some tables. Detached tables are left without slots."""
        tables = np.ascontiguousarray(tables, np.int64)
        queue = Queue(entries=np.empty(self.pages[tables].sum(), np.int64))
        list_pages(self.shards, tables.ctypes.data, len(tables), queue, detach)
        return queue

    def detach(self, tables: Words) -> Queue:
        """Move the slots of some tables to a new queue, and add that to `queues` if it has any state."""
        self.queues.append(queue := self.queue(tables, detach=True))
        if not queue.states:
            self.drop(queue)
        return queue

    def drop(self, queue: Queue) -> None:
        """Forget one of `queues`, with any states that are left in it, and free its pages."""
        self.queues.remove(queue)
        self.slot_states -= queue.states
        queue.states = 0
        discard(self.shards, queue)

    def tidy_directory(self) -> bool:
        """Close the gaps in the directory if it ran short, and return whether it did."""
        pool, headers = self.pool, self.shards.headers
        if not pool.directory_short:
            return False
        tiers = np.flatnonzero(headers[:, PAGES])
        tiers = tiers[np.argsort(headers[tiers, FIRST])]
        close_gaps(self.shards, tiers.ctypes.data, len(tiers))
        return True

    def give_back(self) -> None:
        """Between two steps, return to the system what the tables no longer need. They can take it again."""
        pool = self.pool
        # Tables that start at their expected size take all of it at once, beside those that are being read.
        factor = _KEPT_RESIDENT + (self._EXPECTED_GROWTH if self.shards.expected_states else 0)
        kept = self._arena.resident(int(factor * self.used_bytes) + pool.page_bytes)
        if kept + HUGE_PAGE <= pool.touched * pool.page_bytes:
            self._move_below(kept // pool.page_bytes)
            self._arena.give_back(kept)

    def shrink(self, size: int) -> None:
        """Give up some of the bytes that are not in use, for good. No kernel may be running."""
        pool = self.pool
        if size < pool.page_bytes:
            return
        limit = max(pool.limit - size // pool.page_bytes, pool.touched - pool.free, 1)
        if limit < pool.touched:
            self._move_below(limit)
        pool.limit = limit
        self._arena.cut(self.capacity_bytes + _OVERREACH_BYTES)

    def _move_below(self, line: int) -> None:
        """Move every page that is in use below the page `line`."""
        queued = sum(np.count_nonzero(queue.entries[queue.start : queue.length] != DONE) for queue in self.queues)
        if self.pages.sum() + self.segments.total_pages.item() + queued != self.pool.touched - self.pool.free:
            raise IntegrityError("a page of the tables is unaccounted for, so no count is given: report this")
        cursor = np.empty(CURSOR_WORDS, np.int64)
        draw_line(self.pool, line)
        move_slots(self.shards, len(self.pages))
        move_segments(self.segments, len(self.pages), cursor.ctypes.data)
        for queue in self.queues:
            move_queue(self.pool, queue)


_SPARE_PAGES = 8  # A merge or an unpacking also needs a few pages that it fills only in part.
_KEPT_RESIDENT = 1.25  # Tables grow within a step, so this multiple of what they use stays resident between steps.


@kernel
def _count_states(shards: Shards, segments: Segments, partitions: int, count: int) -> None:
    """Replace each of some partitions' numbers, at the address `partitions`, by the number of its states."""
    numbers = words_at(partitions)
    for index in range(count):
        states = 0
        for shard in range(SHARDS):
            table = shard * shards.partitions + numbers[index]
            if shards.pages[table]:
                states += header_of(shards, table, NARROW)[COUNT]
            if segments.total_states[0]:
                states += segments.states[table]
        numbers[index] = states
