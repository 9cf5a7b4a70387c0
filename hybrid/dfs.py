"""The bridge: recursive direct enumeration across the peak, merging in whatever memory there is.

The count is linear in the weights, so a state may be expanded before all its weight has come in: that only
repeats its moves when the rest arrives. The bridge expands one lane at a time. Whenever room runs short, it
recurses into a later lane, whose children merge or die, and then goes on where it was.

Two choices make that cheap. Lanes are taken by the number of joins made, so that crosses are followed at once.
And the recursion goes into lanes with few vertices left, whose states have the fewest descendants. With
tangencies a lane does not say how many are left, so lanes are taken by vertices, and the largest is chosen.
"""

from collections.abc import Callable

import numpy as np

from hybrid.interface.problem import Problem
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer

_VERTEX_WEIGHT = 20.0  # a lane with one more vertex used is worth recursing into at this part of the size
_BROOD = 64  # room for the records of one state, which matters when --max-states is small
_RECORD_BYTES = 32
_WORTH_EMPTYING = 0.05  # of the largest lane
_LEAST_RESERVE, _TANGENCY_RESERVE, _MOST_RESERVE = 0.02, 0.1, 0.25


class Bridge:
    """`pause(step)` is called after every round. It gives False if the bridge is to be abandoned."""

    def __init__(self, problem: Problem, transfer: Transfer, pause: Callable[[int], bool]) -> None:
        self._transfer, self._tables, self._pause = transfer, transfer.tables, pause
        vertices, arches = np.array(problem.lanes).T
        # Every move goes to a later place.
        if len(problem.limits) == 1:
            self._place = (vertices - arches) * (problem.vertices + 1) + vertices
            self._worth, self._least_reserve = _VERTEX_WEIGHT ** vertices.astype(float), _LEAST_RESERVE
        else:
            self._place = vertices * (problem.vertices + 1) + vertices - arches
            self._worth, self._least_reserve = np.ones(len(vertices)), _TANGENCY_RESERVE
        self._reserve = _LEAST_RESERVE  # the share of the room that is left to the recursion

    def _room(self) -> tuple[float, float]:
        """The states that there is still room for, and the share of all room that this is."""
        tables, most = self._tables, self._transfer.allowance.table_states
        free = tables.capacity_bytes - tables.used_bytes
        if most is None:
            return free / _RECORD_BYTES, free / tables.capacity_bytes
        return min(free / _RECORD_BYTES, most - tables.states), min(
            free / tables.capacity_bytes, 1 - tables.states / most
        )

    def crowded(self, depth: int = 0) -> bool:
        """Whether it is time to recurse. Each level leaves some room to those below it."""
        states, share = self._room()
        brood = min(_BROOD, (self._transfer.allowance.table_states or 2 * _BROOD) / 2)
        return share < self._reserve * 0.55**depth + 0.025 * 0.85**depth or states < brood * 0.85**depth

    def safe_round(self) -> int:
        """A number of records that cannot overrun the room."""
        return max(int(self._room()[0] / 3), 1)

    def cross(self, step: int, landing: int, share: float) -> bool:
        """Empty the steps from `step` to before `landing`, storing what lands. False if that was abandoned.

        The smaller the `share` of the peak that fits, the deeper the recursion goes and the more room it needs.
        """
        self._reserve = min(max(0.52 - share, self._least_reserve), _MOST_RESERVE)
        if not all(self._expand(frame, step, -1, 0) for frame in list(self._tables.frames)):
            return False
        lanes = np.flatnonzero(self._tables.lane_steps < landing)
        landed = all(self._descend(lane, 0) for lane in lanes[np.argsort(self._place[lanes])].tolist())
        self._reserve = _LEAST_RESERVE
        return landed

    def relieve(self) -> bool:
        """Recurse until half the room is free, for states that come from elsewhere."""
        while self._room()[1] < 0.5 and (lane := self._choose(-1)) is not None:
            if not self._descend(lane, 0):
                return False
        return True

    def _choose(self, place: int) -> int | None:
        """The lane after `place` that is most worth emptying."""
        counts = self._tables.lane_counts() * (self._place > place)
        worth = counts * self._worth * (counts >= _WORTH_EMPTYING * counts.max())
        return int(worth.argmax()) if worth.any() else None

    def _descend(self, lane: int, depth: int) -> bool:
        tables = self._tables.of_lanes(np.array([lane]))
        if not self._tables.counts[tables].any():
            return True
        return self._expand(
            self._transfer.take(tables), self._tables.lane_steps.item(lane), self._place.item(lane), depth
        )

    def _expand(self, frame: Frame, step: int, place: int, depth: int) -> bool:
        while frame.states:
            while self.crowded(depth) and (lane := self._choose(place)) is not None:
                if not self._descend(lane, depth + 1):
                    return False
            self._transfer.round(frame, self.safe_round())
            if not self._pause(step):
                return False
        return True
