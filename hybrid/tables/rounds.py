"""In a round, each thread expands a batch of states, inserts their children, and goes on to its next batch.

When the pool is nearly full, a thread packs some tables between two of its batches. The threads wait for one another
only at the end of the round. That is when it has made enough children, when room runs short in spite of packing, or
when the method needs Python.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, record_at
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import call, copy, exchange, fetch_add, load_acquire
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.inserting import ANY_SHARD, insert
from hybrid.tables.packer import Packer
from hybrid.tables.pool import available
from hybrid.tables.queues import NEW_PAGE, NO_PAGE, Queue, expand_batch, post
from hybrid.tables.routing import BY_SHARD, deliver, route
from hybrid.tables.sizes import SHARDS
from hybrid.tables.workers import Worker


class Round(Struct):
    """All threads share these bounds and counts."""

    skips_routing: int  # This may be set only if the round has one thread, which then needs no locks.
    usual_batch: int  # A batch ends with the page that brings it to this many children,
    max_batch: int  # or sooner if it would pass this many.
    table_states: int  # The tables must never hold more states than this.

    # The round ends after the batch that passes one of these.
    max_children: int
    max_held: int
    min_pages: int

    packing_mark: int  # Packing starts when fewer pages are free.
    pack_shards: int  # This is the address of that entry, which need then be compiled only once.
    is_packing: Annotated[Words, 1]  # Other threads then help, since they would only wait for the locks.

    children: Annotated[Words, 1]
    held: Annotated[Words, 1]  # This counts the states in slots and queues,
    on_their_way: Annotated[Words, 1]  # and this the children that are not yet inserted.


@kernel
def work(queue: Queue, this_round: Round, worker: Worker, packer: Packer) -> None:
    """Do one thread's share of a round. Children that find no room end the round, and are left in its buckets."""
    shards, counters, page = packer.shards, worker.counters, NEW_PAGE
    worker.buckets.left = 0
    while page != NO_PAGE and not load_acquire(address_of(queue.halt)):
        taken, usual, limit = counters.taken, this_round.usual_batch, this_round.max_batch
        page = expand_batch(shards, queue, worker.workspace, counters, page, usual, limit)
        post(shards, worker.out, counters)
        children = _add(this_round.children, worker.out.count)
        held = _insert_batch(this_round, worker, packer, counters.taken - taken)
        if not worker.buckets.left:
            _pack_if_nearly_full(this_round, packer)
        is_short = held > this_round.max_held or available(shards.pool) < this_round.min_pages
        if worker.buckets.left or is_short or children >= this_round.max_children:
            exchange(address_of(queue.halt), 1)


@inline
def _insert_batch(this_round: Round, worker: Worker, packer: Packer, parents: int) -> int:
    """Insert the children unless they might pass the limit on states. Return the states that are then held."""
    shards, out, counters, inserter = packer.shards, worker.out, worker.counters, worker.inserter
    children, added, packed = out.count, inserter.added, load_acquire(address_of(packer.segments.total_states))
    # Other threads count a child as held before it stops being on its way, so this order misses none.
    on_their_way = _add(this_round.on_their_way, children)
    states = _add(this_round.held, -parents) + packed + on_their_way
    has_vacancies = states <= this_round.table_states
    if has_vacancies and this_round.skips_routing:
        _drop_first(out, insert(shards, inserter, out, 0, children, ANY_SHARD))
    if out.count:
        route(out, worker.buckets, SHARDS, BY_SHARD)
        if has_vacancies:
            deliver(shards, inserter, worker.buckets)
    held = _add(this_round.held, inserter.added - added) + packed
    _add(this_round.on_their_way, worker.buckets.left - children)
    counters.peak_states, counters.peak_held = max(counters.peak_states, states), max(counters.peak_held, held)
    return held


@inline
def _pack_if_nearly_full(this_round: Round, packer: Packer) -> None:
    is_packing, packed_slots = address_of(this_round.is_packing), packer.packed_slots
    if load_acquire(is_packing) or available(packer.shards.pool) < this_round.packing_mark:
        exchange(is_packing, 1)
        call(this_round.pack_shards, address_of(packer))
        exchange(is_packing, 0)
        _add(this_round.held, packed_slots - packer.packed_slots)


@inline
def _add(counter: Words, amount: int) -> int:
    """Add to a shared counter, and return its new value."""
    return fetch_add(address_of(counter), amount) + amount


@inline
def _drop_first(records: Records, count: int) -> None:
    records.count -= count
    for index in range(records.count if count else 0):
        target, source = record_at(records, index), record_at(records, count + index)
        copy(address_of(target), address_of(source), 8 * (WEIGHT + records.columns))
