"""The transfer matrix in hash tables.

Work goes in rounds of a few milliseconds. In the first half of a round the threads expand states and sort the
children by shard; in the second they claim shards and insert. No table is shared, so none is locked. Between
rounds every state lies in a table, in a frame or on disk, and the run can look at its memory, save or stop.
"""

from collections.abc import Callable

import numpy as np

from hybrid.budget import DENSE_PACKING, Budget, CapReached
from hybrid.errors import DoesNotFit, HybridError, IntegrityError
from hybrid.interface.method import Method
from hybrid.interface.records import WEIGHT, Records, Workspace, new_records
from hybrid.jit.structs import Words, padded_words
from hybrid.system.mapping import Mappings
from hybrid.system.ranks import Ranks
from hybrid.system.team import Team
from hybrid.tables.blocks import Codec
from hybrid.tables.hashing import Inserter
from hybrid.tables.headers import SHARDS
from hybrid.tables.reading import Counters, Frame, discard, expand, post, rewind
from hybrid.tables.routing import BY_RANK, BY_SHARD, Buckets, Delivery, deliver, route
from hybrid.tables.tables import Tables

_STATES_PER_THREAD = 32  # fewer are not worth waking a thread for
_RECORDS_PER_THREAD = 128


class Worker:
    """One thread's buffers and counts."""

    def __init__(self, method: Method, tables: Tables, buckets: Buckets, ranks: int, mappings: Mappings) -> None:
        capacity, columns = buckets.records.capacity, buckets.records.columns
        self.out = new_records(capacity, columns, mappings)
        self.workspace = Workspace(
            parent=new_records(max(partition.coefficients for partition in method.partitions), columns, mappings),
            out=self.out,
            finished=new_records(method.totals, columns, mappings),
        )
        self.buckets = buckets
        self.outgoing = new_buckets(capacity if ranks > 1 else 0, columns, ranks, mappings)
        self.inserter = Inserter()
        self.codec = Codec(tables.shards, columns, mappings)
        self.counters = Counters(
            sent=padded_words(tables.ledger_rows[-1] * columns),
            read=padded_words(tables.ledger_rows[-1] * columns),
            found=padded_words(method.totals * columns),
        )


def new_buckets(capacity: int, columns: int, buckets: int, mappings: Mappings) -> Buckets:
    return Buckets(
        records=new_records(capacity, columns, mappings), starts=padded_words(buckets), stops=padded_words(buckets)
    )


