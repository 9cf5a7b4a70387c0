"""This module runs the transfer matrix in hash tables.

Work goes in rounds of some milliseconds. Each thread expands a batch of states, sorts the children by shard, inserts
them, and goes on to its next batch. When the pool is nearly full, the threads also pack tables into sorted segments.
Between rounds every state lies in a table, in a queue or on disk, so the run can check its memory, save a checkpoint or
stop.
"""

import sys
from collections.abc import Callable, Mapping, Sequence

from hybrid.budget import MIN_FREE, Budget, CapReached, Room
from hybrid.errors import DoesNotFit, HybridError, IntegrityError, Option
from hybrid.interface.method import Method
from hybrid.interface.records import WEIGHT
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.system.ranks import Ranks
from hybrid.system.team import Team
from hybrid.tables.packers import BEFORE_SPILLING, QUICK, Packers, Unpacked
from hybrid.tables.packing import pack_shards
from hybrid.tables.queues import NEW_PAGE, Queue, expand_batch, post, rewind
from hybrid.tables.rounds import Round, work
from hybrid.tables.routing import BY_RANK, BY_SHARD, deliver, route
from hybrid.tables.sizes import SHARDS
from hybrid.tables.stacks import Stack
from hybrid.tables.tables import Tables
from hybrid.tables.workers import Worker, new_worker


