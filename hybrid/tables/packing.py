"""Packing frees pages of the pool without moving any state out of RAM.

The tables work like a log-structured merge tree. The hash slots are a write buffer that adds up children which
arrive close together. When the pool is nearly full, the fullest tables are sorted and written as segments. When
segments crowd out the slots, a table's segments are merged into one, which adds up the copies of each state.
"""

from typing import Annotated

from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import fetch_add, load_acquire
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.codec import encode_block
from hybrid.tables.hashing import empty_table, header_of
from hybrid.tables.merging import NO_BOUND, close_merge, next_merged_batch, open_merge
from hybrid.tables.packer import Packer, select, selected_layout
from hybrid.tables.pool import available, release_listed
from hybrid.tables.segments import BYTES, advance, append, ensure_reserved, finish, pages_for, pop, push
from hybrid.tables.sizes import COUNT, FIRST, NARROW, PAGES, SHARDS
from hybrid.tables.slots import MAX_BLOCK_BYTES
from hybrid.tables.sorting import gather, next_sorted_batch, sort_run


class Packing(Struct):
    """All threads take shards in turn, until enough pages are free. The shards are alike, so each decides alone."""

    wanted_pages: int
    min_slots: int  # Slots are packed while they have this percentage of a shard's pages.
    min_pages: int  # A smaller table is not packed, since its segment would be mostly an empty page.
    min_scattered: int  # Segments are merged when this percentage of a table's packed pages is outside the largest.
    last_turn: int  # No shard comes twice before this turn, so no two threads meet.
    turn: Annotated[Words, 8]


@kernel
def pack_shards(packer: Packer, packing: Packing) -> int:
    """Pack or merge one table in each of some shards, and return the number of tables."""
    changed, next_turn = 0, address_of(packing.turn)
    while available(packer.shards.pool) < packing.wanted_pages and load_acquire(next_turn) < packing.last_turn:
        turn = fetch_add(next_turn, 1)
        if turn < packing.last_turn:
            changed += _pack_shard(packer, packing, turn % SHARDS)
    return changed


@inline
def _pack_shard(packer: Packer, packing: Packing, shard: int) -> bool:
    slot_pages, segments, first = packer.shards.pages, packer.segments, shard * packer.shards.partitions
    slots = packed = max_scattered = 0
    fullest = most_scattered = first
    for table in range(first, first + packer.shards.partitions):
        slots += max(slot_pages[table] - 1, 0)  # A table's first page is mostly empty.
        packed += segments.pages[table]
        if slot_pages[table] > slot_pages[fullest]:
            fullest = table
        scattered = segments.pages[table] - segments.largest[table]
        is_worth_merging = 100 * scattered >= packing.min_scattered * segments.pages[table]
        if scattered > max_scattered and is_worth_merging and segments.number[table] > 1:
            most_scattered, max_scattered = table, scattered
    if slot_pages[fullest] >= packing.min_pages and 100 * slots >= packing.min_slots * (slots + packed):
        return pack_table(packer, fullest)
    return max_scattered > 0 and merge_segments(packer, most_scattered)


@kernel
def pack_table(packer: Packer, table: int) -> bool:
    """Turn a table's slots into segments. If the pool has no room for those, change nothing and return False.

    There is one segment for each run that the scratch can sort.
    """
    shards, pool = packer.shards, packer.shards.pool
    if not shards.pages[table]:
        return True
    select(packer, table)
    earlier, packer.gathered = packer.segments.number[table], 0
    for tier in range(2):
        header = header_of(shards, table, tier)
        for place in range(header[FIRST], header[FIRST] + header[PAGES]):
            while not gather(packer, pool.directory[place], tier):
                if not _write_run(packer, table, earlier):
                    return False
    if not _write_run(packer, table, earlier):
        return False
    packer.packed_slots += header_of(shards, table, NARROW)[COUNT]
    for tier in range(2):
        release_listed(pool, header_of(shards, table, tier)[FIRST], header_of(shards, table, tier)[PAGES])
    empty_table(shards, table)
    return True


@outline
def _write_run(packer: Packer, table: int, earlier: int) -> bool:
    """Sort the gathered slots into a new segment. If pages run out, keep only the table's `earlier` segments."""
    pool, writer, block = packer.shards.pool, packer.writer, address_of(packer.buffer)
    sort_run(packer)
    while True:
        entries = next_sorted_batch(packer)
        if not entries:
            break
        size = encode_block(packer.shape, address_of(packer.batch), entries, packer.batch_states, block)
        if not ensure_reserved(pool, writer, max(pages_for(pool, size), writer.reserved)):
            finish(packer.segments, table, writer)
            drop_segments(packer, table, earlier)
            return False
        append(pool, writer, block, size, packer.batch_states)
    finish(packer.segments, table, writer)
    return True


@kernel
def drop_segments(packer: Packer, table: int, kept: int) -> None:
    """Free all but the first few segments of a table."""
    cursor = packer.cursors
    for number in range(packer.segments.number[table]):
        pop(packer.segments, table, cursor)
        if number < kept:
            push(packer.segments, table, cursor)
        else:
            advance(packer.shards.pool, cursor, cursor[BYTES], True)


@kernel
def merge_segments(packer: Packer, table: int) -> bool:
    """Merge a table's first segments into one new segment. Return False if the pool's pages ran out before the end."""
    pool, writer, block = packer.shards.pool, packer.writer, address_of(packer.buffer)
    select(packer, table)
    block_pages = pages_for(pool, selected_layout(packer, NARROW)[MAX_BLOCK_BYTES])
    packer.bound[0], packer.bound[1], packer.bound[2] = NO_BOUND, 0, 0
    open_merge(packer, table)
    entries = 1
    while entries and ensure_reserved(pool, writer, block_pages):
        entries = next_merged_batch(packer, packer.block_entries)
        if entries:
            size = encode_block(packer.shape, address_of(packer.batch), entries, packer.batch_states, block)
            append(pool, writer, block, size, packer.batch_states)
    close_merge(packer, table)
    finish(packer.segments, table, writer)
    return not entries
