"""This module runs the transfer matrix in hash tables.

Work goes in rounds of a few milliseconds. First the threads expand states and sort the children by shard. Then they
claim shards and insert those children. No two threads share a table, so none is locked. When the pool is nearly full,
the threads pack tables into sorted segments. Between rounds every state lies in a table, in a queue or on disk, so
the run can check its memory, save a checkpoint or stop.
"""

from collections.abc import Callable, Mapping, Sequence

from hybrid.budget import MIN_FREE, Budget, CapReached
from hybrid.errors import DoesNotFit, HybridError, IntegrityError, Option
from hybrid.interface.method import Method
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.system.ranks import Ranks
from hybrid.system.team import Team
from hybrid.tables.packers import BEFORE_SPILLING, QUICK, Packers, Unpacked
from hybrid.tables.queues import Queue, expand, post, rewind
from hybrid.tables.routing import BY_RANK, BY_SHARD, deliver, expand_alone, route
from hybrid.tables.sizes import SHARDS
from hybrid.tables.stacks import Stack
from hybrid.tables.tables import Tables
from hybrid.tables.workers import Worker, new_workers


class Transfer:
    """A transfer holds one rank's tables, and moves their states on to later tables, one round at a time."""

    failure: HybridError | None  # This is raised at the next pause, where all ranks can raise it together.

    _STATES_PER_THREAD, _RECORDS_PER_THREAD = 32, 128  # Fewer are not worth waking a thread for.

    def round(self, queue: Queue | None, max_records: int | None = None) -> None:
        """Expand some of a queue's states, and insert the children. A rank with no queue only receives."""
        members, share = self.share_round(queue.states if queue else 0, max_records)
        if queue and members == self.ranks.size == 1 and self.budget.table_states is None:
            worker = self.workers[0]
            expand_alone(self.tables.shards, queue, worker.workspace, worker.counters, worker.inserter, share)
            self._count_inserted(worker)
            self._route(worker)
            self._finish_round(1, queue)
            return

        def make_children(number: int) -> None:
            if queue:
                worker = self.workers[number]
                expand(self.tables.shards, queue, worker.workspace, worker.counters, share)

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
        self.workers, self._delivery = new_workers(
            method, budget.threads, budget.buffer_records, self.tables.ledger_rows[-1], ranks.size, mappings
        )
        for worker in self.workers:
            self.rules.attach(worker.workspace)
        self.team = Team(budget.threads)
        buffers = [worker.out for worker in self.workers]
        self.packers = Packers(self.tables, self.team, buffers, budget.chunk_limits, mappings)
        self.effort = QUICK
        self.reserve = 0.0  # Packing keeps this further share of the pool free, for a bridge's recursion.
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

    @property
    def states(self) -> int:
        """The number of states that this rank holds in RAM."""
        return self.tables.states + sum(stack.records.count for stack in self.stacks)

    def share_round(self, states: int, max_records: int | None) -> tuple[int, int]:
        """Return how many threads are to expand this many states, and how many children each may make."""
        limit = min(max_records or self.budget.round_records, self.budget.round_records)
        members = max(min(self.team.size, limit // self._RECORDS_PER_THREAD, states // self._STATES_PER_THREAD), 1)
        return members, min(limit // members, self.budget.thread_records)

    def take(self, chosen: Words) -> Queue | None:
        """Move the first states of some tables to a new queue, which may be empty. Return None if they have none."""
        tables = self.tables
        is_packed = tables.segments.number[chosen] > 0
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
                out.count = min(stack.records.count, self.budget.thread_records, self.budget.round_records)
                stack.records.count -= out.count
                out.rows[: out.count] = stack.records.rows[stack.records.count :][: out.count]
                self.accept()
        if self.stacks and self.failure:
            raise self.failure

    _PACKED_AT_ONCE = 0.04  # Packing frees this share of the pool at a time, so that all threads have work.

    def pack_if_nearly_full(self) -> None:
        """Start to pack a little before a bridge would count the pool as full. A run that spills then also evicts."""
        wanted = (self.reserve + MIN_FREE + self._PACKED_AT_ONCE / 2) * self.tables.pool.limit
        if self.tables.free_pages < wanted:
            self.packers.pack(int(wanted + self._PACKED_AT_ONCE * self.tables.pool.limit), self.effort)
        if self.tables.free_pages < wanted and self.effort == BEFORE_SPILLING:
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

    def _insert(self, slices: int) -> None:
        """Insert the records in the buckets of the first few workers, and make room as often as it takes."""
        self._delivery.slices = slices
        left = sum(worker.buckets.records.count for worker in self.workers[:slices])
        self.note_peak(left)
        try:
            while left and not self.failure:
                if left := self._deliver(left):
                    self.make_room()
            self.pack_if_nearly_full()
        except HybridError as error:
            self.failure = error

    def _deliver(self, records: int) -> int:
        """Insert on several threads, within the limit on states. Return the number of records that found no room."""
        shards, workers, delivery = self.tables.shards, self.workers, self._delivery
        if self.budget.table_states is not None:
            shards.vacancies[0] = vacancies = self.budget.table_states - self.states
            shards.capped = vacancies < records
        delivery.next_shard[0] = 0
        members = max(min(self.team.size, records // self._RECORDS_PER_THREAD), 1)
        left = sum(self.team.run(lambda number: deliver(shards, workers[number].inserter, delivery), members))
        for worker in workers[:members]:
            self._count_inserted(worker)
        self.note_peak()
        return left

    def _count_inserted(self, worker: Worker) -> None:
        self.tables.slot_states += worker.inserter.added
        worker.inserter.added = 0
