"""Shrinking moves the pages that are in use to the low end of the pool, so that its top can go back to the system.

Free pages are scattered, and most are smaller than the system's. One pass over the lists of pages copies only those
above a line, and leaves one large range free. No other thread may use the pool meanwhile.
"""

from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import copy
from hybrid.jit.structs import words_at
from hybrid.tables.hashing import Shards, header_of
from hybrid.tables.pool import Pool, add_to_free_list, page_address, take_page
from hybrid.tables.queues import DONE, PAGE_MASK, Queue
from hybrid.tables.segments import PAGE, Segments, pages_of, pop, push
from hybrid.tables.sizes import APPENDS, FIRST, NEXT_SLOT, PAGES


@kernel
def draw_line(pool: Pool, line: int) -> None:
    """Forget the pages from `line` on. Those in use must all be moved next, and the free ones below must suffice."""
    page, listed = pool.first_free, pool.free
    pool.free, pool.touched = 0, line
    for _ in range(listed):
        following = pool.links[page]
        if page < line:
            add_to_free_list(pool, page)
        page = following


@inline
def _below_line(pool: Pool, page: int) -> int:
    """Return the page itself if it is below the line, and otherwise a copy that is."""
    if page < pool.touched:
        return page
    lower = take_page(pool)
    copy(page_address(pool, lower), page_address(pool, page), pool.page_bytes)
    pool.links[lower] = pool.links[page]
    return lower


@kernel
def move_slots(shards: Shards, tables: int) -> None:
    pool = shards.pool
    for table in range(tables):
        for tier in range(2 if shards.pages[table] else 0):
            header = header_of(shards, table, tier)
            for place in range(header[FIRST], header[FIRST] + header[PAGES]):
                pool.directory[place] = _below_line(pool, pool.directory[place])
            if header[APPENDS]:
                header[NEXT_SLOT] = 0


@kernel
def move_segments(segments: Segments, tables: int, cursor_address: int) -> None:
    pool, cursor = segments.pool, words_at(cursor_address)
    for table in range(tables if segments.total_pages[0] else 0):
        for _ in range(segments.number[table]):
            pop(segments, table, cursor)
            page = cursor[PAGE] = _below_line(pool, cursor[PAGE])
            for _ in range(pages_of(pool, cursor) - 1):
                following = _below_line(pool, pool.links[page])
                pool.links[page], page = following, following
            push(segments, table, cursor)


@kernel
def move_queue(pool: Pool, queue: Queue) -> None:
    for index in range(queue.start, queue.length):
        entry = queue.entries[index]
        if entry != DONE:
            queue.entries[index] = (entry & ~PAGE_MASK) | _below_line(pool, entry & PAGE_MASK)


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
