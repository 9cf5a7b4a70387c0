"""Each shard of each partition has a hash table, with linear probing through a list of pages.

A table is a 64th of a partition, so growing one copies little. A thread fills it under the lock of its shard.
A record's home slot is prefetched some records before it is added.

Once a table has been packed, few of its new children would meet in its slots. So it appends each to the next empty
slot without hashing, and equal keys are added up when it is sorted. A state with several coefficients is always hashed.
"""

from typing import Annotated

from hybrid.interface.records import LOW, WEIGHT, Key, Records, coefficient_of, key_of, mix, partition_of, record_at
from hybrid.interface.residues import add_weight, copy_residues, is_number, residue
from hybrid.interface.weights import SPARE_BITS
from hybrid.jit.bits import sign_extended
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import (
    clear,
    divide_halves,
    fetch_add,
    multiply_high,
    peek,
    poke,
    prefetch,
    wrapping_add,
    wrapping_multiply,
)
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.tables.pool import Pool, allocate, page_address, release_listed
from hybrid.tables.sizes import APPENDS, COUNT, FIRST, HEADER_WORDS, LIMIT, NARROW, NEXT_SLOT, PAGES, SALT, SHARDS, WIDE
from hybrid.tables.slots import (
    COEFFICIENTS,
    FILLED,
    LOW_MASK,
    MOVED,
    OCCUPIED,
    SLOT_BYTES,
    SLOTS,
    UNUSED,
    coefficient_word,
    copy_slot,
    flags,
    is_wide,
    layout_of,
    narrow_coefficient,
    read_key,
    shard_of,
    shorten,
    wide_residues,
    write_key,
)

_AHEAD = 32  # The home slots of this many records are on their way from memory. It is a power of two.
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


class Inserter(Struct):
    """An inserter is one thread's workspace for inserting."""

    added: int  # This counts the new states.
    homes: Annotated[Words, 2 * _AHEAD]  # This ring has the home slot and the table's header of each next record.
    first_shard: int  # Each thread starts to deliver at another shard.
    waiting_shards: Annotated[Words, SHARDS]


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
        return _next_empty(pool, header, layout)
    hashed = mix(key[0], key[1], key[2], header[SALT])
    number = multiply_high(hashed, header[PAGES])
    slot = multiply_high(wrapping_multiply(hashed, header[PAGES]), layout[SLOTS])
    return _slot_at(pool, header, layout, number, slot), number


@inline
def _next_empty(pool: Pool, header: Words, layout: Words) -> tuple[int, int]:
    """Return the next slot of a tier that appends and is not full, and its page's place in the table."""
    number = divide_halves(header[COUNT], layout[SLOTS])
    return _slot_at(pool, header, layout, number, header[COUNT] - number * layout[SLOTS]), number


@inline
def _slot_at(pool: Pool, header: Words, layout: Words, number: int, slot: int) -> int:
    return page_address(pool, pool.directory[header[FIRST] + number]) + slot * layout[SLOT_BYTES]


@inline
def _page_of(pool: Pool, slot: int) -> int:
    """Pages are aligned to their size."""
    return slot & -pool.page_bytes


@inline
def _are_equal(one: Key, other: Key) -> bool:
    return ((one[0] ^ other[0]) | (one[1] ^ other[1]) | (one[2] ^ other[2])) == 0


@inline
def probe(pool: Pool, header: Words, layout: Words, key: Key, home: tuple[int, int], new: bool) -> int:
    """Return the slot that has this key, or else the empty one where it belongs. A `new` key is not compared."""
    slot, number = home
    size = layout[SLOT_BYTES]
    while True:
        stop = _page_of(pool, slot) + layout[FILLED]
        while slot < stop:
            if not flags(slot):
                return slot
            if not new and _are_equal(read_key(slot, layout), key):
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
    for place in range(first, first + pages):
        clear(page_address(pool, pool.directory[place]), pool.page_bytes)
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
    for place in range(first + old_pages, first + pages):
        clear(page_address(pool, pool.directory[place]), pool.page_bytes)
    return True


