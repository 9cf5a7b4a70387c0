"""Packing frees pages of the pool without moving any state out of RAM.

The tables work like a log-structured merge tree. The hash slots are a write buffer that adds up children which
arrive close together. When the pool is nearly full, the fullest tables are sorted and written as segments. When
segments crowd out the slots, a table's segments are merged into one, which adds up the copies of each state.
"""

from hybrid.jit.decorators import entry, inline, kernel, outline
from hybrid.jit.intrinsics import fetch_add
from hybrid.jit.locks import let_go, try_to_acquire
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.tables.codec import encode_block
from hybrid.tables.hashing import empty_table, header_of, lock_of
from hybrid.tables.merging import NO_BOUND, close_merge, next_merged_batch, open_merge
from hybrid.tables.packer import EFFORT_WORDS, MIN_PAGES, MIN_SCATTERED, MIN_SLOTS, Packer, select, selected_layout
from hybrid.tables.pool import available, release_listed
from hybrid.tables.segments import BYTES, advance, append, ensure_reserved, finish, pages_for, pop, push
from hybrid.tables.sizes import COUNT, FIRST, NARROW, PAGES, SHARDS
from hybrid.tables.slots import MAX_BLOCK_BYTES
from hybrid.tables.sorting import gather, next_sorted_batch, sort_run


@entry
def pack_shards(packer: Packer) -> int:
    """Pack or merge one table in each of some shards, and return the number of pages that were read.

    It goes on to the next effort only when no shard has anything left to do with the last one.
    """
    packing, pages, level, idle_turns = packer.packing, 0, 0, 0
    while available(packer.shards.pool) < packing.wanted_pages and pages < packing.max_pages:
        if idle_turns == SHARDS:
            level, idle_turns = level + 1, 0
        if level > packing.max_effort:
            break
        shard, read = fetch_add(address_of(packing.turn), 1) % SHARDS, 0
        if try_to_acquire(lock_of(packer.shards, shard)):
            read = _pack_shard(packer, words_at(address_of(packing.efforts) + 8 * EFFORT_WORDS * level), shard)
            let_go(lock_of(packer.shards, shard))
        pages, idle_turns = pages + read, 0 if read else idle_turns + 1
    return pages


@inline
def _pack_shard(packer: Packer, effort: Words, shard: int) -> int:
    """Return the pages of the table that was packed or merged, or 0. The shards are alike, so each decides alone."""
    slot_pages, segments, first = packer.shards.pages, packer.segments, shard * packer.shards.partitions
    slots = packed = max_scattered = 0
    fullest = most_scattered = first
    for table in range(first, first + packer.shards.partitions):
        slots += max(slot_pages[table] - 1, 0)  # A table's first page is mostly empty.
        packed += segments.pages[table]
        if slot_pages[table] > slot_pages[fullest]:
            fullest = table
        scattered = segments.pages[table] - segments.largest[table]
        is_worth_merging = 100 * scattered >= effort[MIN_SCATTERED] * segments.pages[table]
        if scattered > max_scattered and is_worth_merging and segments.number[table] > 1:
            most_scattered, max_scattered = table, scattered
    pages = slot_pages[fullest]
    if pages >= effort[MIN_PAGES] and 100 * slots >= effort[MIN_SLOTS] * (slots + packed):
        return pages if pack_table(packer, fullest) else 0
    pages = segments.pages[most_scattered]
    return pages if max_scattered and merge_segments(packer, most_scattered) else 0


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
