"""All the states that a process holds in RAM, as Python sees them."""

from collections.abc import Iterator

import numpy as np

from hybrid.interface.problem import BLOCK_RECORDS, Problem
from hybrid.interface.records import Records
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import COUNT, FIRST, HEADER_WORDS, PAGES, SALT, SHARDS
from hybrid.tables.pool import BOOKKEEPING_BYTES, Pool
from hybrid.tables.reading import Frame, copy_out, list_pages
from hybrid.tables.slots import new_layout


class Tables:
    """The hash tables, and the frames that were detached from them. Table number = shard * lanes + lane."""

    def __init__(
        self, problem: Problem, columns: int, size: int, page_bytes: int, salt: int, mappings: Mappings
    ) -> None:
        pages = min(size // (page_bytes + BOOKKEEPING_BYTES), 1 << 30)
        memory = mappings.zeros(((pages + 2) * page_bytes,), np.uint8, huge_pages=True)
        self.pool = Pool(
            memory=memory[-memory.ctypes.data % page_bytes :],
            page_bytes=page_bytes,
            directory=mappings.zeros((2 * pages + 1,), np.uint32),
            directory_capacity=2 * pages,
            free_list=mappings.zeros((pages,), np.uint32),
            limit=pages,
        )
        self.lanes = len(problem.lanes)
        self.lane_steps = np.array(problem.lane_steps)
        layouts = np.array([new_layout(width, columns, page_bytes) for width in problem.key_bytes], np.int64)
        headers = mappings.zeros((SHARDS * self.lanes, HEADER_WORDS), np.int64)
        headers[:, SALT] = salt
        self.counts, self.pages = headers[:, COUNT], headers[:, PAGES]
        self.shards = Shards(pool=self.pool, layouts=layouts, lanes=self.lanes, headers=headers)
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
        return (self.pool.limit - self.pool.touched) * self.pool.page_bytes

    def shrink(self, size: int) -> None:
        """Give up some of the untouched bytes for good."""
        self.pool.limit = max(self.pool.limit - size // self.pool.page_bytes, 1)

    def pack(self, packing: tuple[int, int]) -> None:
        """Set the load at which a table grows, and its new size, both in per cent."""
        self.shards.load, self.shards.growth = packing

    def of_lanes(self, lanes: Words) -> Words:
        """The numbers of all tables of some lanes, lane by lane."""
        return (lanes[:, None] + self.lanes * np.arange(SHARDS)).ravel()

    def of_step(self, step: int) -> Words:
        return self.of_lanes(np.flatnonzero(self.lane_steps == step))

    def lane_counts(self) -> Words:
        """The states in each lane's tables."""
        return self.counts.reshape(SHARDS, self.lanes).sum(axis=0)

    def frame(self, tables: Words, detach: bool) -> Frame:
        """List the pages of some tables. Detached tables are left empty, and their pages are the frame's."""
        tables = np.ascontiguousarray(tables, np.int64)
        frame = Frame(entries=np.empty(self.pages[tables].sum(), np.int64))
        list_pages(self.shards, tables.ctypes.data, len(tables), frame, detach)
        return frame

    def contents(self, frame: Frame, out: Records, consume: bool) -> Iterator[Records]:
        """Fill `out` again and again with a block's worth of a frame's states, all of one lane."""
        start = frame.start
        while start < frame.length:
            start = copy_out(self.shards, frame, start, out, BLOCK_RECORDS, consume)
            if out.count:
                yield out
        out.count = 0

    def tidy(self) -> bool:
        """Close the gaps in the directory if it ran short, and say whether it did."""
        pool, headers = self.pool, self.shards.headers
        if not pool.directory_short:
            return False
        used = 0
        tables = np.flatnonzero(self.pages)
        for table in tables[np.argsort(headers[tables, FIRST])].tolist():
            first, pages = headers.item(table, FIRST), headers.item(table, PAGES)
            pool.directory[used : used + pages] = pool.directory[first : first + pages]
            headers[table, FIRST] = used
            used += pages
        pool.directory_used, pool.directory_short = used, 0
        return True
