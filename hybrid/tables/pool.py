"""The pool: one array, cut into equal pages, from which all tables are built.

A page that one table gives up serves any other, so there is no fragmentation, the bytes in use are known
exactly, and the pool's size is a hard bound. Pages are first handed out in order, so the part of the pool that
was never needed is never resident. `compacting.py` frees the top again.
"""

from typing import Annotated

from hybrid.jit.decorators import inline
from hybrid.jit.locks import acquire, let_go
from hybrid.jit.structs import Bytes, Halves, Struct, Words, address_of


class Pool(Struct):
    memory: Bytes  # aligned to a page
    page_bytes: int
    directory: Halves  # the lists of each table's pages, one after another
    directory_capacity: int
    free_list: Halves
    lock: Annotated[Words, 8]  # guards the fields below
    limit: int  # the most pages that may ever be touched
    touched: int
    free: int
    directory_used: int
    directory_short: int  # set when only the directory stood in the way


@inline
def page_address(pool: Pool, page: int) -> int:
    return address_of(pool.memory) + page * pool.page_bytes


@inline
def take_page(pool: Pool) -> int:
    """The caller holds the lock, and knows that a page is left."""
    if pool.free:
        pool.free -= 1
        return pool.free_list[pool.free]
    pool.touched += 1
    return pool.touched - 1


@inline
def allocate(pool: Pool, pages: int) -> int:
    """List some pages in the directory and give the start of the list, or -1 if there are too few."""
    acquire(pool.lock)
    first = pool.directory_used
    if pages > pool.limit - pool.touched + pool.free:
        first = -1
    elif first + pages > pool.directory_capacity:
        first, pool.directory_short = -1, 1
    else:
        for place in range(first, first + pages):
            pool.directory[place] = take_page(pool)
        pool.directory_used += pages
    let_go(pool.lock)
    return first


@inline
def release(pool: Pool, page: int) -> None:
    acquire(pool.lock)
    pool.free_list[pool.free] = page
    pool.free += 1
    let_go(pool.lock)
