"""The driver chooses how each step is counted.

It hashes one step after another (`transfer.py`). If the peak will not fit in memory, it recurses over the peak
(`dfs.py`) and then hashes again. If that would cost too much, the tables spill to disk (`overflow.py`).
"""

import logging
from collections.abc import Callable
from typing import Protocol

from hybrid.budget import Budget, Monitor, Switch
from hybrid.dfs import Bridge
from hybrid.errors import DoesNotFit, HybridError
from hybrid.interface.forecast import Forecast
from hybrid.overflow import Overflow
from hybrid.settings import Settings
from hybrid.store.store import Store
from hybrid.system.ranks import Ranks
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer

log = logging.getLogger("hybrid")


class Driver:
    def __init__(
        self,
        forecast: Forecast,
        settings: Settings,
        budget: Budget,
        ranks: Ranks,
        store: Store | None,
        supervisor: "Supervisor",
        salt: int,
    ) -> None:
        self.method, self._strategy, self._supervisor = forecast.method, settings.strategy, supervisor
        self.transfer = Transfer(self.method, budget, ranks, self.make_room, salt)
        self.overflow = Overflow(self.transfer, store, forecast.peak_live / ranks.size) if store else None
        self.bridge = Bridge(self.method, self.transfer, self.pause_bridge)
        self.monitor = Monitor(settings, budget, forecast, ranks.size)
        self.transfer.tables.pack(self.monitor.packing(0))
        self.step = 0  # This is the first step that is not finished.
        self.stage = "transfer"

    def run(self) -> None:
        """Hash each step, recurse over the peak, then hash again."""
        while self.step < self.method.steps:
            self.begin_step()
            switch, end = None, self.step + 1
            if self.stage == "transfer":  # Check the forecast.
                switch = self.monitor.before_step(self.step, self._supervisor.totals.live)
            switch = switch or self.hash_step()
            if switch:
                end = switch.landing
                self.enter("dfs", switch.why, end - 1)
                if not self.bridge.cross(self.step, end, self.monitor.share):
                    self.abandon_bridge()  # It spilled, or cost too much.
                    continue  # Finish the same step with the disk.
            self._supervisor.finish_steps(end)
            self.transfer.tables.give_back()
            self.step = end

    def hash_step(self) -> Switch | None:
        """Expand all the states of one step, or return a decision to recurse."""
        queue = None
        while True:
            busy = True
            if not (queue and queue.states):
                queue, busy = self.next_queue()  # Take from RAM, then from disk.
            if not self.pause(self.step, busy):  # This may save or stop the run.
                return None
            may_recurse = self.monitor.may_bridge and self.stage == "transfer"
            if may_recurse and self.bridge.crowded() and (switch := self.monitor.crowded(self.step)):
                return switch
            self.transfer.round(queue, self.bridge.safe_round() if may_recurse else None)

    def make_room(self) -> None:
        """Spill tables to disk when an insertion fails, or raise `DoesNotFit`. The next pause ends all recursion."""
        if not (self.overflow and self.overflow.evict(self.step)):
            held = "the bridge's own states" if self.stage == "dfs" else "the tables"
            raise DoesNotFit(f"{held} do not fit at step {self.step}")
        self.monitor.has_spilled = True
        self.transfer.tables.pack(self.monitor.packing(self._supervisor.totals.live))

    def begin_step(self) -> None:
        """Start in the stage "lmdb" if any rank has states on disk, and in "transfer" otherwise."""
        self._supervisor.begin_step()
        if self._supervisor.totals.on_disk:
            self.enter("lmdb", "some states are on disk")
        elif self.stage == "dfs":
            self.enter("transfer", "past the peak, and the states fit in memory again")
        else:
            self.enter("transfer", "the store is empty, and the tables fit again")
        self.transfer.tables.pack(self.monitor.packing(self._supervisor.totals.live))

    def next_queue(self) -> tuple[Frame | None, bool]:
        """Return the next states to expand, if any are ready, and whether this rank has any of the step left."""
        tables = self.transfer.tables.of_step(self.step)
        spilled = self.overflow.spilled[tables] if self.overflow else tables < 0
        ready = tables[(self.transfer.tables.pages[tables] > 0) & ~spilled]
        if len(ready):
            return self.transfer.take_some(ready), True
        if self.overflow and spilled.any() and not self.transfer.failure:
            try:
                return self.overflow.load(self.step), True
            except HybridError as error:
                self.transfer.failure = error
        return None, False

    def pause(self, step: int, busy: bool) -> bool:
        """Let the supervisor act between two rounds of `step`. Return whether any rank is still busy."""
        self._supervisor.measure(step, busy)
        if self.stage != "lmdb" and self._supervisor.totals.on_disk:
            why = "the bridge hit the budget" if self.stage == "dfs" else "the tables are full" + self.monitor.why_not
            self.fall_back_to_disk(why)
        self._supervisor.save_or_stop()
        return self._supervisor.totals.busy > 0

    def pause_bridge(self, step: int) -> bool:
        """Pause between two rounds of the recursion. Return whether it may go on."""
        self.pause(step, busy=True)
        if self.overflow and self.stage == "dfs" and (why := self.monitor.overrun(self._supervisor.moves)):
            self.fall_back_to_disk(why)
        return self.stage == "dfs"

    def fall_back_to_disk(self, why: str) -> None:
        self.monitor.may_bridge = False
        self.enter("lmdb", why)

    def abandon_bridge(self) -> None:
        """Spill the queues that the recursion has left, since they belong to many steps."""
        assert self.overflow
        with self.transfer.ranks.together():
            self.overflow.evict_frames()

    def enter(self, stage: str, why: str, last_step: int | None = None) -> None:
        """Use `stage` from this step to `last_step`, and log the reason if that is a change."""
        if stage != self.stage:
            log.info("step %d: %s -> %s: %s", self.step, self.stage, stage, why)
        self.stage = stage
        self._supervisor.record_stage(self.step if last_step is None else last_step, why)

    def resume(self, restore: Callable[[Callable[[bool], bool], Callable[[], int]], None]) -> None:
        """Take in a checkpoint's states from `restore(pause, max_records)`.

        The strategy "dfs" has no disk, so it recurses to make room for them.
        """
        may_recurse = self._strategy == "dfs"

        def pause(busy: bool) -> bool:
            if may_recurse and self.bridge.crowded():
                self.enter("dfs", "the checkpoint does not fit in the tables; recursing to make room")
                self.bridge.relieve()
            return self.pause(self.step, busy)

        restore(pause, self.bridge.safe_round if may_recurse else lambda: self.transfer.budget.round_records)


class Totals(Protocol):
    """Sums over all ranks: of the ranks that have work left, the live states, and the states on disk."""

    @property
    def busy(self) -> int: ...

    @property
    def live(self) -> int: ...

    @property
    def on_disk(self) -> int: ...


class Supervisor(Protocol):
    """The driver's caller, which keeps the statistics, checks the counts, and saves or stops the run.

    All ranks call each method together.
    """

    @property
    def totals(self) -> Totals:
        """The figures of the last `begin_step` or `measure`."""

    @property
    def moves(self) -> int:
        """The moves of the whole run so far, with those of earlier attempts."""

    def begin_step(self) -> None:
        """Measure the run as the driver's current step begins."""

    def measure(self, step: int, busy: bool) -> None:
        """Measure the run after a round of `step`, and raise the failure of any rank."""

    def save_or_stop(self) -> None:
        """Save a checkpoint if one is due, and raise `Stopped` after a signal or at the time limit."""

    def record_stage(self, last_step: int, why: str) -> None:
        """Record the driver's current stage, from its current step to `last_step`."""

    def finish_steps(self, end: int) -> None:
        """Check that no state of the steps before `end` was lost."""
