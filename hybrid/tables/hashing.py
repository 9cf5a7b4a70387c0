"""Each shard of each partition has a hash table, with linear probing through a list of pages.

A table is a 64th of a partition, so growing one copies little. A thread fills it under the lock of its shard.

Once a table has been packed, few of its new children would meet in its slots. So it appends each to the next empty
slot without hashing, and equal keys are added up when it is sorted. A state with several coefficients is always hashed.
"""

from typing import Annotated

from hybrid.interface.records import Key, mix
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import (
    clear,
    divide_halves,
    multiply_high,
    poke,
    wrapping_multiply,
)
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.tables.pool import Pool, allocate, page_address, release_listed
from hybrid.tables.sizes import APPENDS, COUNT, FIRST, HEADER_WORDS, LIMIT, NARROW, NEXT_SLOT, PAGES, SALT, SHARDS, WIDE
from hybrid.tables.slots import (
    COEFFICIENTS,
    FILLED,
    LOW_MASK,
    OCCUPIED,
    SLOT_BYTES,
    SLOTS,
    copy_slot,
    flags,
    layout_of,
    read_key,
)

_LOCK_WORDS = 8  # Each lock has a cache line of its own.


class Shards(Struct):
    """These are all hash tables. A table's number is shard * partitions + partition."""

    pool: Pool
    layouts: Words
    moduli: Words
    partitions: int
    headers: Words  # Each table has one for each tier.
    pages: Words  # This counts each table's pages of slots, in both tiers.
    segment_counts: Halves
    salt: int
    one_word_keys: int  # This is set if no partition has longer keys.
    expected_partition: int
    expected_states: int  # Each table of that partition is expected to reach about this many states.
    capped: int  # This is set if `vacancies` applies.
    vacancies: Annotated[Words, 8]  # This many more states may be stored.
    locks: Annotated[Words, SHARDS * _LOCK_WORDS]
    sched_yield: int  # This is the address of that function of the C library.


@inline
def lock_of(shards: Shards, shard: int) -> Words:
    return words_at(address_of(shards.locks) + 8 * _LOCK_WORDS * shard)


@inline
def header_of(shards: Shards, table: int, tier: int) -> Words:
    return words_at(address_of(shards.headers) + 8 * HEADER_WORDS * (2 * table + tier))


@inline
def empty_table(shards: Shards, table: int) -> None:
    """Make a table forget its pages, which the caller has freed or listed elsewhere."""
    shards.pages[table] = 0
    for tier in range(2):
        header = header_of(shards, table, tier)
        header[FIRST] = header[PAGES] = header[COUNT] = header[LIMIT] = header[APPENDS] = 0


@inline
def home_of(pool: Pool, header: Words, layout: Words, key: Key) -> tuple[int, int]:
    """Return the slot where probing starts, and its page's place in the table.

    Slots are in the order of their hashes, so growing a table is one sequential pass.
    """
    if header[APPENDS]:
        return next_empty(pool, header, layout)
    hashed = mix(key[0], key[1], key[2], header[SALT])
    number = multiply_high(hashed, header[PAGES])
    slot = multiply_high(wrapping_multiply(hashed, header[PAGES]), layout[SLOTS])
    return _slot_at(pool, header, layout, number, slot), number


@inline
def next_empty(pool: Pool, header: Words, layout: Words) -> tuple[int, int]:
    """Return the slot where the next child is appended, and its page's place in the table. A slot must be free."""
    number = divide_halves(header[COUNT], layout[SLOTS])
    return _slot_at(pool, header, layout, number, header[COUNT] - number * layout[SLOTS]), number


@inline
def _slot_at(pool: Pool, header: Words, layout: Words, number: int, slot: int) -> int:
    return page_address(pool, pool.directory[header[FIRST] + number]) + slot * layout[SLOT_BYTES]


@inline
def page_of(pool: Pool, slot: int) -> int:
    """Pages are aligned to their size."""
    return slot & -pool.page_bytes


@inline
def are_equal(one: Key, other: Key) -> bool:
    return ((one[0] ^ other[0]) | (one[1] ^ other[1]) | (one[2] ^ other[2])) == 0


@inline
def probe(pool: Pool, header: Words, layout: Words, key: Key, home: tuple[int, int], new: bool) -> int:
    """Return the slot that has this key, or else the empty one where it belongs. A `new` key is not compared."""
    slot, number = home
    size = layout[SLOT_BYTES]
    while True:
        stop = page_of(pool, slot) + layout[FILLED]
        while slot < stop:
            if not flags(slot):
                return slot
            if not new and are_equal(read_key(slot, layout), key):
                return slot
            slot += size
        number = number + 1 if number + 1 < header[PAGES] else 0
        slot = page_address(pool, pool.directory[header[FIRST] + number])


