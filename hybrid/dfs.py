"""The bridge crosses the peak by recursive direct enumeration, and merges in whatever memory there is.

The count is linear in the weights, so a state may be expanded before all of its weight has arrived. That only repeats
its moves when the rest arrives. The bridge expands one partition at a time. Whenever room runs short, it recurses
into a later partition, whose children merge or die, and then goes on where it was.

The method makes the two choices that keep this cheap: the order in which partitions are taken, and which are worth
recursing into because their states have few descendants.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hybrid.budget import Room, Switch
from hybrid.interface.method import Method
from hybrid.interface.records import new_records
from hybrid.jit.structs import Words, padded_words
from hybrid.tables.queues import NEW_PAGE, Queue, expand_batch
from hybrid.tables.stacks import Stack, push_inside, recurse
from hybrid.transfer import Transfer

Shares = Mapping[int, tuple[int, int]]  # This gives the states and the moves of one round, for each step in it.
Pause = Callable[[int, Shares], bool]


class Bridge:
    def cross(self, step: int, switch: Switch) -> bool:
        """Empty the steps from `step` to before `self.end_step`. Return False if that was abandoned."""
        self.end_step, self._may_extend = switch.end_step, switch.may_extend
        self._transfer.recursion_share = switch.reserve
        if not self._merges:
            self._transfer.stacks = self._new_stacks(step)
        crossed = all(self._expand(queue, step, -1, 0) for queue in list(self._tables.queues))
        while crossed and len(waiting := self._inside(-1)[0]):
            crossed = self._descend(waiting.item(0), 0)
        self._transfer.flush_stacks()
        self._transfer.stacks, self._transfer.recursion_share = [], 0.0
        return crossed

    def _descend(self, partition: int, depth: int) -> bool:
        """Expand all the states that a partition has now."""
        tables = self._tables.of_partitions(np.array([partition]))
        step, place = self._tables.partition_steps.item(partition), self._places.item(partition)
        while queue := self._transfer.take(tables):
            if not (self._expand(queue, step, place, depth) if queue.states else self._pause(step, {})):
                return False
        return True

    def _expand(self, queue: Queue, step: int, place: int, depth: int) -> bool:
        """Expand a queue, and recurse into later partitions whenever its children have too little room."""
        while queue.states:
            while self._merges and self.is_crowded(depth) and (partition := self._choose(place, depth)) is not None:
                if not self._descend(partition, depth + 1):
                    return False
            if self._merges:
                self._transfer.round(queue, self.reserve(depth))
                if not self._pause(step, {}):
                    return False
            elif not self._enumerate(queue, step):
                return False
        return True

    def __init__(self, method: Method, transfer: Transfer, pause: Pause, merges: bool) -> None:
        """`pause(step, shares)` is called after every round, and returns False if the bridge is to be abandoned."""
        self._method, self._transfer, self._tables, self._pause = method, transfer, transfer.tables, pause
        self._merges = merges
        # A child's place is always later than its parent's.
        self._places = np.array([partition.place * method.steps + partition.step for partition in method.partitions])
        self._by_place = self._places.argsort(kind="stable")
        self._sorted_places = self._places[self._by_place]
        self._worth = np.array([partition.worth for partition in method.partitions])
        self.end_step, self._may_extend = method.steps, False

    def _room(self) -> Room:
        pool = self._tables.pool
        return self._transfer.budget.room(self._tables.free_pages, pool.limit, self._transfer.states)

    def is_crowded(self, depth: int = 0) -> bool:
        """Tell whether it is time to recurse."""
        room, reserve = self._room(), self.reserve(depth)
        return room.share < reserve.share or room.states < reserve.states

    def reserve(self, depth: int = 0) -> Room:
        return self._transfer.budget.reserve_at(self._transfer.recursion_share, depth)

    def safe_batch(self) -> int:
        return self._room().safe_batch

    def _inside(self, place: int, end_step: int | None = None) -> tuple[Words, Words]:
        """Return the partitions after `place` that are inside the bridge and have states, in order, and their sizes."""
        later = self._by_place[self._sorted_places.searchsorted(place, side="right") :]
        later = later[self._tables.partition_steps[later] < (end_step or self.end_step)]
        counts = self._tables.partition_counts(later)
        return later[counts > 0], counts[counts > 0]

    _MIN_SIZE = 0.05  # A partition is worth emptying only if it has this share of the states of the largest.
    _LAST_LEVELS = 6  # A bridge goes on past its planned end only when it is as crowded as this many levels deeper.

    def _choose(self, place: int, depth: int) -> int | None:
        """Return the partition after `place` that is most worth emptying."""
        partitions, counts = self._inside(place)
        if not len(partitions) and self._may_extend and self.is_crowded(depth + self._LAST_LEVELS):
            beyond, _ = self._inside(place, self._method.steps)
            if len(beyond):
                self.end_step = int(self._tables.partition_steps[beyond].min()) + 1
                partitions, counts = self._inside(place)
        if not len(partitions):
            return None
        worth = counts * self._worth[partitions] * (counts >= self._MIN_SIZE * counts.max())
        return partitions.item(worth.argmax())

    def relieve(self) -> bool:
        """Recurse until half of the room is free, for states that come from a checkpoint."""
        self.end_step, self._may_extend = self._method.steps, False
        merges, self._merges, relieved = self._merges, True, True
        while relieved and self._room().share < 0.5 and (partition := self._choose(-1, 0)) is not None:
            relieved = self._descend(partition, 0)
        self._merges = merges
        return relieved

    # The rest of this class is the paper's own bridge, which stores no state between its two ends.

    _FIRST_CHILDREN = 64  # Each thread takes about this many children of stored states onto its stack at a time.
    _STATES_PER_ROUND = 16384  # A thread pauses after this many, even if few of their children have left the bridge.
    _MAX_STACK = 1 << 22  # This many records bound a stack's address space. Only the part in use is resident.

    def _new_stacks(self, step: int) -> list[Stack]:
        transfer, steps = self._transfer, self._method.steps
        capacity = min(self._FIRST_CHILDREN + (self.end_step - step) * self._method.max_records, self._MAX_STACK)
        return [
            Stack(
                records=new_records(capacity, transfer.budget.columns, transfer.mappings),
                steps=self._tables.partition_steps,
                end_step=self.end_step,
                states=padded_words(steps),
                moves=padded_words(steps),
            )
            for _ in transfer.workers
        ]

    def _enumerate(self, queue: Queue, step: int) -> bool:
        """Expand a few states of a queue, and then all their descendants inside the bridge, depth first."""
        transfer, shards, stacks = self._transfer, self._tables.shards, self._transfer.stacks
        members, share = transfer.share_batch(queue.states, self.safe_batch())

        def expand_stored(number: int) -> None:
            worker, limit = transfer.workers[number], min(share, self._FIRST_CHILDREN)
            expand_batch(shards, queue, worker.workspace, worker.counters, NEW_PAGE, limit, limit)
            push_inside(shards, stacks[number], worker.out, worker.counters, 0)

        def expand_pending(number: int) -> None:
            worker = transfer.workers[number]
            recurse(shards, stacks[number], worker.workspace, worker.counters, share, self._STATES_PER_ROUND)

        transfer.run_round(expand_stored, members, queue)
        shares: Shares = {}
        while self._pause(step, shares):
            if not any(stack.records.count for stack in stacks):
                return True
            transfer.run_round(expand_pending, members, None)
            states = np.sum([stack.states for stack in stacks], axis=0)
            moves = np.sum([stack.moves for stack in stacks], axis=0)
            shares = {at: (states.item(at), moves.item(at)) for at in np.flatnonzero(states).tolist()}
            for stack in stacks:
                stack.states[:] = stack.moves[:] = 0
        return False
