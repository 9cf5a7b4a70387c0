"""The bridge: recursive direct enumeration across the peak, merging in whatever memory there is.

The count is linear in the weights, so a state may be expanded before all its weight has come in: that only
repeats its moves when the rest arrives. The bridge expands one partition at a time. Whenever room runs short, it
recurses into a later partition, whose children merge or die, and then goes on where it was.

Two choices make that cheap, and the method makes both: the order in which partitions are taken, and which are worth
recursing into, because their states have few descendants.
"""

from collections.abc import Callable

import numpy as np

from hybrid.budget import MIN_RESERVE, Room, bridge_reserve
from hybrid.interface.method import Method
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer

_WORTH_EMPTYING = 0.05  # of the largest partition


class Bridge:
    """`pause(step)` is called after every round. It gives False if the bridge is to be abandoned."""

    def __init__(self, method: Method, transfer: Transfer, pause: Callable[[int], bool]) -> None:
        self._transfer, self._tables, self._pause, self._tuning = transfer, transfer.tables, pause, method.tuning
        self._place = np.array(
            [partition.place * method.steps + partition.step for partition in method.partitions]
        )  # children's are later
        self._worth = np.array([partition.worth for partition in method.partitions])
        self._reserve = MIN_RESERVE

    def _room(self) -> Room:
        tables = self._tables
        return self._transfer.budget.room(tables.used_bytes, tables.capacity_bytes, tables.states)

    def crowded(self, depth: int = 0) -> bool:
        """Whether it is time to recurse."""
        return self._transfer.budget.crowded(self._room(), self._reserve, depth)

    def safe_round(self) -> int:
        return self._room().safe_round

    def cross(self, step: int, landing: int, share: float) -> bool:
        """Empty the steps from `step` to before `landing`, storing what lands. False if that was abandoned.

        `share` is the part of the peak that fits.
        """
        self._reserve = bridge_reserve(share, self._tuning)
        if not all(self._expand(frame, step, -1, 0) for frame in list(self._tables.frames)):
            return False
        partitions = np.flatnonzero(self._tables.partition_steps < landing)
        landed = all(
            self._descend(partition, 0)
            for partition in partitions[np.argsort(self._place[partitions], kind="stable")].tolist()
        )
        self._reserve = MIN_RESERVE
        return landed

    def relieve(self) -> bool:
        """Recurse until half the room is free, for states that come from elsewhere."""
        while self._room().share < 0.5 and (partition := self._choose(-1)) is not None:
            if not self._descend(partition, 0):
                return False
        return True

    def _choose(self, place: int) -> int | None:
        """The partition after `place` that is most worth emptying."""
        counts = self._tables.partition_counts() * (self._place > place)
        worth = counts * self._worth * (counts >= _WORTH_EMPTYING * counts.max())
        return int(worth.argmax()) if worth.any() else None

    def _descend(self, partition: int, depth: int) -> bool:
        tables = self._tables.of_partitions(np.array([partition]))
        if not self._tables.counts[tables].any():
            return True
        return self._expand(
            self._transfer.take(tables),
            self._tables.partition_steps.item(partition),
            self._place.item(partition),
            depth,
        )

    def _expand(self, frame: Frame, step: int, place: int, depth: int) -> bool:
        while frame.states:
            while self.crowded(depth) and (partition := self._choose(place)) is not None:
                if not self._descend(partition, depth + 1):
                    return False
            self._transfer.round(frame, self.safe_round())
            if not self._pause(step):
                return False
        return True
