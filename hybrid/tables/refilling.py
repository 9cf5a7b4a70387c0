"""Merging a crate's parcels into their tables, slot to slot.

A narrow slot already has its key in the table's form, so it is copied to an empty slot, or its terms are added in
place. As in `insert`, the homes of a batch are prefetched first. The rare state that is or becomes wide is turned
into records, and left to `insert`.
"""

from typing import Annotated

from hybrid.interface.records import Records, coefficient_of, record_at
from hybrid.jit.bits import bits_from
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import add_overflows, choose, clear, fetch_add, peek, poke, poke_byte, prefetch, wrapping_add
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.hashing import Inserter, Shards, grow, header_of, home_of, insert, probe
from hybrid.tables.headers import COUNT, FIRST, LIMIT, NARROW, SHARDS
from hybrid.tables.parcels import CRATE, NO_CRATE, SLOT_COUNTS, Parcel, follow_link, head_of, slot_at, slots_in
from hybrid.tables.pool import Pool
from hybrid.tables.slots import (
    KEY_BYTES,
    LOW_MASK,
    MOVED,
    SLOT_BYTES,
    TERM_BYTES,
    TERMS,
    UNUSED,
    copy_slot,
    flags,
    layout_of,
    narrow_term,
    read_key,
    read_state,
    term_word,
)

DAMAGED, NO_ROOM = -1, -2  # what `merge_crate` may give in place of a crate's number
_BATCH = 64


class Refiller(Struct):
    """What one thread needs in order to merge."""

    heads: Words  # of all piles
    records: Words  # the slots in each pile
    taken: int  # from them so far
    partition: int
    count: int  # of the tables to fill, which share a file
    tables: Annotated[Words, SHARDS]
    expected: Annotated[Words, SHARDS]  # the states that each is likely to come to
    parcel: Parcel
    inserter: Inserter
    state: Records  # room for the terms of one
    homes: Annotated[Words, _BATCH]
    pages: Annotated[Words, _BATCH]  # the place of each home's page in its table


@inline
def _add_terms(target: int, source: int, layout: Words) -> bool:
    """Add one narrow slot's terms to another's, unless that has moved or one of the sums would not fit."""
    if flags(target) & MOVED:
        return False
    for term in range(layout[TERMS]):
        at = term_word(target, layout, term)
        if add_overflows(peek(at), narrow_term(source, layout, term) << layout[UNUSED]):
            return False
    for term in range(layout[TERMS]):
        at = term_word(target, layout, term)
        poke(at, wrapping_add(peek(at), narrow_term(source, layout, term) << layout[UNUSED]))
    return True


@outline
def _insert_as_records(shards: Shards, refiller: Refiller, index: int) -> bool:
    """Insert one of the parcel's states. If room runs out, its slot keeps only the terms that are not yet in."""
    shard, partition = divmod(refiller.parcel.table, shards.partitions)
    slot, tier = slot_at(shards, refiller.parcel, index)
    layout, state = layout_of(shards.layouts, partition, tier), refiller.state
    count = read_state(slot, layout, (partition, tier, shard), state, 0)
    done = insert(shards, refiller.inserter, state, 0, count, shard)
    if done == count:
        return True
    for at in range(done):
        clear(slot + layout[KEY_BYTES] + coefficient_of(record_at(state, at)) * layout[TERM_BYTES], layout[TERM_BYTES])
    return False


@inline
def _merge_word(pool: Pool, layout: Words, word: int, slot: int) -> tuple[bool, bool]:
    """Add a slot of one word, if its place lies in its home's page and the sum fits. Gives: is it in? is it new?

    Whether a state is new cannot be predicted, so no branch depends on that.
    """
    key, stop = word & layout[LOW_MASK], (slot & -pool.page_bytes) + pool.page_bytes
    found = peek(slot)
    while choose(found, (found & layout[LOW_MASK]) ^ key, 0):
        slot += 8
        if slot == stop:
            return False, False
        found = peek(slot)
    addend = choose(found, word & bits_from(layout[UNUSED]), word)
    if (found & MOVED) | add_overflows(found, addend):
        return False, False
    poke(slot, wrapping_add(found, addend))
    return True, found == 0


