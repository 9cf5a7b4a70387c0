"""Reading tables: their pages are listed, and then expanded or copied out, each freed as soon as it is done.

An *entry* of such a list is a page with its lane in the high half, or DONE. A state's slot is emptied once its
children are made, so at every pause the listed pages hold exactly the states that are still to be expanded.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, lane_of, record_at, set_key, unpack
from hybrid.interface.weights import add
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import exchange, fetch_add, observe, poke
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.methods.arches.moves import Mover, make_children_somehow
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import COUNT, FIRST, HEADER_WORDS, LIMIT, PAGES
from hybrid.tables.pool import page_address, release
from hybrid.tables.slots import SLOT_BYTES, SLOTS, layout_of, occupied, read_key, read_weight

DONE = -1
PAGE_MASK = 0xFFFFFFFF


class Frame(Struct):
    """Pages of states that belong to no table any more."""

    entries: Words
    length: int
    start: int  # the entries before this one are done
    states: int
    cursor: Annotated[Words, 8]  # the next entry that a thread may claim
    halt: Annotated[Words, 8]  # set by the first thread that has to stop


class Tally(Struct):
    """One thread's counts."""

    sent: Words  # the ledger, by lane and column
    read: Words
    found: Words  # the start state's weights, by vertices, tangencies and column
    found_row: int
    states: int
    moves: int


@kernel
def list_pages(shards: Shards, tables: int, count: int, frame: Frame, detach: int) -> None:
    """List in `frame` the pages of the tables whose numbers are at the address `tables`."""
    for index in range(count):
        table = words_at(tables)[index]
        header = words_at(address_of(shards.headers) + 8 * HEADER_WORDS * table)
        for place in range(header[FIRST], header[FIRST] + header[PAGES]):
            frame.entries[frame.length] = shards.pool.directory[place] | table % shards.lanes << 32
            frame.length += 1
        frame.states += header[COUNT]
        if detach:
            header[FIRST] = header[PAGES] = header[COUNT] = header[LIMIT] = 0


@inline
def _credit(account: Words, row: int, weights: Words, at: int, columns: int) -> None:
    account[row * columns] = add(account[row * columns], weights[at], 0)
    for column in range(1, columns):
        account[row * columns + column] = add(account[row * columns + column], weights[at + column], column)


@inline
def _expand_page(shards: Shards, frame: Frame, entry: int, mover: Mover, tally: Tally, limit: int) -> bool:
    """Expand a page's states until `mover.out` would pass `limit`. True if none is left."""
    lane, out, finished = entry >> 32, mover.out, True
    layout, start = layout_of(shards.layouts, lane), page_address(shards.pool, entry & PAGE_MASK)
    vertices, arches, columns = mover.lane_vertices[lane], mover.lane_arches[lane], mover.columns
    for index in range(layout[SLOTS]):
        slot = start + index * layout[SLOT_BYTES]
        if not occupied(slot):
            continue
        if observe(address_of(frame.halt)):
            return False
        code, tangencies = unpack(read_key(slot, layout), arches, mover.mark_bits)
        read_weight(slot, layout, columns, mover.weight, 0)
        before = out.count
        moves = make_children_somehow(mover, code, arches, (vertices - tangencies, tangencies))
        if moves < 0 and mover.wanted < mover.want_limit:
            finished = False
            continue
        if moves < 0 or (out.count > limit and before):
            out.count = before
            exchange(address_of(frame.halt), 1)
            return False
        poke(slot, 0)
        tally.states += 1
        tally.moves += moves
        _credit(tally.read, lane, mover.weight, 0, columns)
        if not arches:
            _credit(tally.found, vertices * tally.found_row + tangencies, mover.weight, 0, columns)
    return finished


@kernel
def expand(shards: Shards, frame: Frame, mover: Mover, tally: Tally, limit: int) -> None:
    """Claim pages and expand their states, until the frame is through or a thread's `out` is full."""
    while not observe(address_of(frame.halt)):
        index = fetch_add(address_of(frame.cursor), 1)
        if index >= frame.length:
            break
        entry = frame.entries[index]
        if entry != DONE and _expand_page(shards, frame, entry, mover, tally, limit):
            release(shards.pool, entry & PAGE_MASK)
            frame.entries[index] = DONE
    for index in range(mover.out.count):
        record = record_at(mover.out, index)
        _credit(tally.sent, lane_of(record), record, WEIGHT, mover.columns)


@kernel
def rewind(frame: Frame) -> None:
    """Make a frame ready for another round."""
    while frame.start < frame.length and frame.entries[frame.start] == DONE:
        frame.start += 1
    frame.cursor[0], frame.halt[0] = frame.start, 0


@kernel
def discard(shards: Shards, frame: Frame) -> None:
    """Free the pages that a frame still lists."""
    for index in range(frame.start, frame.length):
        if frame.entries[index] != DONE:
            release(shards.pool, frame.entries[index] & PAGE_MASK)
    frame.start = frame.length


@kernel
def copy_out(shards: Shards, frame: Frame, start: int, out: Records, most: int, consume: int) -> int:
    """Fill `out` from whole pages of one lane, from entry `start` on, and give the entry to go on from."""
    count, lane, columns = 0, -1, out.columns
    while start < frame.length:
        entry = frame.entries[start]
        if entry != DONE:
            layout = layout_of(shards.layouts, entry >> 32)
            if count and (entry >> 32 != lane or count + layout[SLOTS] > most):
                break
            lane, page = entry >> 32, page_address(shards.pool, entry & PAGE_MASK)
            for index in range(layout[SLOTS]):
                slot, record = page + index * layout[SLOT_BYTES], record_at(out, count)
                set_key(record, read_key(slot, layout), lane)
                read_weight(slot, layout, columns, record, WEIGHT)
                count += occupied(slot)
            if consume:
                release(shards.pool, entry & PAGE_MASK)
                frame.entries[start] = DONE
        start += 1
    out.count = count
    if consume:
        frame.states -= count
    return start
