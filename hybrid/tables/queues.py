"""A queue lists pages of states that are to be expanded. Each page is freed as soon as its states are.

An entry of a queue is a page with its partition, tier and shard in the high half, or DONE. A slot is emptied once its
children are made, so between two rounds the listed pages hold exactly the states that are still to be expanded.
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
from hybrid.interface.residues import add_weight
from hybrid.jit.bits import bit_field, has_bit, without_lowest
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import call, exchange, fetch_add, load_acquire, lowest_bit, poke_byte, prefetch
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.hashing import Shards, empty_table, header_of
from hybrid.tables.pool import page_address, release
from hybrid.tables.sizes import COUNT, FIRST, NARROW, PAGES
from hybrid.tables.slots import COEFFICIENTS, LEDGER_ROW, OCCUPIED, SLOT_BYTES, SLOTS, flags, layout_of, read_state

DONE = -1
PAGE_MASK = 0xFFFFFFFF
_PARTITION_SHIFT, _TIER_SHIFT, _SHARD_SHIFT = 32, 48, 49


class Queue(Struct):
    entries: Words
    length: int
    start: int  # The entries before this one are done.
    states: int
    cursor: Annotated[Words, 8]  # This is the next entry that a thread may claim.
    halt: Annotated[Words, 8]  # A thread sets this to end the round.


class Counters(Struct):
    """These are one thread's counts."""

    sent: Words  # The ledger's accounts go by partition, coefficient and column.
    read: Words
    found: Words  # These are the method's totals, by column.
    taken: int  # This counts the slots that were emptied.
    states: int  # This counts the states that were expanded, which leaves out those whose weights cancelled.
    moves: int
    strays: int  # This counts the batches with a child whose partition or coefficient does not exist.
    peak_held: int  # This is the largest number of states that the thread has seen in tables and queues,
    peak_states: int  # and this also counts the children on their way there.


@inline
def entry_for(shards: Shards, page: int, table: int, tier: int) -> int:
    shard, partition = divmod(table, shards.partitions)
    return page | (partition << _PARTITION_SHIFT) | (tier << _TIER_SHIFT) | (shard << _SHARD_SHIFT)


@inline
def owner_of(entry: int) -> tuple[int, int, int]:
    """Return the partition, the tier and the shard."""
    return bit_field(entry, _PARTITION_SHIFT, FIELD_BITS), has_bit(entry, _TIER_SHIFT), entry >> _SHARD_SHIFT


@inline
def table_of(shards: Shards, entry: int) -> int:
    partition, _, shard = owner_of(entry)
    return shard * shards.partitions + partition


@kernel
def list_pages(shards: Shards, tables: int, count: int, queue: Queue, detach: int) -> None:
    """List in `queue` the pages of the tables whose numbers are at the address `tables`."""
    for index in range(count):
        table = words_at(tables)[index]
        if not shards.pages[table]:
            continue
        queue.states += header_of(shards, table, NARROW)[COUNT]
        for tier in range(2):
            header, owner = header_of(shards, table, tier), entry_for(shards, 0, table, tier)
            for place in range(header[FIRST], header[FIRST] + header[PAGES]):
                queue.entries[queue.length] = shards.pool.directory[place] | owner
                queue.length += 1
        if detach:
            empty_table(shards, table)


@inline
def _credit(moduli: Words, account: Words, row: int, record: Words, columns: int) -> None:
    add_weight(address_of(account) + 8 * row * columns, record, moduli, columns)


@inline
def count_expansion(shards: Shards, workspace: Workspace, counters: Counters, moves: int) -> None:
    """Enter in the ledger the parent that was just expanded, and add what it finished to the totals."""
    parent, finished, columns = workspace.parent, workspace.finished, workspace.parent.columns
    counters.states += parent.count > 0
    counters.moves += moves
    for at in range(parent.count):
        record = record_at(parent, at)
        row = layout_of(shards.layouts, partition_of(record), NARROW)[LEDGER_ROW] + coefficient_of(record)
        _credit(shards.moduli, counters.read, row, record, columns)
    for at in range(finished.count):
        _credit(
            shards.moduli, counters.found, coefficient_of(record_at(finished, at)), record_at(finished, at), columns
        )


# The full slots among this many become the bits of a word, since a branch on each would be mispredicted.
_SLOTS_AT_ONCE = 63


_EMPTIED, _POSTPONED, _FULL, _HALTED = range(4)  # With _POSTPONED, some of a page's states wait for the memo.