class Transfer:
    """The tables of one rank, and the rounds that move states from them to later ones."""

    def __init__(self, method: Method, budget: Budget, ranks: Ranks, make_room: Callable[[], None], salt: int) -> None:
        """`make_room` is called when children find no room. It frees some, or raises."""
        self.budget, self.ranks, self._make_room = budget, ranks, make_room
        columns, threads, capacity = budget.columns, budget.threads, budget.buffer_records
        self.mappings = mappings = Mappings()
        self.tables = Tables(method.partitions, columns, budget.pool_bytes, budget.page_bytes, salt, mappings)
        self.tables.pack(DENSE_PACKING)
        self.tables.shards.one_word_keys = max(partition.key_bits for partition in method.partitions) <= 64
        self.tables.shards.capped = budget.table_states is not None
        self.rules = method.rules(budget.memo_bytes, mappings)
        rows = mappings.zeros((threads, capacity, WEIGHT + columns), np.int64)
        starts, stops = np.zeros((2, threads, SHARDS), np.int64)
        everything = Records(rows=rows, columns=columns)
        self._delivery = Delivery(records=everything, slice_length=capacity, starts=starts, stops=stops)
        self.workers = []
        for number in range(threads):
            records = Records(rows=rows[number], capacity=capacity, columns=columns)
            buckets = Buckets(records=records, starts=starts[number], stops=stops[number])
            self.workers.append(Worker(method, self.tables, buckets, ranks.size, mappings))
            self.rules.attach(self.workers[-1].workspace)
        self.team = Team(threads)
        self.failure: HybridError | None = None  # waits for the next pause, so that no rank leaves a collective
        self.peak_held = 0  # the most states in tables and frames,
        self.peak_states = 0  # and with the children on their way there
        self.states_read = self.moves = 0

    def close(self) -> None:
        self.team.close()
        self.mappings.release()

    def start(self) -> None:
        """Put in the start states."""
        worker = self.workers[0]
        if self.ranks.rank == 0:
            self.rules.start(worker.workspace)
            post(self.tables.shards, worker.out, worker.counters)
        self.accept()

    def take(self, tables: Words) -> Frame:
        """Detach tables for reading. Each page is freed as soon as its states are expanded."""
        frame = self.tables.frame(tables, detach=True)
        self.tables.frames.append(frame)
        return frame

    def take_some(self, tables: Words) -> Frame:
        """Detach the first of these tables, and as many more as make a modest frame."""
        pages, states = self.tables.pages[tables], self.tables.counts[tables]
        return self.take(tables[: self.budget.frame_tables(pages, states, self.tables.pool.limit)])

    def drop(self, frame: Frame) -> None:
        """Forget a frame that has no state left, and free the pages that were still listed."""
        self.tables.frames.remove(frame)
        discard(self.tables.shards, frame)

    def round(self, frame: Frame | None, max_records: int | None = None) -> None:
        """Expand some of a frame's states, and insert the children. A rank with no frame only receives."""
        limit = min(max_records or self.budget.round_records, self.budget.round_records)
        members = min(self.team.size, limit // _RECORDS_PER_THREAD, frame.states // _STATES_PER_THREAD if frame else 0)
        members = max(members, 1)
        share = min(limit // members, self.budget.thread_records)

        def make_children(number: int) -> None:
            worker = self.workers[number]
            if frame:
                expand(self.tables.shards, frame, worker.workspace, worker.counters, share)
                post(self.tables.shards, worker.out, worker.counters)
            self._route(worker)

        self.team.run(make_children, members)
        if frame:
            self._settle(frame)
        self._send(members)
        try:
            for worker in self.workers[:members]:
                self.rules.learn(worker.workspace)
        except DoesNotFit as error:
            self.failure = self.failure or CapReached(f"{error}: give a larger --memory")
        except HybridError as error:
            self.failure = self.failure or error

    def _settle(self, frame: Frame) -> None:
        """Take the expanded states off the books."""
        counters = [worker.counters for worker in self.workers]
        self.states_read, self.moves = sum(t.states for t in counters), sum(t.moves for t in counters)
        for own in counters:
            self.tables.states -= own.taken
            frame.states -= own.taken
            own.taken = 0
            if own.strays:
                self.failure = IntegrityError("a child has no place in the tables, so no count is given: report this")
        rewind(frame)
        if not frame.states:
            self.drop(frame)

    def accept(self) -> None:
        """Insert the records that have been put in the first worker's `out`, on whichever rank owns them."""
        self._route(self.workers[0])
        self._send(1)

    def _route(self, worker: Worker) -> None:
        if self.ranks.size > 1:
            route(worker.out, worker.outgoing, self.ranks.size, BY_RANK)
        else:
            route(worker.out, worker.buckets, SHARDS, BY_SHARD)

    def _send(self, members: int) -> None:
        if self.ranks.size == 1:
            self._insert(members)
            return
        for number, worker in enumerate(self.workers):
            if number >= members:
                worker.outgoing.stops[:] = worker.outgoing.starts
        for _ in self.ranks.exchange([(worker.outgoing, worker.out) for worker in self.workers]):
            self.team.run(
                lambda n: route(self.workers[n].out, self.workers[n].buckets, SHARDS, BY_SHARD), self.team.size
            )
            self._insert(self.team.size)

    def _insert(self, slices: int) -> None:
        """Insert the routed records of the first few workers, making room as often as it takes."""
        delivery = self._delivery
        delivery.slices = slices
        left = sum(worker.buckets.records.count for worker in self.workers[:slices])
        self.peak_states = max(self.peak_states, self.tables.states + left)
        while left and not self.failure:
            delivery.next_shard[0] = 0
            members = max(min(self.team.size, left // _RECORDS_PER_THREAD), 1)
            left = sum(self.fill(lambda worker: deliver(self.tables.shards, worker.inserter, delivery), members))
            if left and not self.tables.tidy():
                try:
                    self._make_room()
                except HybridError as error:
                    self.failure = error

    def fill(self, task: Callable[[Worker], int], members: int) -> list[int]:
        """Run a task that inserts on several threads, within the limit on states."""
        if self.budget.table_states is not None:
            self.tables.shards.vacancies[0] = self.budget.table_states - self.tables.states
        results = self.team.run(lambda number: task(self.workers[number]), members)
        for worker in self.workers[:members]:
            self.tables.states += worker.inserter.added
            worker.inserter.added = 0
        self.peak_held = max(self.peak_held, self.tables.states)
        self.peak_states = max(self.peak_states, self.peak_held)
        return results