class Transfer:
    """A transfer holds one rank's tables, and moves their states on to later tables, one round at a time."""

    failure: HybridError | None  # This is raised at the next pause, where all ranks can raise it together.

    _STATES_PER_THREAD, _RECORDS_PER_THREAD = 32, 128  # Fewer are not worth waking a thread for.

    def round(self, queue: Queue | None, reserve: Room | None = None) -> None:
        """Expand some of a queue's states, and insert the children. A rank with no queue only receives.

        With a `reserve`, the round ends when only that much room is left, and it does not overrun the room.
        """
        if queue and self.ranks.size == 1:
            members = self._prepare_round(queue, reserve)
            self.team.run(lambda n: work(queue, self._round, self.workers[n], self.packers.each[n]), members)
            self._finish_round(members, queue)
            return
        # Under MPI a round is a single batch, since the ranks must exchange the children before they insert them.
        members, share = self.share_batch(queue.states if queue else 0, None)

        def make_children(number: int) -> None:
            if queue:
                worker = self.workers[number]
                expand_batch(self.tables.shards, queue, worker.workspace, worker.counters, NEW_PAGE, share, share)

        self.run_round(make_children, members, queue)

    def run_round(self, make_children: Callable[[int], None], members: int, queue: Queue | None) -> None:
        """Let some threads fill their buffers with children, then route those to their shards and insert them."""

        def make_and_route(number: int) -> None:
            worker = self.workers[number]
            make_children(number)
            post(self.tables.shards, worker.out, worker.counters)
            self._route(worker)

        self.team.run(make_and_route, members)
        self._finish_round(members, queue)

    def _finish_round(self, members: int, queue: Queue | None) -> None:
        self._count_expanded(queue)
        self._send(members)
        try:
            for worker in self.workers[:members]:
                self.rules.learn(worker.workspace)
        except DoesNotFit as error:
            self.failure = self.failure or CapReached(error, ": give a larger ", Option("memory"))
        except HybridError as error:
            self.failure = self.failure or error

    def __init__(self, method: Method, budget: Budget, ranks: Ranks, spill: Callable[[], None], salt: int) -> None:
        """`spill` is called when states find no room and packing does not help. It frees some room, or raises."""
        self.budget, self.ranks, self._spill = budget, ranks, spill
        self.mappings = mappings = Mappings()
        self.tables = Tables(method.partitions, method.moduli, budget.pool_bytes, budget.page_bytes, salt, mappings)
        self.rules = method.rules(budget.memo_bytes, mappings)
        self.workers = [
            new_worker(method, budget.buffer_records, self.tables.ledger_rows[-1], ranks.size, mappings)
            for _ in range(budget.threads)
        ]
        self._has_few_tables = method.has_one_partition_per_step
        self._round = Round(pack_shards=pack_shards.address)
        for number, worker in enumerate(self.workers):
            worker.inserter.first_shard = number * SHARDS // budget.threads
            self.rules.attach(worker.workspace)
        self.team = Team(budget.threads)
        buffers = [worker.out for worker in self.workers]
        self.packers = Packers(self.tables, self.team, buffers, budget.chunk_limits, mappings)
        self.effort = QUICK
        self.recursion_share = 0.0  # During a bridge, this share of the pool is kept free for the recursion.
        self.stacks: list[Stack] = []  # A bridge that does not merge keeps each thread's pending children here.
        self.failure = None
        self.peak_held = 0  # This is the largest number of states in tables and queues,
        self.peak_states = 0  # and this also counts the children on their way there.
        self.states_read = self.moves = 0

    def close(self) -> None:
        self.team.close()
        self.mappings.release()

    def start(self) -> None:
        """Insert the start states, which rank 0 gives a buffer at a time."""
        worker, has_more = self.workers[0], True
        while has_more:
            with self.ranks.together():
                if self.failure:
                    raise self.failure
                if self.ranks.rank == 0:
                    self.rules.start(worker.workspace)
                    post(self.tables.shards, worker.out, worker.counters)
                    has_more = self.rules.has_more_starts
            self.accept()
            has_more = self.ranks.broadcast(has_more)

    # Children are sorted by shard in batches of this many words. A long batch visits each shard's tables less often.
    _BATCH_WORDS = 250_000
    # Records longer than this, such as polynomials, get a quarter of that, so that they stay in the processor's cache.
    _LONG_RECORD_WORDS = 16
    # One thread that fills only a few tables is faster if it does not sort. It inserts this many children at a time.
    _UNROUTED_BATCH_RECORDS = 256
    _ROUND_WORDS = 1_000_000  # A thread makes about this much in one round, which takes some tens of milliseconds.
    _MAX_BATCHES = 16  # A small run has shorter rounds, so that it is measured often enough too.

    def _prepare_round(self, queue: Queue, reserve: Room | None) -> int:
        """Choose the size of the next round's batches and when it ends. Return how many threads are to work on it."""
        bounds, budget, record_words = self._round, self.budget, WEIGHT + self.budget.columns
        room_at_end = self._bound_room(reserve)
        members, bounds.max_batch = self.share_batch(queue.states, room_at_end.safe_batch if reserve else None)
        batch_words = self._BATCH_WORDS // 4 if record_words > self._LONG_RECORD_WORDS else self._BATCH_WORDS
        bounds.skips_routing = members == 1 and self._has_few_tables
        usual_batch = self._UNROUTED_BATCH_RECORDS if bounds.skips_routing else batch_words // record_words + 1
        bounds.usual_batch = min(usual_batch, bounds.max_batch)
        bounds.max_children = min(members * self._ROUND_WORDS // record_words, self._MAX_BATCHES * budget.batch_records)
        bounds.children[0], bounds.held[0], bounds.on_their_way[0] = 0, self.tables.slot_states, 0
        # A merge takes a table's states out of the count until it ends. Other threads could then insert more than
        # `max_states` allows, so a run with that limit packs only between rounds.
        may_pack = self.tables.free_pages > self._packing_mark and budget.table_states is None
        bounds.packing_mark = self._packing_mark + self.tables.pool.spare if may_pack else 0
        self.packers.aim_at(self._packing_goal, self.effort)
        self.tables.shards.capped = False
        return members

    def _bound_room(self, reserve: Room | None) -> Room:
        """Let the round end at the reserve, or when packing no longer helps. Return the room that is then left."""
        bounds, pool, free_pages = self._round, self.tables.pool, self.tables.free_pages
        kept_pages, kept_states = self.budget.amounts_of(reserve, pool.limit) if reserve else (0, 0)
        min_pages = max(_stop_at(kept_pages, free_pages), _stop_at(self._packing_mark, free_pages))
        bounds.min_pages, bounds.table_states = min_pages + pool.spare, self.budget.table_states or sys.maxsize
        bounds.max_held = bounds.table_states - _stop_at(kept_states, bounds.table_states - self.states)
        return self.budget.room(min_pages, pool.limit, bounds.max_held)

    @property
    def states(self) -> int:
        """The number of states that this rank holds in RAM."""
        return self.tables.states + sum(stack.records.count for stack in self.stacks)

    def share_batch(self, states: int, max_records: int | None) -> tuple[int, int]:
        """Return how many threads are to expand this many states, and how many children each may make in a batch."""
        limit = min(max_records or self.budget.batch_records, self.budget.batch_records)
        members = max(min(self.team.size, limit // self._RECORDS_PER_THREAD, states // self._STATES_PER_THREAD), 1)
        return members, min(limit // members, self.budget.thread_records)

    def take(self, chosen: Words) -> Queue | None:
        """Move the first states of some tables to a new queue, which may be empty. Return None if they have none."""
        tables = self.tables
        is_packed = (tables.segments.number[chosen] > 0) | (tables.appends[chosen] * tables.pages[chosen] > 0)
        plain = chosen[(tables.pages[chosen] > 0) & ~is_packed]
        if len(plain):
            count = self.budget.queue_tables(tables.pages[plain], tables.counts[plain], tables.pool.limit)
            return tables.detach(plain[:count])
        return self.unpack(chosen[is_packed], {}).queue if is_packed.any() else None

    _UNPACKED_SHARE = 3  # A queue of unpacked states takes at most this part of the free pages.

    def unpack(self, chosen: Words, bounds: Mapping[int, Sequence[int]]) -> Unpacked:
        """Merge the first states of some tables with segments into a new queue. See `Packers.unpack`."""
        pages = min(self.budget.unpacked_pages, self.tables.free_pages // self._UNPACKED_SHARE)
        unpacked = self.packers.unpack(chosen, pages, bounds)
        if not unpacked.queue.states:
            self.tables.drop(unpacked.queue)
            if unpacked.lacks_room:
                self.make_room()
        return unpacked

    def accept(self) -> None:
        """Insert the records that have been put in the first worker's `out`, on whichever rank owns them."""
        self._route(self.workers[0])
        self._send(1)

    def flush_stacks(self) -> None:
        """Insert the pending children of a bridge that does not merge, so that every state is in a table or queue."""
        out = self.workers[0].out
        for stack in self.stacks:
            while stack.records.count:
                out.count = min(stack.records.count, self.budget.thread_records, self.budget.batch_records)
                stack.records.count -= out.count
                out.rows[: out.count] = stack.records.rows[stack.records.count :][: out.count]
                self.accept()
        if self.stacks and self.failure:
            raise self.failure

    _PACKED_AT_ONCE = 0.04  # Packing frees this share of the pool at a time, so that all threads have work.

    @property
    def _packing_mark(self) -> int:
        """Packing starts when fewer pages are free, a little before a bridge would count the pool as full."""
        return int((self.recursion_share + MIN_FREE + self._PACKED_AT_ONCE / 2) * self.tables.pool.limit) + 1

    @property
    def _packing_goal(self) -> int:
        return self._packing_mark + int(self._PACKED_AT_ONCE * self.tables.pool.limit)

    def pack_if_nearly_full(self) -> None:
        """Pack if few pages are free. If that frees too few and the run is spilling, also write tables to disk."""
        if self.tables.free_pages < self._packing_mark:
            self.packers.pack(self._packing_goal, self.effort)
        if self.tables.free_pages < self._packing_mark and self.effort == BEFORE_SPILLING:
            self._spill()

    def pack(self, effort: int) -> bool:
        """Try to free some more pages, and return whether any table changed."""
        more = int(self._PACKED_AT_ONCE * self.tables.pool.limit) + 1
        return self.packers.pack(self.tables.free_pages + more, effort)

    def make_room(self) -> None:
        """Free some room by the cheapest means that is left, or raise `DoesNotFit`."""
        if self.is_at_state_limit or not (self.tables.tidy_directory() or self.pack(self.effort)):
            self._spill()

    @property
    def is_at_state_limit(self) -> bool:
        """Whether the tables hold as many states as they may. Packing does not help then."""
        return self.budget.table_states is not None and self.states >= self.budget.table_states

    def note_peak(self, on_their_way: int = 0) -> None:
        held = self.states
        self.peak_held = max(self.peak_held, held)
        self.peak_states = max(self.peak_states, held + on_their_way)

    def _count_expanded(self, queue: Queue | None) -> None:
        """Subtract the expanded states from the counts of states, and drop the queue if it is empty."""
        states = moves = taken = 0
        for worker in self.workers:
            counters = worker.counters
            states, moves, taken = states + counters.states, moves + counters.moves, taken + counters.taken
            counters.taken = 0
            self.peak_held = max(self.peak_held, counters.peak_held)
            self.peak_states = max(self.peak_states, counters.peak_states)
            self._count_inserted(worker)
            if counters.strays:
                self.failure = IntegrityError("a child has no place in the tables, so no count is given: report this")
        self.states_read, self.moves = states, moves
        if queue:
            self.tables.slot_states -= taken
            queue.states -= taken
            rewind(queue)
            if not queue.states:
                self.tables.drop(queue)

    def _route(self, worker: Worker) -> None:
        if self.ranks.size > 1:
            route(worker.out, worker.outgoing, self.ranks.size, BY_RANK)
        else:
            route(worker.out, worker.buckets, SHARDS, BY_SHARD)

    def _send(self, members: int) -> None:
        """Insert the routed records of the first few workers. Under MPI, first exchange them with the other ranks."""
        if self.ranks.size == 1:
            self._insert(members)
            return
        for worker in self.workers[members:]:
            worker.outgoing.stops[:] = worker.outgoing.starts
        for _ in self.ranks.exchange([(worker.outgoing, worker.out) for worker in self.workers]):
            self.team.run(
                lambda n: route(self.workers[n].out, self.workers[n].buckets, SHARDS, BY_SHARD), self.team.size
            )
            self._insert(self.team.size)

    def _insert(self, members: int) -> None:
        """Insert what is left in the buckets of the first few workers, and make room as often as it takes."""
        workers = self.workers[:members]
        left = sum(worker.buckets.left for worker in workers)
        try:
            self.packers.settle()
            self.note_peak(left)
            while left and not self.failure:
                if left := self._deliver(workers, left):
                    self.make_room()
            self.pack_if_nearly_full()
        except HybridError as error:
            self.failure = error

    def _deliver(self, workers: list[Worker], records: int) -> int:
        """Insert within the limit on states. Return the number of records that found no room."""
        shards = self.tables.shards
        if self.budget.table_states is not None:
            shards.vacancies[0] = vacancies = self.budget.table_states - self.states
            shards.capped = vacancies < records
        self.team.run(lambda number: deliver(shards, workers[number].inserter, workers[number].buckets), len(workers))
        for worker in workers:
            self._count_inserted(worker)
        self.note_peak()
        return sum(worker.buckets.left for worker in workers)

    def _count_inserted(self, worker: Worker) -> None:
        self.tables.slot_states += worker.inserter.added
        worker.inserter.added = 0


def _stop_at(mark: int, left: int) -> int:
    """Return how much room a round must leave. Past the mark it takes only a sixteenth, since room is then scarce."""
    return mark if mark < left else left - left // 16