@inline
def _add_narrow(slot: int, layout: Words, record: Words, moduli: Words, columns: int) -> bool:
    """Add a record to its narrow slot, unless that has moved or the sum would not fit."""
    at, unused = coefficient_word(slot, layout, coefficient_of(record)), layout[UNUSED]
    word = peek(at)
    total = wrapping_add(word >> unused, record[WEIGHT])
    if (
        flags(slot) & MOVED
        or sign_extended(total, unused) != total
        or not is_number(record, moduli, columns, SPARE_BITS)
    ):
        return False
    poke(at, wrapping_add(word, record[WEIGHT] << unused))
    return True


@outline
def _add_wide(shards: Shards, table: int, narrow: int, record: Words, columns: int) -> bool:
    """Add a record to its wide slot, after moving the narrow slot's weight there. Return False if there is no room."""
    header, layout = header_of(shards, table, WIDE), layout_of(shards.layouts, partition_of(record), WIDE)
    moving, key = not flags(narrow) & MOVED, shorten(key_of(record))
    if moving and header[COUNT] >= header[LIMIT] and not grow(shards, table, WIDE):
        return False
    slot = probe(shards.pool, header, layout, key, home_of(shards.pool, header, layout, key), moving)
    if moving:
        write_key(slot, layout, key)
        for index in range(layout[COEFFICIENTS]):
            number = narrow_coefficient(narrow, layout_of(shards.layouts, partition_of(record), NARROW), index)
            for column in range(columns):
                poke(wide_residues(slot, layout, index) + 8 * column, residue(number, shards.moduli[column]))
        poke(narrow, peek(narrow) | MOVED)
        header[COUNT] += 1
    add_weight(wide_residues(slot, layout, coefficient_of(record)), record, shards.moduli, columns)
    return True


_ADDED, _GROWN, _NO_ROOM = range(3)  # With _GROWN the record was added too, after its table grew.


@outline
def _insert_one(shards: Shards, inserter: Inserter, record: Words, columns: int) -> int:
    """Add a record by the general path, which can grow its table and widen its slot."""
    table = shard_of(key_of(record)) * shards.partitions + partition_of(record)
    key, outcome = shorten(key_of(record)), _ADDED
    header, layout = header_of(shards, table, NARROW), layout_of(shards.layouts, partition_of(record), NARROW)
    if header[COUNT] >= header[LIMIT]:
        if not grow(shards, table, NARROW):
            return _NO_ROOM
        outcome = _GROWN
    slot = probe(shards.pool, header, layout, key, home_of(shards.pool, header, layout, key), False)
    if not flags(slot):
        if shards.capped and fetch_add(address_of(shards.vacancies), -1) <= 0:
            return _NO_ROOM
        write_key(slot, layout, key)
        header[COUNT] += 1
        inserter.added += 1
        if header[APPENDS]:
            header[NEXT_SLOT] = _next_empty(shards.pool, header, layout)[0] if header[COUNT] < header[LIMIT] else 0
    if is_wide(layout):
        add_weight(wide_residues(slot, layout, coefficient_of(record)), record, shards.moduli, columns)
        return outcome
    if _add_narrow(slot, layout, record, shards.moduli, columns) or _add_wide(shards, table, slot, record, columns):
        return outcome
    return _NO_ROOM


Form = tuple[bool, int]  # A form says whether keys have one word, and gives the number of columns.


@inline
def _stored_key(record: Words, one_word: bool) -> Key:
    return shorten((record[LOW], 0, 0) if one_word else key_of(record))


@inline
def _insert_quickly(shards: Shards, header: Words, record: Words, slot: int, form: Form) -> tuple[bool, bool]:
    """Add a record whose slot is in its home's page, if nothing must grow. Return whether it is in, and is new."""
    one_word, columns = form
    layout, key = layout_of(shards.layouts, partition_of(record), NARROW), _stored_key(record, one_word)
    if header[COUNT] >= header[LIMIT]:
        return False, False
    if header[APPENDS]:
        is_in = _append_quickly(shards, header, layout, record, form)
        return is_in, is_in
    stop = _page_of(shards.pool, slot) + layout[FILLED]
    while slot < stop:
        found = (peek(slot) & layout[LOW_MASK], 0, 0) if one_word else read_key(slot, layout)
        if (found[0] == 0) | _are_equal(found, key):
            break
        slot += layout[SLOT_BYTES]
    else:
        return False, False
    if is_wide(layout):
        if not one_word or shards.capped:
            if not found[0]:
                return False, False
        else:  # An empty slot is zero, so it takes the same path as a full one.
            poke(slot, key[0])
        add_weight(wide_residues(slot, layout, coefficient_of(record)), record, shards.moduli, columns)
        header[COUNT] += found[0] == 0
        return True, found[0] == 0
    if found[0]:
        return _add_narrow(slot, layout, record, shards.moduli, columns), False
    if shards.capped or not is_number(record, shards.moduli, columns, layout[UNUSED]):
        return False, False
    _fill_narrow(slot, layout, key, record, one_word)
    header[COUNT] += 1
    return True, True


