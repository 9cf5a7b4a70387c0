"""Unpacking merges a table's segments into plain slots in a queue, from which its states are expanded."""

from typing import Annotated

from hybrid.interface.residues import from_excess
from hybrid.jit.bits import first_bits, sign_extended
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import clear, fetch_add, peek, poke
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.codec import LIMB_BITS, Shape, column_of
from hybrid.tables.merging import close_merge, max_sources, next_merged_batch, open_merge, same_state
from hybrid.tables.packer import Packer, select, selected_layout
from hybrid.tables.packing import merge_segments, pack_table
from hybrid.tables.pool import page_address
from hybrid.tables.queues import Queue, entry_for
from hybrid.tables.segments import ensure_reserved, new_page
from hybrid.tables.sizes import FLAG_BITS, MAX_LIMBS, NARROW, WIDE
from hybrid.tables.slots import (
    FILLED,
    OCCUPIED,
    SLOT_BYTES,
    SLOTS,
    UNUSED,
    coefficient_word,
    is_wide,
    wide_residues,
    write_key,
)

# A request is a row of words: a table, what became of it, and the limbs of the key at which to stop.
TABLE, OUTCOME, BOUND = range(3)
REQUEST_WORDS = BOUND + MAX_LIMBS
UNFINISHED, FINISHED, NO_ROOM = range(3)

_WIDE_PAGES = 4  # A batch has as many states as fill this many pages of wide slots,
BATCH_PAGES = _WIDE_PAGES + 2  # so it needs at most this many new pages in both tiers.


class Unpacking(Struct):
    """All threads fill one queue. Each claims tables from the requests, and stops after its share of pages."""

    queue: Queue
    requests: Words
    length: int
    pages_per_thread: int
    next_request: Annotated[Words, 8]
    next_entry: Annotated[Words, 8]


@kernel
def unpack(packer: Packer, unpacking: Unpacking) -> int:
    """Do one thread's share, and return the number of states that it has put in the queue."""
    pages_left, packer.unpacked_slots = unpacking.pages_per_thread, 0
    while pages_left > 0:
        number = fetch_add(address_of(unpacking.next_request), 1)
        if number >= unpacking.length:
            break
        request = words_at(address_of(unpacking.requests) + 8 * REQUEST_WORDS * number)
        if not _prepare(packer, request[TABLE]):
            request[OUTCOME] = NO_ROOM
            break
        for limb in range(MAX_LIMBS):
            packer.bound[limb] = request[BOUND + limb]
        pages_left = _unpack_table(packer, unpacking, request, pages_left)
    return packer.unpacked_slots


@inline
def _prepare(packer: Packer, table: int) -> bool:
    """Bring all of a table's states into so few segments that one merge can read them."""
    if not pack_table(packer, table):
        return False
    select(packer, table)
    while packer.segments.number[table] > max_sources(packer):
        if not merge_segments(packer, table):
            return False
    return True


@inline
def _unpack_table(packer: Packer, unpacking: Unpacking, request: Words, pages_left: int) -> int:
    table, pool = request[TABLE], packer.shards.pool
    wanted = min(packer.block_entries, _WIDE_PAGES * selected_layout(packer, WIDE)[SLOTS])
    packer.free_slots[NARROW] = packer.free_slots[WIDE] = 0
    open_merge(packer, table)
    while pages_left > 0:
        if not ensure_reserved(pool, packer.writer, BATCH_PAGES):
            request[OUTCOME], pages_left = NO_ROOM, 0
            break
        entries = next_merged_batch(packer, wanted)
        if not entries:
            request[OUTCOME] = FINISHED
            break
        _write_slots(packer, unpacking, table, entries)
        pages_left -= BATCH_PAGES - packer.writer.reserved
    close_merge(packer, table)
    ensure_reserved(pool, packer.writer, 0)
    return pages_left


@inline
def _write_slots(packer: Packer, unpacking: Unpacking, table: int, entries: int) -> None:
    shape, batch = packer.shape, address_of(packer.batch)
    narrow, wide = selected_layout(packer, NARROW), selected_layout(packer, WIDE)
    lowest_limbs, weights = column_of(shape, batch, shape.limbs - 1), column_of(shape, batch, shape.limbs)
    start = 0
    while start < entries:
        stop = start + 1
        while shape.index_bits and stop < entries and same_state(shape, batch + 8 * start, batch + 8 * stop):
            stop += 1
        misfit = int(is_wide(narrow))
        for entry in range(start, start if misfit else stop):
            misfit |= sign_extended(weights[entry], narrow[UNUSED]) ^ weights[entry]
            for column in range(1, shape.columns):
                misfit |= column_of(shape, batch, shape.limbs + column)[entry]
        slot = _take_slot(packer, unpacking, table, WIDE if misfit else NARROW)
        write_key(slot, wide if misfit else narrow, slot_key(shape, batch, start))
        for entry in range(start, stop):
            index = lowest_limbs[entry] & first_bits(shape.index_bits)
            if misfit:
                write_residues(shape, batch, entry, wide_residues(slot, wide, index))
            else:
                at = coefficient_word(slot, narrow, index)
                poke(at, peek(at) | (weights[entry] << narrow[UNUSED]))
        start = stop
    packer.unpacked_slots += packer.batch_states


@inline
def _take_slot(packer: Packer, unpacking: Unpacking, table: int, tier: int) -> int:
    """Return the next empty slot of a tier, and add a page to the queue if it needs one."""
    pool, layout, slot = packer.shards.pool, selected_layout(packer, tier), packer.free_slots[tier]
    if not slot:
        page = new_page(pool, packer.writer)
        place = fetch_add(address_of(unpacking.next_entry), 1)
        unpacking.queue.entries[place] = entry_for(packer.shards, page, table, tier)
        slot = page_address(pool, page)
        clear(slot, pool.page_bytes)
    is_last = (slot & (pool.page_bytes - 1)) + layout[SLOT_BYTES] == layout[FILLED]
    packer.free_slots[tier] = 0 if is_last else slot + layout[SLOT_BYTES]
    return slot


@inline
def slot_key(shape: Shape, batch: int, entry: int) -> tuple[int, int, int]:
    """Join an entry's limbs into the three words of a slot's key, with its flag."""
    low = column_of(shape, batch, shape.limbs - 1)[entry] >> shape.index_bits
    middle = column_of(shape, batch, shape.limbs - 2)[entry] if shape.limbs > 1 else 0
    high = column_of(shape, batch, 0)[entry] if shape.limbs > 2 else 0
    middle_start = FLAG_BITS + LIMB_BITS - shape.index_bits  # This lies in the first word,
    high_start = middle_start + LIMB_BITS - 64  # and this in the second.
    first = OCCUPIED | (low << FLAG_BITS) | (middle << middle_start)
    return first, (middle >> (64 - middle_start)) | (high << high_start), high >> (64 - high_start)


@outline
def write_residues(shape: Shape, batch: int, entry: int, target: int) -> None:
    """Write an entry's weight at an address, as one residue for each modulus."""
    first = column_of(shape, batch, shape.limbs)[entry]
    poke(target, first)
    for column in range(1, shape.columns):
        word = column_of(shape, batch, shape.limbs + column)[entry]
        if shape.moduli[column]:
            word = from_excess(first, word, shape.moduli[column])
        else:
            first = word
        poke(target + 8 * column, word)
