"""The hash tables: one for each shard of each lane, with linear probing through a list of pages.

A table is at most a 64th of a lane, so growing one copies little, and each is filled by one thread at a time,
without locks. Inserts go in batches: first every home slot is prefetched, then every record is added.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Key, Records, key_of, lane_of, mix, record_at
from hybrid.interface.weights import add
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import clear, fetch_add, multiply_high, peek, poke, prefetch, wrapping_multiply
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.headers import COUNT, FIRST, HEADER_WORDS, LIMIT, PAGES, SALT
from hybrid.tables.pool import Pool, allocate, page_address, release
from hybrid.tables.slots import (
    FILLED,
    KEY_BYTES,
    SLOT_BYTES,
    SLOTS,
    copy_slot,
    layout_of,
    occupied,
    read_key,
    write_slot,
)

_BATCH = 48
_UTMOST_LOAD = 96  # per cent, for a table that finds no pages to grow into


class Shards(Struct):
    pool: Pool
    layouts: Words
    lanes: int
    headers: Words  # shard by shard, lane by lane
    load: int  # per cent full at which a table grows
    growth: int  # its new size, in per cent
    capped: int  # whether `vacancies` applies
    vacancies: Annotated[Words, 8]  # how many more states may be stored


class Inserter(Struct):
    """What one thread needs in order to insert."""

    added: int  # new states so far
    expected: int  # if not 0, the number of states for which the next table to grow makes room
    homes: Annotated[Words, 2 * _BATCH]  # address and page number


@inline
def header_of(shards: Shards, shard: int, lane: int) -> Words:
    return words_at(address_of(shards.headers) + 8 * HEADER_WORDS * (shard * shards.lanes + lane))


@inline
def _home(pool: Pool, header: Words, layout: Words, key: Key) -> tuple[int, int]:
    """Where probing starts. Slots are in the order of their hashes, so growing is one sequential pass."""
    hashed = mix(key[0], key[1], key[2], header[SALT])
    number = multiply_high(hashed, header[PAGES])
    slot = multiply_high(wrapping_multiply(hashed, header[PAGES]), layout[SLOTS])
    return page_address(pool, pool.directory[header[FIRST] + number]) + slot * layout[SLOT_BYTES], number


@inline
def _following(pool: Pool, header: Words, layout: Words, slot: int, number: int) -> tuple[int, int]:
    if (slot & pool.page_bytes - 1) + layout[SLOT_BYTES] < layout[FILLED]:
        return slot + layout[SLOT_BYTES], number
    number = number + 1 if number + 1 < header[PAGES] else 0
    return page_address(pool, pool.directory[header[FIRST] + number]), number


@inline
def _grow(shards: Shards, header: Words, layout: Words, expected: int) -> bool:
    """Make room in a table for at least one more state."""
    pool, old_first, old_pages = shards.pool, header[FIRST], header[PAGES]
    wanted = max(header[COUNT] * shards.growth // 100, expected, header[COUNT] + 2)
    pages = max(old_pages + 1, 100 * wanted // (shards.load * layout[SLOTS]) + 1)
    first = allocate(pool, pages)
    if first < 0:
        header[LIMIT] = old_pages * layout[SLOTS] * _UTMOST_LOAD // 100
        return header[COUNT] < header[LIMIT]
    if not old_pages:
        # States that come back from a disk are in their old table's order, and would pile up in that order.
        header[SALT] = mix(header[SALT], first, 1, 0)
    header[FIRST], header[PAGES], header[LIMIT] = first, pages, pages * layout[SLOTS] * shards.load // 100
    for place in range(first, first + pages):
        clear(page_address(pool, pool.directory[place]), pool.page_bytes)
    for place in range(old_first, old_first + old_pages):
        start = page_address(pool, pool.directory[place])
        for index in range(layout[SLOTS]):
            old = start + index * layout[SLOT_BYTES]
            if occupied(old):
                slot, number = _home(pool, header, layout, read_key(old, layout))
                while occupied(slot):
                    slot, number = _following(pool, header, layout, slot, number)
                copy_slot(slot, old, layout)
        release(pool, pool.directory[place])
    return True


@inline
def _probe(pool: Pool, header: Words, layout: Words, key: Key, slot: int, number: int) -> int:
    """The slot that has this key, or else the empty one where it belongs."""
    while True:
        low, high, top = read_key(slot, layout)
        if min((low ^ key[0] | high ^ key[1] | top ^ key[2]) != 0, low != 0) == 0:
            return slot
        slot, number = _following(pool, header, layout, slot, number)


@kernel
def insert(shards: Shards, inserter: Inserter, records: Records, start: int, stop: int, shard: int) -> int:
    """Add a range of one shard's records to the tables. Gives the first one that found no room, or `stop`."""
    pool, columns, homes = shards.pool, records.columns, inserter.homes
    while start < stop:
        batch = min(_BATCH, stop - start)
        for index in range(batch):
            record = record_at(records, start + index)
            header = header_of(shards, shard, lane_of(record))
            slot, number = _home(pool, header, layout_of(shards.layouts, lane_of(record)), key_of(record))
            homes[2 * index], homes[2 * index + 1] = slot, number
            prefetch(slot)
            prefetch(slot + 64)
        for index in range(batch):
            record = record_at(records, start)
            header, layout = header_of(shards, shard, lane_of(record)), layout_of(shards.layouts, lane_of(record))
            if header[COUNT] >= header[LIMIT]:
                if not _grow(shards, header, layout, inserter.expected):
                    return start
                break  # the batch's homes have moved
            slot = _probe(pool, header, layout, key_of(record), homes[2 * index], homes[2 * index + 1])
            if occupied(slot):
                weight = slot + layout[KEY_BYTES]
                poke(weight, add(peek(weight), record[WEIGHT], 0))
                for column in range(1, columns):
                    poke(weight + 8 * column, add(peek(weight + 8 * column), record[WEIGHT + column], column))
            elif shards.capped and fetch_add(address_of(shards.vacancies), -1) <= 0:
                return start
            else:
                write_slot(slot, layout, key_of(record), record, columns)
                header[COUNT] += 1
                inserter.added += 1
            start += 1
    return stop