@inline
def _merge_slot(shards: Shards, refiller: Refiller, index: int, source: int, home: tuple[int, int]) -> bool:
    """Add any narrow slot of the parcel. False if there is no room."""
    table = refiller.parcel.table
    header, layout = header_of(shards, table, NARROW), layout_of(shards.layouts, refiller.partition, NARROW)
    target = probe(shards.pool, header, layout, read_key(source, layout), home, False)
    if flags(target):
        return _add_terms(target, source, layout) or _insert_as_records(shards, refiller, index)
    if shards.capped and fetch_add(address_of(shards.vacancies), -1) <= 0:
        return False
    copy_slot(target, source, layout[SLOT_BYTES])
    header[COUNT] += 1
    refiller.inserter.added += 1
    return True


@inline
def _merge_narrow(shards: Shards, refiller: Refiller, one_word: bool) -> int:
    """Gives the number of the narrow slots that found room."""
    pool, parcel, inserter, homes = shards.pool, refiller.parcel, refiller.inserter, refiller.homes
    header, layout = header_of(shards, parcel.table, NARROW), layout_of(shards.layouts, refiller.partition, NARROW)
    slots, size = slot_at(shards, parcel, 0)[0], 8 if one_word else layout[SLOT_BYTES]
    done, stop = 0, parcel.words[SLOT_COUNTS + NARROW]
    while done < stop:
        if header[COUNT] >= header[LIMIT] and not grow(shards, parcel.table, NARROW, inserter.expected):
            return done
        batch, pages, added = min(_BATCH, stop - done, header[LIMIT] - header[COUNT]), header[FIRST], 0
        for index in range(batch):
            source = slots + (done + index) * size
            key = (peek(source) & layout[LOW_MASK], 0, 0) if one_word else read_key(source, layout)
            homes[index], refiller.pages[index] = home_of(pool, header, layout, key)
            prefetch(homes[index])
        has_room = True
        for index in range(batch):
            source = slots + done * size
            is_in, is_new = _merge_word(pool, layout, peek(source), homes[index]) if one_word else (False, False)
            added += is_new
            has_room = is_in or _merge_slot(shards, refiller, done, source, (homes[index], refiller.pages[index]))
            done += has_room
            if not is_in and (not has_room or header[FIRST] != pages):  # or the batch's homes have moved
                break
        header[COUNT] += added
        inserter.added += added
        if not has_room:
            break
    return done


@inline
def _merge_parcel(shards: Shards, refiller: Refiller) -> bool:
    """Add the parcel's states to their table. If room runs out, give False and leave in it those that are not in."""
    parcel, expected = refiller.parcel, refiller.inserter.expected
    if expected > header_of(shards, parcel.table, NARROW)[LIMIT]:
        grow(shards, parcel.table, NARROW, expected)  # now, while there is little to rehash
    if layout_of(shards.layouts, refiller.partition, NARROW)[SLOT_BYTES] == 8 and not shards.capped:
        done = _merge_narrow(shards, refiller, True)  # compiled apart: such a slot has just one term
    else:
        done = _merge_narrow(shards, refiller, False)
    if done == parcel.words[SLOT_COUNTS + NARROW]:
        while done < slots_in(parcel.words) and _insert_as_records(shards, refiller, done):
            done += 1
    if done == slots_in(parcel.words):
        return True
    for index in range(done):
        poke_byte(slot_at(shards, parcel, index)[0], 0)
    return False


@kernel
def merge_crate(shards: Shards, refiller: Refiller, number: int, crate: int, crate_bytes: int) -> int:
    """Take the tables' parcels that lie in one crate off their piles, and merge them. Gives the next crate to read."""
    newest = NO_CRATE
    for index in range(refiller.count):
        table = refiller.parcel.table = refiller.tables[index]
        head = head_of(refiller.heads, table)
        while head[CRATE] == number:
            slots = follow_link(refiller.parcel, address_of(head), crate, crate_bytes)
            if not slots:
                return DAMAGED
            refiller.records[table] -= slots
            refiller.taken += slots
            refiller.inserter.expected = refiller.expected[index]
            merged = _merge_parcel(shards, refiller)
            refiller.inserter.expected = 0
            if not merged:
                return NO_ROOM
        newest = max(newest, head[CRATE])
    return newest