@inline
def _expand_page(shards: Shards, queue: Queue, entry: int, workspace: Workspace, counters: Counters, limit: int) -> int:
    """Expand a page's states until `workspace.out` would pass `limit`, and return the outcome."""
    parent, out, finished = workspace.parent, workspace.out, workspace.finished
    home, outcome = owner_of(entry), _EMPTIED
    layout, start = layout_of(shards.layouts, home[0], home[1]), page_address(shards.pool, entry & PAGE_MASK)
    size, slots, first, full = layout[SLOT_BYTES], layout[SLOTS], -_SLOTS_AT_ONCE, 0
    while True:
        while not full:
            first += _SLOTS_AT_ONCE
            if first >= slots:
                return outcome
            for index in range(min(slots - first, _SLOTS_AT_ONCE)):
                prefetch(start + (first + index + _SLOTS_AT_ONCE) * size)
                full |= (flags(start + (first + index) * size) == OCCUPIED) << index
        slot, full = start + (first + lowest_bit(full)) * size, without_lowest(full)
        if load_acquire(address_of(queue.halt)):
            return _HALTED
        parent.count, finished.count, before = read_state(slot, layout, home, shards.moduli, parent), 0, out.count
        moves = call(workspace.kernel, workspace.context) if parent.count else 0
        if moves < 0 or (out.count > limit and before):
            out.count, outcome = before, _POSTPONED
            if moves == LATER:
                continue
            if moves >= 0:
                return _FULL
            exchange(address_of(queue.halt), 1)
            return _HALTED
        poke_byte(slot, 0)
        counters.taken += 1
        count_expansion(shards, workspace, counters, moves)


NEW_PAGE, NO_PAGE = -1, -2


@kernel
def expand_batch(
    shards: Shards, queue: Queue, workspace: Workspace, counters: Counters, index: int, enough: int, limit: int
) -> int:
    """Expand pages until `workspace.out` has `enough` children or would pass `limit`.

    It starts with the entry `index`, or claims a NEW_PAGE. It returns the same for the thread's next batch, or NO_PAGE
    if the queue has no more or the round has been halted.
    """
    while workspace.out.count < enough:
        if index == NEW_PAGE:
            index = fetch_add(address_of(queue.cursor), 1)
        if index >= queue.length:
            return NO_PAGE
        entry = queue.entries[index]
        outcome = _POSTPONED if entry == DONE else _expand_page(shards, queue, entry, workspace, counters, limit)
        if outcome == _FULL:
            return index
        if outcome == _HALTED:
            return NO_PAGE
        if outcome == _EMPTIED:
            release(shards.pool, entry & PAGE_MASK)
            queue.entries[index] = DONE
        index = NEW_PAGE
    return NEW_PAGE


@inline
def post_record(shards: Shards, record: Words, sent: Words, columns: int) -> bool:
    """Enter a child in the ledger. Return False if its partition or coefficient does not exist."""
    return _post(shards.layouts, shards.partitions, shards.moduli, record, sent, columns)


@inline
def _post(layouts: Words, partitions: int, moduli: Words, record: Words, sent: Words, columns: int) -> bool:
    layout = layout_of(layouts, partition_of(record), NARROW)
    if partition_of(record) >= partitions or coefficient_of(record) >= layout[COEFFICIENTS]:
        return False
    _credit(moduli, sent, layout[LEDGER_ROW] + coefficient_of(record), record, columns)
    return True


@inline
def _post_as(shards: Shards, out: Records, sent: Words, columns: int) -> bool:
    """Do `post_record` for all children, with the fields of `shards` read only once."""
    layouts, partitions, moduli, first = shards.layouts, shards.partitions, shards.moduli, address_of(out.rows)
    for index in range(out.count):
        if not _post(layouts, partitions, moduli, words_at(first + 8 * (WEIGHT + columns) * index), sent, columns):
            return False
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
def rewind(queue: Queue) -> None:
    """Make a queue ready for another round."""
    while queue.start < queue.length and queue.entries[queue.start] == DONE:
        queue.start += 1
    queue.cursor[0], queue.halt[0] = queue.start, 0


@kernel
def discard(shards: Shards, queue: Queue) -> None:
    """Free the pages that a queue still lists."""
    for index in range(queue.start, queue.length):
        if queue.entries[index] != DONE:
            release(shards.pool, queue.entries[index] & PAGE_MASK)
    queue.start = queue.length
