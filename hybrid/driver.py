"""One run from its first step to its last: which stage works on each step, and what happens between rounds."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hybrid.budget import Budget, Monitor, Switch
from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.checkpoint.snapshot import Snapshots
from hybrid.dfs import Bridge
from hybrid.errors import DoesNotFit, HybridError, Stopped
from hybrid.interface.forecast import Forecast
from hybrid.overflow import Overflow
from hybrid.results.reports import Leg, RunRecord
from hybrid.run.ledger import Ledger
from hybrid.run.statistics import Statistics
from hybrid.run.supervisor import Supervisor
from hybrid.settings import Settings
from hybrid.store.store import Store
from hybrid.system import machine
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import duration_flag
from hybrid.system.stopping import TIME_LIMIT, Stalled, Stopper, describe
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer

log = logging.getLogger("hybrid")

_MIN_COUNTING = 0.25  # a leg that counts for less than this share of its time is told of a better limit


@dataclass(frozen=True)
class Resources:
    """What a run is given by its caller, who also closes it."""

    ranks: Ranks
    stopper: Stopper
    began: float
    store: Store | None = None
    checkpoint: Checkpoint | None = None
    observe: Callable[["Run"], None] | None = None  # called between rounds
    peak_rss: Callable[[], int] = machine.rss


class Run:
    def __init__(self, forecast: Forecast, settings: Settings, budget: Budget, around: Resources) -> None:
        self.method = method = forecast.method
        self.forecast, self.budget, self._settings, self._around = forecast, budget, settings, around
        self._ranks, saved = around.ranks, around.checkpoint and around.checkpoint.saved
        self.transfer = Transfer(method, budget, around.ranks, self._make_room, saved["generation"] if saved else 0)
        self.ledger = Ledger(self.transfer)
        leg = Leg(budget.cap, budget.threads, around.ranks.size, settings.strategy)
        self.statistics = Statistics(method.steps, around.began, leg)
        own_peak = forecast.peak_live / around.ranks.size
        self._overflow = Overflow(self.transfer, around.store, own_peak) if around.store else None
        self._bridge = Bridge(method, self.transfer, self._pause_bridge)
        self.monitor = Monitor(settings, budget, forecast, around.ranks.size)
        self._snapshots = around.checkpoint and Snapshots(
            around.checkpoint, settings.checkpoint_every, self.transfer, self._overflow
        )
        self.supervisor = Supervisor(self.transfer, self._overflow, self._snapshots or None, around.stopper)
        self.transfer.tables.pack(self.monitor.packing(0))
        self.step = 0  # the first that is not finished
        self.stage = "transfer"
        self._restoring = False
        self._resumed_at: float | None = None  # when a checkpoint's states were all back

    def execute(self) -> None:
        with contextlib.closing(self.transfer):
            checkpoint = self._around.checkpoint
            if checkpoint and checkpoint.saved:
                self._resume(checkpoint.saved)
            else:
                self.transfer.start()
            while self.step < self.method.steps:
                self._advance()

    def _share_peaks(self) -> None:
        statistics = self.statistics
        rss, statistics.leg.cap_bytes = self._ranks.combine([self._around.peak_rss(), self.budget.cap]).largest
        statistics.note_peaks(rss, self._ranks.gather(statistics.own_peak_live))

    def record(self) -> RunRecord:
        """The statistics so far. Every rank calls this together."""
        self._share_peaks()
        return self.statistics.record()

    def progress(self) -> dict[str, Any]:
        """All that a checkpoint needs beside the states. Every rank calls this together."""
        self._share_peaks()
        return {"step": self.step, "ledger": self.ledger.to_dict(), "journal": self.statistics.to_dict()}

    def _resume(self, saved: dict[str, Any]) -> None:
        assert self._snapshots
        self.ledger.restore(saved["ledger"])
        self.statistics.restore(saved["journal"])
        self.step = saved["step"]
        if self.step == self.method.steps:
            log.info("%s holds the finished run", self._snapshots.checkpoint.folder)
            return
        log.info("resuming from step %d of the checkpoint in %s", self.step, self._snapshots.checkpoint.folder)
        recursing = self._settings.strategy == "dfs"

        def pause(busy: bool) -> bool:
            if recursing and self._bridge.crowded():
                self._enter("dfs", "the checkpoint does not fit in the tables; recursing to make room")
                self._bridge.relieve()
            return self._pause(self.step, busy)

        self._restoring = True  # until all states are back, the old checkpoint is the only whole one
        self._snapshots.restore(pause, self._bridge.safe_round if recursing else lambda: self.budget.round_records)
        self._restoring, self._resumed_at = False, time.monotonic()

    def _enter(self, stage: str, why: str, last: int | None = None) -> None:
        if stage != self.stage:
            log.info("step %d: %s -> %s: %s", self.step, self.stage, stage, why)
        self.stage = stage
        self.statistics.enter(stage, self.step, self.step if last is None else last)

    def _advance(self) -> None:
        """Finish a step by hashing, or several by a bridge."""
        step = self.step
        readings = self.supervisor.read(False, self.monitor.has_spilled)
        self.statistics.note(step, readings, live=not self.statistics.steps[step].live_states)
        if not readings.total.on_disk:
            self._enter(
                "transfer",
                "the bridge has landed" if self.stage == "dfs" else "the store is empty, and the tables fit again",
            )
        else:
            self._enter("lmdb", "")
        self.transfer.tables.pack(self.monitor.packing(self.statistics.live))
        switch = self.monitor.before_step(step, self.statistics.live) if self.stage == "transfer" else None
        switch = switch or self._hash(step)
        if switch:
            self._enter("dfs", switch.why, switch.landing - 1)
            if not self._bridge.cross(step, switch.landing, self.monitor.share):
                assert self._overflow
                with self._ranks.together():
                    self._overflow.evict_frames()
                return
            step = switch.landing - 1
        self.ledger.close(step)
        self.transfer.tables.give_back()
        self.step = step + 1

    def _hash(self, step: int) -> Switch | None:
        """Read a step's tables, unless the monitor calls for a bridge first."""
        frame = None
        while True:
            busy = True
            if not (frame and frame.states):
                frame, busy = self._next_frame(step)
            if not self._pause(step, busy):
                return None
            # Only after the pause is it known that the last round neither spilled nor failed.
            careful = self.monitor.may_bridge and self.stage == "transfer"
            if careful and self._bridge.crowded() and (switch := self.monitor.crowded(step)):
                return switch
            self.transfer.round(frame, self._bridge.safe_round() if careful else None)

    def _next_frame(self, step: int) -> tuple[Frame | None, bool]:
        """The next states to expand, if any are ready, and whether this rank has any of the step left."""
        tables = self.transfer.tables.of_step(step)
        spilled = self._overflow.spilled[tables] if self._overflow else tables < 0
        ready = tables[(self.transfer.tables.pages[tables] > 0) & ~spilled]
        if len(ready):
            return self.transfer.take_some(ready), True
        if self._overflow and spilled.any() and not self.transfer.failure:
            try:
                return self._overflow.load(step), True
            except HybridError as error:
                self.transfer.failure = error
        return None, False

    def _make_room(self) -> None:
        """Children have found no room."""
        if not self._overflow or not self._overflow.evict(self.step):
            held = "the bridge's own states" if self.stage == "dfs" else "the tables"
            raise DoesNotFit(f"{held} do not fit at step {self.step}")
        self.monitor.has_spilled = True
        self.transfer.tables.pack(self.monitor.packing(self.statistics.live))

    def _pause_bridge(self, step: int) -> bool:
        self._pause(step, busy=True)
        if self._overflow and self.stage == "dfs" and (why := self.monitor.overrun(self.statistics.moves)):
            self.monitor.may_bridge = False
            self._enter("lmdb", why)
        return self.stage == "dfs"

    def _pause(self, step: int, busy: bool) -> bool:
        """Between two rounds: take stock, save or stop if it is time, and say whether any rank is still busy."""
        readings = self.supervisor.read(busy, self.monitor.has_spilled)
        self.statistics.note(step, readings, live=self.stage == "dfs")
        if readings.total.failed:
            self._ranks.raise_any(self.transfer.failure)
        if self.stage != "lmdb" and readings.total.on_disk:
            why = "the bridge hit the budget" if self.stage == "dfs" else "the tables are full" + self.monitor.why_not
            self.monitor.may_bridge = False
            self._enter("lmdb", why)
        # A leg that has gained nothing leaves the manifest as it was, by which a script can tell.
        no_gain = self._restoring or (self._resumed_at is not None and not readings.total.states)
        counted_until = time.monotonic()
        if cause := self.supervisor.save_if_due(readings, self.step, None if no_gain else self.progress):
            raise self._stopped(cause, no_gain, counted_until)
        if self._around.observe:
            self._around.observe(self)
        return readings.total.busy > 0

    def _stopped(self, cause: int, no_gain: bool, counted_until: float) -> Stopped:
        stopper, where = self._around.stopper, f"at step {self.step} of {self.method.steps - 1}"
        stopped = Stopped(f"stopped by {describe(cause)} {where}")
        if cause != TIME_LIMIT or not self._snapshots or self.statistics.legs == 1:
            return stopped
        limit = duration_flag(self._snapshots.limit_that_would_do(stopper))
        if no_gain:
            return Stalled(
                f"no progress {where}, since the time limit is too short to restore the checkpoint and save another: "
                f"the checkpoint is as it was, so run again with --time-limit {limit} or more"
            )
        if self._resumed_at and counted_until - self._resumed_at < _MIN_COUNTING * (counted_until - stopper.began):
            log.warning("most of this leg went into restoring and saving: give --time-limit %s or more", limit)
        return stopped
