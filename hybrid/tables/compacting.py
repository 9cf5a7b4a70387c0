"""Moving the pages that are in use to the low end of the pool, so that its top can go back to the system.

Free pages are scattered, and most are smaller than the system's. One pass over the lists of pages copies only those
above the line, and leaves one large piece free. No other thread may be using the pool meanwhile.
"""

from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import copy
from hybrid.jit.structs import words_at
from hybrid.tables.hashing import Shards, header_of
from hybrid.tables.headers import FIRST, PAGES
from hybrid.tables.pool import Pool, page_address, take_page
from hybrid.tables.reading import DONE, PAGE_MASK, Frame


@kernel
def draw_line(pool: Pool, line: int) -> None:
    """Forget the pages from `line` on. Those in use must all be moved next, and the free ones below must suffice."""
    kept = 0
    for place in range(pool.free):
        if pool.free_list[place] < line:
            pool.free_list[kept] = pool.free_list[place]
            kept += 1
    pool.free, pool.touched = kept, line


@inline
def _below_line(pool: Pool, page: int) -> int:
    """The page itself, or a copy of it."""
    if page < pool.touched:
        return page
    lower = take_page(pool)
    copy(page_address(pool, lower), page_address(pool, page), pool.page_bytes)
    return lower


@kernel
def move_tables(shards: Shards, tables: int) -> None:
    pool = shards.pool
    for table in range(tables):
        if not shards.pages[table]:
            continue
        for tier in range(2):
            header = header_of(shards, table, tier)
            for place in range(header[FIRST], header[FIRST] + header[PAGES]):
                pool.directory[place] = _below_line(pool, pool.directory[place])


@kernel
def move_frame(pool: Pool, frame: Frame) -> None:
    for index in range(frame.start, frame.length):
        entry = frame.entries[index]
        if entry != DONE:
            frame.entries[index] = (entry & ~PAGE_MASK) | _below_line(pool, entry & PAGE_MASK)


@kernel
def close_gaps(shards: Shards, tiers: int, count: int) -> None:
    """Move some tiers' lists to the start of the directory. Their numbers are at `tiers`, in the directory's order."""
    pool, used = shards.pool, 0
    for index in range(count):
        table, tier = divmod(words_at(tiers)[index], 2)
        header = header_of(shards, table, tier)
        for place in range(header[PAGES]):
            pool.directory[used + place] = pool.directory[header[FIRST] + place]
        header[FIRST] = used
        used += header[PAGES]
    pool.directory_used, pool.directory_short = used, 0