@inline
def _append_quickly(shards: Shards, header: Words, layout: Words, record: Words, form: Form) -> bool:
    """Append a record if the address of the next slot is known, and its weight fits there."""
    (one_word, columns), slot = form, header[NEXT_SLOT]
    if not slot or shards.capped:
        return False
    if is_wide(layout):
        write_key(slot, layout, _stored_key(record, one_word))
        copy_residues(wide_residues(slot, layout, 0), address_of(record) + 8 * WEIGHT, columns)
    elif is_number(record, shards.moduli, columns, layout[UNUSED]):
        _fill_narrow(slot, layout, _stored_key(record, one_word), record, one_word)
    else:
        return False
    following = slot + layout[SLOT_BYTES]
    header[NEXT_SLOT] = following if following < _page_of(shards.pool, slot) + layout[FILLED] else 0
    header[COUNT] += 1
    prefetch(following + _CACHE_LINE)
    return True


@inline
def _fill_narrow(slot: int, layout: Words, key: Key, record: Words, one_word: bool) -> None:
    if one_word:
        poke(slot, key[0])
    else:
        write_key(slot, layout, key)
    at = coefficient_word(slot, layout, coefficient_of(record))
    poke(at, peek(at) | (record[WEIGHT] << layout[UNUSED]))


_CACHE_LINE = 64
ANY_SHARD = -1


@inline
def _fetch_home(shards: Shards, inserter: Inserter, shard: int, record: Words, index: int, one_word: bool) -> None:
    """Put a record's home slot and header in the ring, and prefetch the slot."""
    if shard == ANY_SHARD:
        shard = shard_of((record[LOW], 0, 0) if one_word else key_of(record))
    header, at = header_of(shards, shard * shards.partitions + partition_of(record), NARROW), 2 * (index & (_AHEAD - 1))
    inserter.homes[at + 1] = address_of(header)
    if not header[APPENDS]:
        layout = layout_of(shards.layouts, partition_of(record), NARROW)
        inserter.homes[at] = slot = home_of(shards.pool, header, layout, _stored_key(record, one_word))[0]
        prefetch(slot)
        prefetch(slot + _CACHE_LINE)


@inline
def _insert_as(shards: Shards, inserter: Inserter, first: int, count: int, shard: int, form: Form) -> int:
    """Add the records from the address `first` on. Return the number that found room."""
    (one_word, columns), homes = form, inserter.homes
    size = 8 * (WEIGHT + columns)
    done = fetched = added = 0
    while done < count:
        if fetched < count:
            _fetch_home(shards, inserter, shard, words_at(first + size * fetched), fetched, one_word)
            fetched += 1
            if fetched - done < _AHEAD:
                continue
        record, at = words_at(first + size * done), 2 * (done & (_AHEAD - 1))
        is_in, is_new = _insert_quickly(shards, words_at(homes[at + 1]), record, homes[at], form)
        added += is_new
        if not is_in:
            outcome = _insert_one(shards, inserter, record, columns)
            if outcome == _NO_ROOM:
                break
            if outcome == _GROWN and not words_at(homes[at + 1])[APPENDS]:  # The ring's home slots may have moved.
                fetched = done + 1
        done += 1
    inserter.added += added
    return done


@outline
def insert(shards: Shards, inserter: Inserter, records: Records, start: int, stop: int, shard: int) -> int:
    """Add a range of records of one shard, or of ANY_SHARD. Return the first one that found no room, or `stop`.

    The commonest forms of record are compiled apart, so that their sizes are constants.
    """
    first, count = address_of(record_at(records, start)), stop - start
    if shards.one_word_keys and records.columns == 2:
        return start + _insert_as(shards, inserter, first, count, shard, (True, 2))
    if shards.one_word_keys:
        return start + _insert_as(shards, inserter, first, count, shard, (True, records.columns))
    return start + _insert_as(shards, inserter, first, count, shard, (False, records.columns))
