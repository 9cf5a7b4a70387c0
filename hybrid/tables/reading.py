"""Reading tables: their pages are listed, and then expanded or copied out, each freed as soon as it is done.

An *entry* of such a list is a page with its partition, tier and shard in the high half, or DONE. A state's slot is emptied
once its children are made, so at every pause the listed pages hold exactly the states that are still to be expanded.
"""

from typing import Annotated

from hybrid.interface.records import (
    FIELD_BITS,
    LATER,
    WEIGHT,
    Records,
    Workspace,
    coefficient_of,
    partition_of,
    record_at,
)
from hybrid.interface.weights import add
from hybrid.jit.bits import bit_field, first_bits, has_bit
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import call, exchange, fetch_add, observe, poke_byte, wrapping_add
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.hashing import Shards, header_of
from hybrid.tables.headers import COUNT, FIRST, LIMIT, NARROW, PAGES
from hybrid.tables.pool import page_address, release
from hybrid.tables.slots import LEDGER_ROW, OCCUPIED, SLOT_BYTES, SLOTS, TERMS, flags, layout_of, read_state

DONE = -1
PAGE_MASK = 0xFFFFFFFF
_PARTITION_SHIFT, _TIER_SHIFT, _SHARD_SHIFT = 32, 48, 49
SLOT_BITS = 16  # a place in a frame is an entry's index and, in this many bits, a slot's


class Frame(Struct):
    """Pages of states that belong to no table any more."""

    entries: Words
    length: int
    start: int  # the entries before this one are done
    states: int
    cursor: Annotated[Words, 8]  # the next entry that a thread may claim
    halt: Annotated[Words, 8]  # set by the first thread that has to stop


class Counters(Struct):
    """One thread's counts."""

    sent: Words  # the ledger, by partition, term and column
    read: Words
    found: Words  # the method's totals, by column
    taken: int  # slots emptied
    states: int  # expanded: those whose weights did not cancel
    moves: int
    strays: int  # records with a term that their partition does not have


@inline
def owner_of(entry: int) -> tuple[int, int, int]:
    """The partition, tier and shard."""
    return bit_field(entry, _PARTITION_SHIFT, FIELD_BITS), has_bit(entry, _TIER_SHIFT), entry >> _SHARD_SHIFT


@inline
def _owner_bits(partition: int, tier: int, shard: int) -> int:
    return (partition << _PARTITION_SHIFT) | (tier << _TIER_SHIFT) | (shard << _SHARD_SHIFT)