@inline
def _move_slots(pool: Pool, header: Words, layout: Words, page: int) -> None:
    """Copy an old page's states into their table's new pages."""
    size = layout[SLOT_BYTES]
    for index in range(layout[SLOTS]):
        old = page + index * size
        if flags(old):
            key = read_key(old, layout)
            copy_slot(probe(pool, header, layout, key, home_of(pool, header, layout, key), True), old, size)


@inline
def _move_words(pool: Pool, header: Words, layout: Words, page: int) -> None:
    """Do `_move_slots` for slots of one word, which are the commonest. It gathers the full ones with no branch."""
    words, count = words_at(page), 0
    for index in range(layout[SLOTS]):
        word = words[index]
        words[count] = word
        count += word & OCCUPIED
    for index in range(count):
        key = words[index] & layout[LOW_MASK], 0, 0
        poke(probe(pool, header, layout, key, home_of(pool, header, layout, key), True), words[index])


@inline
def _clear_pages(pool: Pool, start: int, stop: int) -> None:
    """Empty the pages in a range of the directory."""
    for place in range(start, stop):
        clear(page_address(pool, pool.directory[place]), pool.page_bytes)


# A table grows when it is this many per cent full, to this percentage of its size. Denser tables were measured to
# cost more time than packing does.
_MAX_LOAD, _GROWTH = 75, 180
_ROOMY = 4  # A table grows to its expected size at once only if the pool has this many times the room that all need.


@outline
def grow(shards: Shards, table: int, tier: int) -> bool:
    """Make room in a tier for at least one more state. Return False if the pool has too few pages."""
    header, layout = header_of(shards, table, tier), layout_of(shards.layouts, table % shards.partitions, tier)
    pool, old_first, old_pages = shards.pool, header[FIRST], header[PAGES]
    if not shards.pages[table]:
        appends = shards.segment_counts[table] > 0 and layout[COEFFICIENTS] == 1
        header_of(shards, table, NARROW)[APPENDS] = header_of(shards, table, WIDE)[APPENDS] = appends
    if header[APPENDS]:
        return _extend(shards, table, header, layout)
    wanted = max(header[COUNT] * _GROWTH // 100, header[COUNT] + 2)
    pages = max(old_pages + 1, 100 * wanted // (_MAX_LOAD * layout[SLOTS]) + 1)
    if tier == NARROW and table % shards.partitions == shards.expected_partition:
        expected_pages = 100 * shards.expected_states // (_MAX_LOAD * layout[SLOTS]) + 1
        if _ROOMY * SHARDS * expected_pages < pool.limit - pool.touched + pool.free:
            pages = max(pages, expected_pages)
    first = allocate(pool, pages, 0, 0)
    if first < 0:
        return False
    if not old_pages:
        # Keys that arrive in the order of another table's hashes would cluster here, so each table has its own salt.
        header[SALT] = mix(header[SALT], first, table, shards.salt)
    header[FIRST], header[PAGES], header[LIMIT] = first, pages, pages * layout[SLOTS] * _MAX_LOAD // 100
    shards.pages[table] += pages - old_pages
    _clear_pages(pool, first, first + pages)
    for place in range(old_first, old_first + old_pages):
        page = page_address(pool, pool.directory[place])
        if layout[SLOT_BYTES] == 8:
            _move_words(pool, header, layout, page)
        else:
            _move_slots(pool, header, layout, page)
    release_listed(pool, old_first, old_pages)
    return True


_EXTENSION = 25  # A tier that appends grows by this percentage.


@inline
def _extend(shards: Shards, table: int, header: Words, layout: Words) -> bool:
    """Add empty pages to a tier that appends. Its slots stay where they are."""
    pool, old_pages = shards.pool, header[PAGES]
    pages = old_pages + old_pages * _EXTENSION // 100 + 1
    first = allocate(pool, pages, header[FIRST], old_pages)
    if first < 0:
        return False
    header[FIRST], header[PAGES], header[LIMIT], header[NEXT_SLOT] = first, pages, pages * layout[SLOTS], 0
    shards.pages[table] += pages - old_pages
    _clear_pages(pool, first + old_pages, first + pages)
    return True
