"""Inserting adds records to their tables.

A quick path serves the records for which no table must grow and no slot must widen, and a general path serves the
rest. A record's home slot is prefetched some records before it is added.
"""

from typing import Annotated

from hybrid.interface.records import LOW, WEIGHT, Key, Records, coefficient_of, key_of, partition_of, record_at
from hybrid.interface.residues import add_weight, copy_residues, is_number, residue
from hybrid.interface.weights import SPARE_BITS
from hybrid.jit.bits import sign_extended
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import (
    fetch_add,
    peek,
    poke,
    prefetch,
    wrapping_add,
)
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.hashing import Shards, are_equal, grow, header_of, home_of, next_empty, page_of, probe
from hybrid.tables.sizes import APPENDS, COUNT, LIMIT, NARROW, NEXT_SLOT, SHARDS, WIDE
from hybrid.tables.slots import (
    COEFFICIENTS,
    FILLED,
    LOW_MASK,
    MOVED,
    SLOT_BYTES,
    UNUSED,
    coefficient_word,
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


class Inserter(Struct):
    """An inserter is one thread's workspace for inserting."""

    added: int  # This counts the new states.
    homes: Annotated[Words, 2 * _AHEAD]  # This ring has the home slot and the table's header of each next record.
    first_shard: int  # Each thread starts to deliver at another shard.
    waiting_shards: Annotated[Words, SHARDS]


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
            header[NEXT_SLOT] = next_empty(shards.pool, header, layout)[0] if header[COUNT] < header[LIMIT] else 0
    if is_wide(layout):
        add_weight(wide_residues(slot, layout, coefficient_of(record)), record, shards.moduli, columns)
        return outcome
    if _add_narrow(slot, layout, record, shards.moduli, columns) or _add_wide(shards, table, slot, record, columns):
        return outcome
    return _NO_ROOM


# The form of a record is whether its key fits in one word, and how many residues its weight has.
Form = tuple[bool, int]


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
    stop = page_of(shards.pool, slot) + layout[FILLED]
    while slot < stop:
        found = (peek(slot) & layout[LOW_MASK], 0, 0) if one_word else read_key(slot, layout)
        if (found[0] == 0) | are_equal(found, key):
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
    header[NEXT_SLOT] = following if following < page_of(shards.pool, slot) + layout[FILLED] else 0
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
