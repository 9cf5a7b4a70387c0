"""The driver chooses how each step is counted.

It hashes one step after another (`transfer.py`). If the peak will not fit in memory even when packed, it recurses over
the peak (`dfs.py`) and then hashes again. If that would cost too much, the tables spill to disk (`overflow.py`).
"""

from collections.abc import Callable
from typing import Protocol

from hybrid.budget import Budget, Monitor, Switch
from hybrid.dfs import Bridge, Shares
from hybrid.errors import DoesNotFit, HybridError
from hybrid.interface.forecast import Forecast
from hybrid.overflow import Overflow
from hybrid.settings import Settings
from hybrid.store.store import Store
from hybrid.system.ranks import Ranks
from hybrid.tables.packers import BEFORE_SPILLING, QUICK, THOROUGH
from hybrid.tables.queues import Queue
from hybrid.transfer import Transfer


class Driver:
    step: int  # This is the first step that is not finished.

    def run(self) -> None:
        """Hash each step, recurse over the peak, then hash again."""
        while self.step < self.method.steps:
            switch, end = self.begin_step(), self.step + 1  # The monitor checks the forecast.
            switch = switch or self.hash_step()
            if switch:
                self.enter("dfs", switch.why, switch)
                if not self.bridge.cross(self.step, switch):
                    self.abandon_bridge()  # It spilled, or cost too much.
                    continue  # Finish the same step with the disk.
                end = self.bridge.end_step
            self._supervisor.finish_steps(end)
            self.transfer.tables.give_back()
            self.step = end

    def hash_step(self) -> Switch | None:
        """Expand all the states of one step, or return a decision to recurse."""
        queue = None
        while True:
            if not (queue and queue.states):
                queue = self.next_queue()  # Take from RAM, then from disk.
            if not self.pause(self.step, busy=queue is not None):  # This may save or stop the run.
                return None
            may_recurse = self.monitor.may_bridge and self.stage == "transfer"
            if may_recurse and self.bridge.is_crowded() and (switch := self.monitor.when_full(self.step)):
                return switch
            self.transfer.round(
                queue if queue and queue.states else None, self.bridge.reserve() if may_recurse else None
            )

    def spill(self) -> None:
        """Evict states to disk when they find no room, or raise `DoesNotFit`. The next pause ends all recursion."""
        if self.overflow and self.overflow.make_room():
            return
        if self.transfer.is_at_state_limit or not self.transfer.pack(THOROUGH):
            held = "the bridge's own states" if self.stage == "dfs" else "the tables"
            raise DoesNotFit(f"{held} do not fit at step {self.step}")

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
        self.transfer = Transfer(self.method, budget, ranks, self.spill, salt)
        self.overflow = Overflow(self.transfer, store, forecast.peak_live / ranks.size) if store else None
        self.bridge = Bridge(self.method, self.transfer, self.pause_bridge, settings.merge)
        self.monitor = Monitor(settings, budget, forecast, ranks.size)
        self.step = 0
        self.stage = "transfer"

    def begin_step(self) -> Switch | None:
        """Start in the stage "lmdb" if any rank has states on disk. Otherwise ask the monitor whether to recurse."""
        self._supervisor.begin_step()
        totals = self._supervisor.totals
        if totals.on_disk:
            self.enter("lmdb", "some states are on disk")
            return None
        if self.stage == "dfs":
            self.enter("transfer", "past the peak, and the states fit in memory again")
        else:
            self.enter("transfer", "the store is empty, and the tables fit again")
        tables = self.transfer.tables
        tables.expect_after(self.step)
        return self.monitor.before_step(self.step, totals.live, tables.packed_bytes, tables.packed_states)

    def next_queue(self) -> Queue | None:
        """Return the next states to expand, or None if this rank has none of the step left."""
        tables = self.transfer.tables.of_step(self.step)
        if self.transfer.failure:
            return None
        try:
            if not (self.overflow and self.overflow.states):
                return self.transfer.take(tables)
            on_disk = self.overflow.spilled.states[tables] > 0
            return self.transfer.take(tables[~on_disk]) or (
                self.overflow.take(tables[on_disk]) if on_disk.any() else None
            )
        except HybridError as error:
            self.transfer.failure = error
            return None

    def pause(self, step: int, busy: bool, shares: Shares | None = None) -> bool:
        """Let the supervisor act between two rounds of `step`. Return whether any rank is still busy."""
        self._supervisor.measure(step, busy, shares or {})
        if self.stage != "lmdb" and self._supervisor.totals.on_disk:
            why = "the bridge hit the budget" if self.stage == "dfs" else "the tables are full" + self.monitor.why_not
            self.fall_back_to_disk(why)
        self._supervisor.save_or_stop()
        return self._supervisor.totals.busy > 0

    def pause_bridge(self, step: int, shares: Shares) -> bool:
        """Pause between two rounds of the recursion. Return whether it may go on."""
        self.pause(step, True, shares)
        if self.overflow and self.stage == "dfs" and (why := self.monitor.overrun(*self._supervisor.expansions)):
            self.fall_back_to_disk(why)
        return self.stage == "dfs"

    def fall_back_to_disk(self, why: str) -> None:
        self.monitor.may_bridge = False
        self.enter("lmdb", why)

    def abandon_bridge(self) -> None:
        """Spill the queues that the recursion has left, since they belong to many steps."""
        assert self.overflow
        self.overflow.evict_queues()

    def enter(self, stage: str, why: str, switch: Switch | None = None) -> None:
        """Use `stage` from this step on. Packing tries its hardest only while it may spare the run a switch."""
        self._supervisor.record_stage(stage, why, switch)
        self.stage = stage
        may_avoid_switch = stage == "transfer" and self._strategy != "lmdb" and self.monitor.may_fit
        self.transfer.effort = THOROUGH if may_avoid_switch else BEFORE_SPILLING if stage == "lmdb" else QUICK

    def resume(self, restore: Callable[[Callable[[bool], bool], Callable[[], int]], None]) -> None:
        """Take in a checkpoint's states from `restore(pause, max_records)`.

        The strategy "dfs" has no disk, so it recurses to make room for them.
        """
        may_recurse = self._strategy == "dfs"

        def pause(busy: bool) -> bool:
            if may_recurse and self.bridge.is_crowded():
                self.enter("dfs", "the checkpoint does not fit in the tables; recursing to make room")
                self.bridge.relieve()
            return self.pause(self.step, busy)

        restore(pause, self.bridge.safe_batch if may_recurse else lambda: self.transfer.budget.batch_records)
        if self.stage == "dfs":
            self.enter("transfer", "the checkpoint is restored")


class Totals(Protocol):
    """These are sums over all ranks: of the ranks that have work left, the live states, and the states on disk."""

    @property
    def busy(self) -> int: ...

    @property
    def live(self) -> int: ...

    @property
    def on_disk(self) -> int: ...


class Supervisor(Protocol):
    """The driver's caller keeps the statistics, checks the counts, and saves or stops the run.

    All ranks call each method together.
    """

    @property
    def totals(self) -> Totals:
        """The figures of the last `begin_step` or `measure`."""

    @property
    def expansions(self) -> tuple[int, int]:
        """The states that the whole run has expanded so far and their moves, with those of earlier attempts."""

    def begin_step(self) -> None:
        """Measure the run as the driver's current step begins."""

    def measure(self, step: int, busy: bool, shares: Shares) -> None:
        """Measure the run after a round of `step`, or of the steps in `shares`, and raise the failure of any rank."""

    def save_or_stop(self) -> None:
        """Save a checkpoint if one is due, and raise `Stopped` after a signal or at the time limit."""

    def record_stage(self, stage: str, why: str, switch: Switch | None) -> None:
        """Record the stage that the driver is about to use, and log the reason if that is a change."""

    def finish_steps(self, end: int) -> None:
        """Check that no state of the steps before `end` was lost."""