@kernel
def list_pages(shards: Shards, tables: int, count: int, frame: Frame, detach: int) -> None:
    """List in `frame` the pages of the tables whose numbers are at the address `tables`."""
    for index in range(count):
        table = words_at(tables)[index]
        if not shards.pages[table]:
            continue
        frame.states += header_of(shards, table, NARROW)[COUNT]
        for tier in range(2):
            header, owner = (
                header_of(shards, table, tier),
                _owner_bits(table % shards.partitions, tier, table // shards.partitions),
            )
            for place in range(header[FIRST], header[FIRST] + header[PAGES]):
                frame.entries[frame.length] = shards.pool.directory[place] | owner
                frame.length += 1
            if detach:
                shards.pages[table] = header[FIRST] = header[PAGES] = header[COUNT] = header[LIMIT] = 0


@inline
def _credit(account: Words, row: int, record: Words, columns: int) -> None:
    account[row * columns] = wrapping_add(account[row * columns], record[WEIGHT])
    for column in range(1, columns):
        account[row * columns + column] = add(account[row * columns + column], record[WEIGHT + column], column)


@inline
def _expand_page(
    shards: Shards, frame: Frame, entry: int, workspace: Workspace, counters: Counters, limit: int
) -> bool:
    """Expand a page's states until `workspace.out` would pass `limit`. True if none is left."""
    home, parent, out, finished, emptied = owner_of(entry), workspace.parent, workspace.out, workspace.finished, True
    layout, start = layout_of(shards.layouts, home[0], home[1]), page_address(shards.pool, entry & PAGE_MASK)
    for index in range(layout[SLOTS]):
        slot = start + index * layout[SLOT_BYTES]
        if flags(slot) != OCCUPIED:
            continue
        if observe(address_of(frame.halt)):
            return False
        parent.count, finished.count, before = read_state(slot, layout, home, parent, 0), 0, out.count
        moves = call(workspace.kernel, workspace.context) if parent.count else 0
        if moves < 0 or (out.count > limit and before):
            out.count, emptied = before, False
            if moves == LATER:
                continue
            exchange(address_of(frame.halt), 1)
            return False
        poke_byte(slot, 0)
        counters.taken += 1
        counters.states += parent.count > 0
        counters.moves += moves
        for at in range(parent.count):
            _credit(
                counters.read,
                layout[LEDGER_ROW] + coefficient_of(record_at(parent, at)),
                record_at(parent, at),
                out.columns,
            )
        for at in range(finished.count):
            _credit(counters.found, coefficient_of(record_at(finished, at)), record_at(finished, at), out.columns)
    return emptied


@kernel
def expand(shards: Shards, frame: Frame, workspace: Workspace, counters: Counters, limit: int) -> None:
    """Claim pages and expand their states, until the frame is through or a thread's `out` is full."""
    while not observe(address_of(frame.halt)):
        index = fetch_add(address_of(frame.cursor), 1)
        if index >= frame.length:
            break
        entry = frame.entries[index]
        if entry != DONE and _expand_page(shards, frame, entry, workspace, counters, limit):
            release(shards.pool, entry & PAGE_MASK)
            frame.entries[index] = DONE


@inline
def _post_as(shards: Shards, out: Records, sent: Words, columns: int) -> bool:
    layouts, partitions, first = shards.layouts, shards.partitions, address_of(out.rows)
    for index in range(out.count):
        record = words_at(first + 8 * (WEIGHT + columns) * index)
        layout = layout_of(layouts, partition_of(record), NARROW)
        if partition_of(record) >= partitions or coefficient_of(record) >= layout[TERMS]:
            return False
        _credit(sent, layout[LEDGER_ROW] + coefficient_of(record), record, columns)
    return True


@kernel
def post(shards: Shards, out: Records, counters: Counters) -> None:
    """Enter new records in the ledger. If one has no place in its partition, none goes any further.

    The commonest case is compiled apart.
    """
    if not (
        _post_as(shards, out, counters.sent, 2)
        if out.columns == 2
        else _post_as(shards, out, counters.sent, out.columns)
    ):
        counters.strays += 1
        out.count = 0


@kernel
def rewind(frame: Frame) -> None:
    """Make a frame ready for another round."""
    while frame.start < frame.length and frame.entries[frame.start] == DONE:
        frame.start += 1
    frame.cursor[0], frame.halt[0] = frame.start, 0


@kernel
def discard(shards: Shards, frame: Frame) -> None:
    """Free the pages that a frame still lists."""
    for index in range(frame.start, frame.length):
        if frame.entries[index] != DONE:
            release(shards.pool, frame.entries[index] & PAGE_MASK)
    frame.start = frame.length


@kernel
def copy_out(shards: Shards, frame: Frame, place: int, out: Records, most: int, consume: int) -> int:
    """Fill `out` with whole states of one partition, from a place in the frame on, and give the place to go on from."""
    number, index = place >> SLOT_BITS, place & first_bits(SLOT_BITS)
    count, states, partition = 0, 0, -1
    while number < frame.length:
        entry = frame.entries[number]
        if entry != DONE:
            home, page = owner_of(entry), page_address(shards.pool, entry & PAGE_MASK)
            if count and home[0] != partition:
                break
            partition, layout = home[0], layout_of(shards.layouts, home[0], home[1])
            while index < layout[SLOTS] and count + layout[TERMS] <= most:
                slot = page + index * layout[SLOT_BYTES]
                live = flags(slot) == OCCUPIED
                count += live * (read_state(slot, layout, home, out, count) - count)
                states += live
                index += 1
            if index < layout[SLOTS]:
                break
            if consume:
                release(shards.pool, entry & PAGE_MASK)
                frame.entries[number] = DONE
        number, index = number + 1, 0
    out.count = count
    if consume:
        frame.states -= states
    return (number << SLOT_BITS) | index
