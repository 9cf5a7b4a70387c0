"""The hash tables: one for each shard of each lane, with linear probing through a list of pages.

A table is at most a 64th of a lane, so growing one copies little, and each is filled by one thread at a time,
without locks. Inserts go in batches: first every home slot is prefetched, then every record is added.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Key, Records, key_of, lane_of, mix, record_at, term_of
from hybrid.interface.weights import add, is_number, residue
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import clear, fetch_add, multiply_high, peek, poke, prefetch, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.headers import COUNT, FIRST, HEADER_WORDS, LIMIT, NARROW, PAGES, SALT, WIDE
from hybrid.tables.pool import Pool, allocate, page_address, release
from hybrid.tables.slots import (
    FILLED,
    KEY_BYTES,
    MOVED,
    SLOT_BYTES,
    SLOTS,
    TERM_AT,
    TERM_BYTES,
    TERMS,
    UNUSED,
    copy_slot,
    flags,
    layout_of,
    narrow_term,
    read_key,
    shorten,
    write_key,
)

_BATCH = 48
_UTMOST_LOAD = 96  # per cent, for a table that finds no pages to grow into


class Shards(Struct):
    """Table number = shard * lanes + lane."""

    pool: Pool
    layouts: Words
    lanes: int
    headers: Words  # table by table, tier by tier
    pages: Words  # of each table, in both tiers
    salt: int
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
def header_of(shards: Shards, table: int, tier: int) -> Words:
    return words_at(address_of(shards.headers) + 8 * HEADER_WORDS * (2 * table + tier))


@inline
def home_of(pool: Pool, header: Words, layout: Words, key: Key) -> tuple[int, int]:
    """Where probing starts. Slots are in the order of their hashes, so growing is one sequential pass."""
    hashed = mix(key[0], key[1], key[2], header[SALT])
    number = multiply_high(hashed, header[PAGES])
    slot = multiply_high(wrapping_multiply(hashed, header[PAGES]), layout[SLOTS])
    return page_address(pool, pool.directory[header[FIRST] + number]) + slot * layout[SLOT_BYTES], number


@inline
def probe(pool: Pool, header: Words, layout: Words, key: Key, home: tuple[int, int], new: bool) -> int:
    """The slot that has this key, or else the empty one where it belongs. A key known to be `new` is not looked for."""
    slot, number = home
    size = layout[SLOT_BYTES]
    while True:
        stop = (slot & -pool.page_bytes) + layout[FILLED]
        while slot < stop:
            if not flags(slot):
                return slot
            low, high, top = read_key(slot, layout)
            if not new and not low ^ key[0] | high ^ key[1] | top ^ key[2]:
                return slot
            slot += size
        number = number + 1 if number + 1 < header[PAGES] else 0
        slot = page_address(pool, pool.directory[header[FIRST] + number])


@outline
def grow(shards: Shards, table: int, tier: int, expected: int) -> bool:
    """Make room in a tier for at least one more state."""
    header, layout = header_of(shards, table, tier), layout_of(shards.layouts, table % shards.lanes, tier)
    pool, old_first, old_pages = shards.pool, header[FIRST], header[PAGES]
    wanted = max(header[COUNT] * shards.growth // 100, expected, header[COUNT] + 2)
    pages = max(old_pages + 1, 100 * wanted // (shards.load * layout[SLOTS]) + 1)
    first = allocate(pool, pages)
    if first < 0:
        header[LIMIT] = old_pages * layout[SLOTS] * _UTMOST_LOAD // 100
        return header[COUNT] < header[LIMIT]
    if not old_pages:
        # States that come back from a disk are in their old table's order, and would pile up in that order.
        header[SALT] = mix(header[SALT], first, table, shards.salt)
    header[FIRST], header[PAGES], header[LIMIT] = first, pages, pages * layout[SLOTS] * shards.load // 100
    shards.pages[table] += pages - old_pages
    for place in range(first, first + pages):
        clear(page_address(pool, pool.directory[place]), pool.page_bytes)
    size = layout[SLOT_BYTES]
    for place in range(old_first, old_first + old_pages):
        start = page_address(pool, pool.directory[place])
        for index in range(layout[SLOTS]):
            old = start + index * size
            if flags(old):
                key = read_key(old, layout)
                copy_slot(probe(pool, header, layout, key, home_of(pool, header, layout, key), True), old, size)
        release(pool, pool.directory[place])
    return True


@inline
def _add_narrow(slot: int, layout: Words, record: Words, columns: int) -> bool:
    """Add a record to its narrow slot, unless that has moved or the sum would not fit."""
    at, unused = slot + layout[TERM_AT] + term_of(record) * layout[TERM_BYTES], layout[UNUSED]
    word = peek(at)
    total = wrapping_add(word >> unused, record[WEIGHT])
    if flags(slot) & MOVED or total << unused >> unused != total or not is_number(record, columns, 4):
        return False
    poke(at, wrapping_add(word, record[WEIGHT] << unused))
    return True


@outline
def _add_wide(shards: Shards, table: int, narrow: int, record: Words, columns: int) -> bool:
    """Add a record to its wide slot, and first move the narrow one's terms there. False if there is no room."""
    header, layout = header_of(shards, table, WIDE), layout_of(shards.layouts, lane_of(record), WIDE)
    moving, key = not flags(narrow) & MOVED, shorten(key_of(record))
    if moving and header[COUNT] >= header[LIMIT] and not grow(shards, table, WIDE, 0):
        return False
    slot = probe(shards.pool, header, layout, key, home_of(shards.pool, header, layout, key), moving)
    terms = slot + layout[KEY_BYTES]
    if moving:
        write_key(slot, layout, key)
        for term in range(layout[TERMS]):
            number = narrow_term(narrow, layout_of(shards.layouts, lane_of(record), NARROW), term)
            for column in range(columns):
                poke(terms + 8 * (term * columns + column), residue(number, column))
        poke(narrow, peek(narrow) | MOVED)
        header[COUNT] += 1
    for column in range(columns):
        at = terms + 8 * (term_of(record) * columns + column)
        poke(at, add(peek(at), record[WEIGHT + column], column))
    return True


