"""Merging a parcel into its table, slot to slot.

A narrow slot already has its key in the table's form, so it is copied to an empty slot, or its terms are added in
place. As in `insert`, the homes of a batch are prefetched first. The rare state that is or becomes wide is turned
into records, and left to `insert`.
"""

from typing import Annotated

from hybrid.interface.records import Records, record_at, term_of
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import add_overflows, clear, fetch_add, peek, poke, poke_byte, prefetch, wrapping_add
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.hashing import Inserter, Shards, grow, header_of, home_of, insert, probe
from hybrid.tables.headers import COUNT, FIRST, LIMIT, NARROW
from hybrid.tables.parcels import SLOT_COUNTS, Parcel, slot_at, slots_in
from hybrid.tables.slots import (
    KEY_BYTES,
    MOVED,
    SLOT_BYTES,
    TERM_AT,
    TERM_BYTES,
    TERMS,
    UNUSED,
    copy_slot,
    flags,
    layout_of,
    narrow_term,
    read_key,
    read_state,
)

_BATCH = 64


class Refiller(Struct):
    """What one thread needs in order to merge."""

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
        at = target + layout[TERM_AT] + term * layout[TERM_BYTES]
        if add_overflows(peek(at), narrow_term(source, layout, term) << layout[UNUSED]):
            return False
    for term in range(layout[TERMS]):
        at = target + layout[TERM_AT] + term * layout[TERM_BYTES]
        poke(at, wrapping_add(peek(at), narrow_term(source, layout, term) << layout[UNUSED]))
    return True


@outline
def _insert_as_records(shards: Shards, refiller: Refiller, index: int) -> bool:
    """Insert one of the parcel's states. If room runs out, its slot keeps only the terms that are not yet in."""
    shard, lane = divmod(refiller.parcel.table, shards.lanes)
    slot, tier = slot_at(shards, refiller.parcel, index)
    layout, state = layout_of(shards.layouts, lane, tier), refiller.state
    count = read_state(slot, layout, (lane, tier, shard), state, 0)
    done = insert(shards, refiller.inserter, state, 0, count, shard)
    if done == count:
        return True
    for at in range(done):
        clear(slot + layout[KEY_BYTES] + term_of(record_at(state, at)) * layout[TERM_BYTES], layout[TERM_BYTES])
    return False


@inline
def _merge_narrow(shards: Shards, refiller: Refiller) -> int:
    """Gives the number of the narrow slots that found room."""
    pool, parcel, inserter = shards.pool, refiller.parcel, refiller.inserter
    header = header_of(shards, parcel.table, NARROW)
    layout = layout_of(shards.layouts, parcel.table % shards.lanes, NARROW)
    slots, size = slot_at(shards, parcel, 0)[0], layout[SLOT_BYTES]
    done, stop = 0, parcel.words[SLOT_COUNTS + NARROW]
    while done < stop:
        if header[COUNT] >= header[LIMIT] and not grow(shards, parcel.table, NARROW, inserter.expected):
            return done
        batch, pages = min(_BATCH, stop - done, header[LIMIT] - header[COUNT]), header[FIRST]
        for index in range(batch):
            home, page = home_of(pool, header, layout, read_key(slots + (done + index) * size, layout))
            refiller.homes[index], refiller.pages[index] = home, page
            prefetch(home)
        for index in range(batch):
            source, home_and_page = slots + done * size, (refiller.homes[index], refiller.pages[index])
            target = probe(pool, header, layout, read_key(source, layout), home_and_page, False)
            if not flags(target):
                if shards.capped and fetch_add(address_of(shards.vacancies), -1) <= 0:
                    return done
                copy_slot(target, source, size)
                header[COUNT] += 1
                inserter.added += 1
            elif not _add_terms(target, source, layout) and not _insert_as_records(shards, refiller, done):
                return done
            done += 1
            if header[FIRST] != pages:
                break  # the batch's homes have moved
    return done


@kernel
def refill(shards: Shards, refiller: Refiller) -> bool:
    """Add the parcel's states to their table. If room runs out, give False and leave in it those that are not in."""
    parcel, expected = refiller.parcel, refiller.inserter.expected
    if expected > header_of(shards, parcel.table, NARROW)[LIMIT]:
        grow(shards, parcel.table, NARROW, expected)  # now, while there is little to rehash
    done = _merge_narrow(shards, refiller)
    if done == parcel.words[SLOT_COUNTS + NARROW]:
        while done < slots_in(parcel.words) and _insert_as_records(shards, refiller, done):
            done += 1
    if done == slots_in(parcel.words):
        return True
    for index in range(done):
        poke_byte(slot_at(shards, parcel, index)[0], 0)
    return False
