"""All the states that a process holds in RAM, as Python sees them."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.method import BLOCK_RECORDS, Partition
from hybrid.interface.records import Records
from hybrid.jit.structs import Words
from hybrid.system.mapping import HUGE_PAGE, Mappings
from hybrid.tables.compacting import close_gaps, draw_line, move_frame, move_tables
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import COUNT, FIRST, HEADER_WORDS, NARROW, PAGES, SHARDS, WIDE
from hybrid.tables.pages import BOOKKEEPING_BYTES
from hybrid.tables.pool import Pool
from hybrid.tables.reading import DONE, SLOT_BITS, Frame, copy_out, list_pages
from hybrid.tables.slots import new_layout

_MAX_PAGES = 1 << 30  # a page's number has 32 bits
_OVERREACH_BYTES = 64  # reading a slot's key may read a few words past it
_HEADROOM = 1.25  # what is kept resident as a step begins, over what is used, since tables surge within a step


class Tables:
    """The hash tables, and the frames that were detached from them. Table number = shard * partitions + partition."""

    def __init__(
        self, partitions: Sequence[Partition], columns: int, size: int, page_bytes: int, salt: int, mappings: Mappings
    ) -> None:
        pages = min(size // (page_bytes + BOOKKEEPING_BYTES), _MAX_PAGES)
        self._arena = mappings.arena(pages * page_bytes + _OVERREACH_BYTES)
        self.pool = Pool(
            memory=self._arena.array,
            page_bytes=page_bytes,
            directory=mappings.zeros((2 * pages + 1,), np.uint32),
            directory_capacity=2 * pages,
            free_list=mappings.zeros((pages,), np.uint32),
            limit=pages,
        )
        self.partitions = len(partitions)
        self.partition_steps = np.array([partition.step for partition in partitions])
        self.ledger_rows = list(
            itertools.accumulate((partition.coefficients for partition in partitions), initial=0)
        )  # each partition's first
        layouts = [
            new_layout(partition, tier, columns, page_bytes, row)
            for partition, row in zip(partitions, self.ledger_rows, strict=False)
            for tier in (NARROW, WIDE)
        ]
        headers = mappings.zeros((2 * SHARDS * self.partitions, HEADER_WORDS), np.int64)
        self.counts, self.pages = headers[NARROW::2, COUNT], mappings.zeros((SHARDS * self.partitions,), np.int64)
        self.shards = Shards(
            pool=self.pool,
            layouts=np.array(layouts, np.int64),
            partitions=self.partitions,
            headers=headers,
            pages=self.pages,
            salt=salt,
        )
        self.states = 0  # in tables and frames
        self.frames: list[Frame] = []

    @property
    def used_bytes(self) -> int:
        return (self.pool.touched - self.pool.free) * self.pool.page_bytes

    @property
    def capacity_bytes(self) -> int:
        return self.pool.limit * self.pool.page_bytes

    @property
    def untouched_bytes(self) -> int:
        """The part of the pool that is not resident."""
        return max(self.capacity_bytes - self._arena.resident(self.pool.touched * self.pool.page_bytes), 0)

    def _compact(self, line: int) -> None:
        """Move every page that is in use below this one."""
        listed = sum(np.count_nonzero(frame.entries[frame.start : frame.length] != DONE) for frame in self.frames)
        if self.pages.sum() + listed != self.pool.touched - self.pool.free:
            raise IntegrityError("a page of the tables is unaccounted for, so no count is given: report this")
        draw_line(self.pool, line)
        move_tables(self.shards, len(self.pages))
        for frame in self.frames:
            move_frame(self.pool, frame)

    def shrink(self, size: int) -> None:
        """Give up some of the bytes that are not in use, for good. No kernel may be running."""
        pool = self.pool
        if size < pool.page_bytes:
            return
        limit = max(pool.limit - size // pool.page_bytes, pool.touched - pool.free, 1)
        if limit < pool.touched:
            self._compact(limit)
        pool.limit = limit
        self._arena.cut(self.capacity_bytes + _OVERREACH_BYTES)

    def give_back(self) -> None:
        """Between two steps: return to the system what the tables no longer need. It comes back if they do."""
        pool = self.pool
        kept = self._arena.resident(int(_HEADROOM * self.used_bytes) + pool.page_bytes)
        if kept + HUGE_PAGE <= pool.touched * pool.page_bytes:
            self._compact(kept // pool.page_bytes)
            self._arena.give_back(kept)

    def pack(self, packing: tuple[int, int]) -> None:
        """Set the load at which a table grows, and its new size, both in per cent."""
        self.shards.load, self.shards.growth = packing

    def of_partitions(self, partitions: Words) -> Words:
        """The numbers of all tables of some partitions, partition by partition."""
        return (partitions[:, None] + self.partitions * np.arange(SHARDS)).ravel()

    def of_step(self, step: int) -> Words:
        return self.of_partitions(np.flatnonzero(self.partition_steps == step))

    def partition_counts(self) -> Words:
        """The states in each partition's tables."""
        return self.counts.reshape(SHARDS, self.partitions).sum(axis=0)

    def frame(self, tables: Words, detach: bool) -> Frame:
        """List the pages of some tables. Detached tables are left empty, and their pages are the frame's."""
        tables = np.ascontiguousarray(tables, np.int64)
        frame = Frame(entries=np.empty(self.pages[tables].sum(), np.int64))
        list_pages(self.shards, tables.ctypes.data, len(tables), frame, detach)
        return frame

    def contents(self, frame: Frame, out: Records, consume: bool) -> Iterator[Records]:
        """Fill `out` again and again with a block's worth of a frame's states, all of one partition."""
        place = frame.start << SLOT_BITS
        while place >> SLOT_BITS < frame.length:
            place = copy_out(self.shards, frame, place, out, BLOCK_RECORDS, consume)
            if out.count:
                yield out
        out.count = 0

    def tidy(self) -> bool:
        """Close the gaps in the directory if it ran short, and say whether it did."""
        pool, headers = self.pool, self.shards.headers
        if not pool.directory_short:
            return False
        tiers = np.flatnonzero(headers[:, PAGES])
        tiers = tiers[np.argsort(headers[tiers, FIRST])]
        close_gaps(self.shards, tiers.ctypes.data, len(tiers))
        return True
