"""An attempt is one start of the engine on a run. It measures the driver, and saves and restores its states."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hybrid.budget import Budget
from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.checkpoint.snapshot import Snapshots
from hybrid.driver import Driver
from hybrid.errors import Stopped
from hybrid.interface.forecast import Forecast
from hybrid.results.reports import Leg, RunRecord
from hybrid.run.ledger import Ledger
from hybrid.run.statistics import Reading, Readings, Statistics
from hybrid.run.supervisor import Supervisor
from hybrid.settings import Settings
from hybrid.store.store import Store
from hybrid.system import machine
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import duration_flag
from hybrid.system.stopping import TIME_LIMIT, Stalled, Stopper, describe

log = logging.getLogger("hybrid")

_MIN_COUNTING = 0.25  # An attempt that counts for less than this share of its time suggests a longer limit.


@dataclass(frozen=True)
class Resources:
    """The caller opens these for an attempt, and closes them."""

    ranks: Ranks
    stopper: Stopper
    began: float
    store: Store | None = None
    checkpoint: Checkpoint | None = None
    observe: Callable[["Attempt"], None] | None = None  # This is called between rounds.
    peak_rss: Callable[[], int] = machine.rss


class Attempt:
    """This class implements `driver.Supervisor`."""

    def __init__(self, forecast: Forecast, settings: Settings, budget: Budget, resources: Resources) -> None:
        self.method, self.forecast, self.budget, self.resources = forecast.method, forecast, budget, resources
        self._ranks, checkpoint = resources.ranks, resources.checkpoint
        salt = checkpoint.saved["generation"] if checkpoint and checkpoint.saved else 0
        self.driver = Driver(forecast, settings, budget, self._ranks, resources.store, self, salt)
        self.transfer, self._overflow = self.driver.transfer, self.driver.overflow
        self.ledger = Ledger(self.transfer)
        leg = Leg(budget.cap, budget.threads, self._ranks.size, settings.strategy)
        self.statistics = Statistics(self.method.steps, resources.began, leg)
        self._snapshots = checkpoint and Snapshots(checkpoint, settings.checkpoint_every, self.transfer, self._overflow)
        self.supervisor = Supervisor(self.transfer, self._overflow, self._snapshots or None, resources.stopper)
        self._readings = Readings(Reading(), Reading(), Reading())
        self._restoring = False
        self._resumed_at: float | None = None  # This is when all of a checkpoint's states were back.

    def execute(self) -> None:
        with contextlib.closing(self.transfer):
            checkpoint = self.resources.checkpoint
            if checkpoint and checkpoint.saved:
                self._resume(checkpoint.saved)
            else:
                self.transfer.start()
            self.driver.run()

    def _resume(self, saved: dict[str, Any]) -> None:
        assert self._snapshots
        self.ledger.restore(saved["ledger"])
        self.statistics.restore(saved["journal"])
        self.driver.step = saved["step"]
        if self.step == self.method.steps:
            log.info("%s holds the finished run", self._snapshots.checkpoint.folder)
            return
        log.info("resuming from step %d of the checkpoint in %s", self.step, self._snapshots.checkpoint.folder)
        self._restoring = True  # Until all states are back, the old checkpoint is the only whole one.
        self.driver.resume(self._snapshots.restore)
        self._restoring, self._resumed_at = False, time.monotonic()

    @property
    def step(self) -> int:
        return self.driver.step

    @property
    def stage(self) -> str:
        return self.driver.stage

    @property
    def totals(self) -> Reading:
        return self._readings.total

    @property
    def moves(self) -> int:
        return self.statistics.moves

    def begin_step(self) -> None:
        self._readings = self.supervisor.read(False, self.driver.monitor.has_spilled)
        self.statistics.note(self.step, self._readings, live=not self.statistics.steps[self.step].live_states)

    def measure(self, step: int, busy: bool) -> None:
        self._readings = self.supervisor.read(busy, self.driver.monitor.has_spilled)
        self.statistics.note(step, self._readings, live=self.stage == "dfs")
        if self.totals.failed:
            self._ranks.raise_any(self.transfer.failure)

    def save_or_stop(self) -> None:
        # An attempt that has gained nothing leaves the manifest as it was, so that a script can tell.
        no_gain = self._restoring or (self._resumed_at is not None and not self.totals.states)
        counted_until = time.monotonic()
        if cause := self.supervisor.save_if_due(self._readings, self.step, None if no_gain else self.progress):
            raise self._stopped(cause, no_gain, counted_until)
        if self.resources.observe:
            self.resources.observe(self)

    def record_stage(self, last_step: int, why: str) -> None:
        self.statistics.enter(self.stage, self.step, last_step)

    def finish_steps(self, end: int) -> None:
        self.ledger.close(end - 1)

    def _share_peaks(self) -> None:
        statistics = self.statistics
        rss, statistics.leg.cap_bytes = self._ranks.combine([self.resources.peak_rss(), self.budget.cap]).largest
        statistics.note_peaks(rss, self._ranks.gather(statistics.own_peak_live))

    def record(self) -> RunRecord:
        """Return the statistics so far. All ranks call this together."""
        self._share_peaks()
        return self.statistics.record()

    def progress(self) -> dict[str, Any]:
        """Return what a checkpoint needs besides the states. All ranks call this together."""
        self._share_peaks()
        return {"step": self.step, "ledger": self.ledger.to_dict(), "journal": self.statistics.to_dict()}

    def _stopped(self, cause: int, no_gain: bool, counted_until: float) -> Stopped:
        stopper, where = self.resources.stopper, f"at step {self.step} of {self.method.steps - 1}"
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