@kernel
def insert(shards: Shards, inserter: Inserter, records: Records, start: int, stop: int, shard: int) -> int:
    """Add a range of one shard's records to the tables. Gives the first one that found no room, or `stop`."""
    pool, columns, homes, first_table = shards.pool, records.columns, inserter.homes, shard * shards.lanes
    while start < stop:
        batch = min(_BATCH, stop - start)
        for index in range(batch):
            record = record_at(records, start + index)
            header = header_of(shards, first_table + lane_of(record), NARROW)
            layout = layout_of(shards.layouts, lane_of(record), NARROW)
            slot, number = home_of(pool, header, layout, shorten(key_of(record)))
            homes[2 * index], homes[2 * index + 1] = slot, number
            prefetch(slot)
            prefetch(slot + 64)
        for index in range(batch):
            record = record_at(records, start)
            table, key = first_table + lane_of(record), shorten(key_of(record))
            header, layout = header_of(shards, table, NARROW), layout_of(shards.layouts, lane_of(record), NARROW)
            if header[COUNT] >= header[LIMIT]:
                if not grow(shards, table, NARROW, inserter.expected):
                    return start
                break  # the batch's homes have moved
            slot = probe(pool, header, layout, key, (homes[2 * index], homes[2 * index + 1]), False)
            if not flags(slot):
                if shards.capped and fetch_add(address_of(shards.vacancies), -1) <= 0:
                    return start
                write_key(slot, layout, key)
                header[COUNT] += 1
                inserter.added += 1
            if not _add_narrow(slot, layout, record, columns) and not _add_wide(shards, table, slot, record, columns):
                return start
            start += 1
    return stop
