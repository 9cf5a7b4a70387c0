"""The pool is one array of equal pages, from which all tables and segments are built.

A page that one table frees can serve any other. So there is no fragmentation, the bytes in use are known exactly,
and the pool's size is a hard bound. New pages are handed out in order, so a part that was never needed is never
resident. `shrinking.py` gives the top of the pool back to the system.
"""

from typing import Annotated

from hybrid.jit.decorators import inline, outline
from hybrid.jit.locks import acquire, let_go
from hybrid.jit.structs import Bytes, Halves, Struct, Words, address_of


class Pool(Struct):
    memory: Bytes  # This is aligned to a page.
    page_bytes: int
    directory: Halves  # The lists of each hash table's pages follow one another here.
    directory_capacity: int
    links: Halves  # Each page of a segment or of the free list names the next one here.
    spare: int  # Hash tables leave this many pages free, so that they can always be packed.
    lock: Annotated[Words, 8]  # The lock guards the fields below.
    limit: int  # At most this many pages may ever be touched.
    touched: int
    free: int
    first_free: int
    reserved: int  # This many pages are promised to threads that are writing segments.
    directory_used: int
    directory_short: int  # This is set when pages were left but the directory was full.


@inline
def page_address(pool: Pool, page: int) -> int:
    return address_of(pool.memory) + page * pool.page_bytes


@inline
def available(pool: Pool) -> int:
    return pool.limit - pool.touched + pool.free - pool.reserved


@inline
def take_page(pool: Pool) -> int:
    """Take a free page. The caller holds the lock, and knows that a page is left."""
    if pool.free:
        page = pool.first_free
        pool.first_free = pool.links[page]
        pool.free -= 1
        return page
    pool.touched += 1
    return pool.touched - 1


@inline
def allocate(pool: Pool, pages: int, kept_first: int, kept: int) -> int:
    """List some pages in the directory and return the start of the list, or -1 if too few are left.

    The list starts with `kept` pages of the old list at `kept_first`, and the rest are new.
    """
    acquire(pool.lock)
    first = pool.directory_used
    if pages - kept > available(pool) - pool.spare:
        first = -1
    elif first + pages > pool.directory_capacity:
        first, pool.directory_short = -1, 1
    else:
        for number in range(pages):
            pool.directory[first + number] = pool.directory[kept_first + number] if number < kept else take_page(pool)
        pool.directory_used += pages
    let_go(pool.lock)
    return first


@outline
def reserve(pool: Pool, pages: int) -> bool:
    """Promise some pages to the caller, if they are left. A negative number cancels a promise."""
    acquire(pool.lock)
    granted = pages <= available(pool)
    if granted:
        pool.reserved += pages
    let_go(pool.lock)
    return granted


@outline
def take_reserved(pool: Pool) -> int:
    acquire(pool.lock)
    pool.reserved -= 1
    page = take_page(pool)
    let_go(pool.lock)
    return page


@inline
def add_to_free_list(pool: Pool, page: int) -> None:
    pool.links[page] = pool.first_free
    pool.first_free = page
    pool.free += 1


@outline
def release(pool: Pool, page: int) -> None:
    acquire(pool.lock)
    add_to_free_list(pool, page)
    let_go(pool.lock)


@outline
def release_listed(pool: Pool, first: int, pages: int) -> None:
    """Free the pages of a list in the directory."""
    acquire(pool.lock)
    for place in range(first, first + pages):
        add_to_free_list(pool, pool.directory[place])
    let_go(pool.lock)
