"""In a round, each thread expands a batch of states, inserts their children, and goes on to its next batch.

The threads do not wait for one another until the round ends. That is when it has made enough children, when room runs
short, or when the method needs Python.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, Workspace, record_at
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import copy, exchange, fetch_add, load_acquire
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.hashing import ANY_SHARD, Inserter, Shards, insert
from hybrid.tables.pool import available
from hybrid.tables.queues import NEW_PAGE, NO_PAGE, Counters, Queue, expand_batch, post
from hybrid.tables.routing import BY_SHARD, Buckets, deliver, route
from hybrid.tables.sizes import SHARDS


class Round(Struct):
    """All threads share these bounds and counts."""

    is_alone: int  # This is set if the round has only one thread, which then needs no routing and no locks.
    usual_batch: int  # A batch ends with the page that brings it to this many children,
    max_batch: int  # or sooner if it would pass this many.
    table_states: int  # The tables must never hold more states than this.

    # The round ends after the batch that passes one of these.
    max_children: int
    max_held: int
    min_pages: int

    children: Annotated[Words, 1]
    held: Annotated[Words, 1]  # This counts the states in tables and queues,
    on_their_way: Annotated[Words, 1]  # and this the children that are not yet inserted.


@kernel
def work(
    shards: Shards,
    queue: Queue,
    this_round: Round,
    workspace: Workspace,
    counters: Counters,
    inserter: Inserter,
    buckets: Buckets,
) -> None:
    """Do one thread's share of a round. Children that find no room end the round, and are left in `buckets`."""
    out, page = workspace.out, NEW_PAGE
    buckets.left = 0
    while page != NO_PAGE:
        taken, added = counters.taken, inserter.added
        page = expand_batch(shards, queue, workspace, counters, page, this_round.usual_batch, this_round.max_batch)
        post(shards, out, counters)
        children = out.count
        # Other threads count a child as held before it stops being on its way, so this order misses none.
        on_their_way = _add(this_round.on_their_way, children)
        states = _add(this_round.held, taken - counters.taken) + on_their_way
        counters.peak_states = max(counters.peak_states, states)
        has_vacancies = states <= this_round.table_states
        if has_vacancies and this_round.is_alone:
            _drop_first(out, insert(shards, inserter, out, 0, children, ANY_SHARD))
        if out.count:
            route(out, buckets, SHARDS, BY_SHARD)
            if has_vacancies:
                deliver(shards, inserter, buckets)
        held = _add(this_round.held, inserter.added - added)
        _add(this_round.on_their_way, buckets.left - children)
        counters.peak_held = max(counters.peak_held, held)
        is_short = held > this_round.max_held or available(shards.pool) < this_round.min_pages
        if buckets.left or is_short or _add(this_round.children, children) >= this_round.max_children:
            exchange(address_of(queue.halt), 1)
        if load_acquire(address_of(queue.halt)):
            return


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
