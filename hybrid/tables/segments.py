"""A segment is a sorted run of one table's states, stored as blocks end to end in a chain of pages.

A segment is written once and read from its start, and each page is freed as soon as it has been read. Its first
page begins with a descriptor, which moves on with the reading. A table's segments form a circular list. Only one
thread at a time works on a table, so the lists need no lock of their own.
"""

from typing import Annotated

from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import copy, fetch_add
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.tables.pool import Pool, page_address, release, reserve, take_reserved

# A cursor gives the page where a segment starts, the offset of its first block, its bytes from there on, the states
# that are still to be read, and the states of its first block that were read already. A descriptor is a cursor that
# has the next segment's page in place of its own.
PAGE, OFFSET, BYTES, STATES, SKIPPED = range(5)
NEXT = PAGE
CURSOR_WORDS = 5
DESCRIPTOR_BYTES = 8 * CURSOR_WORDS


class Segments(Struct):
    """These are the lists of segments of all tables. Each array has an element for each table."""

    pool: Pool
    last: Halves  # This is the page where the table's last segment starts.
    number: Halves
    pages: Halves
    largest: Halves  # This is the number of pages of the largest segment.
    states: Words  # A state counts once for each segment that it is in.
    total_pages: Annotated[Words, 1]
    total_states: Annotated[Words, 1]


class Writer(Struct):
    """A writer builds one segment at a time, from pages that it has reserved."""

    cursor: Annotated[Words, CURSOR_WORDS]
    last_page: int
    reserved: int


@inline
def _descriptor(pool: Pool, page: int) -> Words:
    return words_at(page_address(pool, page))


@inline
def pages_of(pool: Pool, cursor: Words) -> int:
    return (cursor[OFFSET] + cursor[BYTES] + pool.page_bytes - 1) // pool.page_bytes


@inline
def _account(segments: Segments, table: int, cursor: Words, sign: int) -> None:
    pages = pages_of(segments.pool, cursor)
    segments.number[table] += sign
    segments.pages[table] += sign * pages
    segments.states[table] += sign * cursor[STATES]
    segments.largest[table] = min(max(segments.largest[table], pages), segments.pages[table])
    fetch_add(address_of(segments.total_pages), sign * pages)
    fetch_add(address_of(segments.total_states), sign * cursor[STATES])


@outline
def push(segments: Segments, table: int, cursor: Words) -> None:
    """Add a segment at the end of a table's list."""
    page = cursor[PAGE]
    descriptor = _descriptor(segments.pool, page)
    copy(address_of(descriptor), address_of(cursor), DESCRIPTOR_BYTES)
    if segments.number[table]:
        last = _descriptor(segments.pool, segments.last[table])
        descriptor[NEXT], last[NEXT] = last[NEXT], page
    segments.last[table] = page
    _account(segments, table, cursor, 1)


@outline
def pop(segments: Segments, table: int, cursor: Words) -> None:
    """Take the first segment off a table's list, and set `cursor` to it."""
    last = _descriptor(segments.pool, segments.last[table])
    page = last[NEXT]
    copy(address_of(cursor), page_address(segments.pool, page), DESCRIPTOR_BYTES)
    last[NEXT], cursor[PAGE] = cursor[NEXT], page
    _account(segments, table, cursor, -1)


@outline
def read_bytes(pool: Pool, cursor: Words, target: int, size: int) -> None:
    """Copy the first bytes of a segment to an address."""
    page, offset = cursor[PAGE], cursor[OFFSET]
    while size:
        if offset >= pool.page_bytes:
            page, offset = pool.links[page], offset - pool.page_bytes
        part = min(size, pool.page_bytes - offset)
        copy(target, page_address(pool, page) + offset, part)
        target, offset, size = target + part, offset + part, size - part


@outline
def advance(pool: Pool, cursor: Words, size: int, free: bool) -> None:
    """Move a cursor past some bytes. It stays on a page until there is room for a descriptor on the next."""
    cursor[OFFSET] += size
    cursor[BYTES] -= size
    keep = pool.page_bytes + DESCRIPTOR_BYTES if cursor[BYTES] else 1
    while cursor[OFFSET] >= keep:
        page = cursor[PAGE]
        cursor[PAGE] = pool.links[page]
        cursor[OFFSET] -= pool.page_bytes
        if free:
            release(pool, page)


@outline
def ensure_reserved(pool: Pool, writer: Writer, pages: int) -> bool:
    """Bring a writer's reserved pages up or down to a number. Return False if the pool has too few."""
    if pages != writer.reserved and not reserve(pool, pages - writer.reserved):
        return False
    writer.reserved = pages
    return True


@inline
def pages_for(pool: Pool, size: int) -> int:
    """Return a bound on the new pages that `append` takes for this many bytes."""
    return (DESCRIPTOR_BYTES + size) // pool.page_bytes + 1


@inline
def new_page(pool: Pool, writer: Writer) -> int:
    writer.reserved -= 1
    return take_reserved(pool)


@outline
def append(pool: Pool, writer: Writer, source: int, size: int, states: int) -> None:
    """Add whole blocks to the segment that is being written. The caller has reserved their pages."""
    cursor = writer.cursor
    if not cursor[BYTES]:
        cursor[PAGE] = writer.last_page = new_page(pool, writer)
        cursor[OFFSET], cursor[STATES], cursor[SKIPPED] = DESCRIPTOR_BYTES, 0, 0
    cursor[STATES] += states
    while size:
        offset = (cursor[OFFSET] + cursor[BYTES]) & (pool.page_bytes - 1)
        if not offset:
            page = new_page(pool, writer)
            pool.links[writer.last_page], writer.last_page = page, page
        part = min(size, pool.page_bytes - offset)
        copy(page_address(pool, writer.last_page) + offset, source, part)
        source, size = source + part, size - part
        cursor[BYTES] += part


@outline
def finish(segments: Segments, table: int, writer: Writer) -> None:
    """Add the segment that was written, if any, to a table's list, and cancel the writer's reservation."""
    if writer.cursor[BYTES]:
        push(segments, table, writer.cursor)
        writer.cursor[BYTES] = 0
    ensure_reserved(segments.pool, writer, 0)
