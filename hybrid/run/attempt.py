"""An attempt is one start of the engine on a run. It measures the driver, and saves and restores its states."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hybrid.budget import Budget, Switch, watch
from hybrid.checkpoint.checkpoint import Checkpoint, Sizes
from hybrid.checkpoint.snapshot import Snapshots
from hybrid.dfs import Shares
from hybrid.driver import Driver
from hybrid.errors import DoesNotFit, Option
from hybrid.interface.forecast import Forecast
from hybrid.results import reports
from hybrid.results.reports import Leg, RunRecord
from hybrid.run.ledger import Ledger
from hybrid.run.statistics import Reading, Readings, Statistics
from hybrid.run.supervisor import Request, Supervisor
from hybrid.settings import Settings
from hybrid.store.store import Store
from hybrid.system import machine
from hybrid.system.ranks import Ranks
from hybrid.system.stopping import Stopper

log = logging.getLogger("hybrid")


class Attempt:
    """The driver reports to this class, and the supervisor sees it as its `Work`."""

    def __init__(self, forecast: Forecast, settings: Settings, budget: Budget, resources: "Resources") -> None:
        self.method, self.forecast, self.budget, self.resources = forecast.method, forecast, budget, resources
        self._ranks, checkpoint = resources.ranks, resources.checkpoint
        salt = checkpoint.saved["generation"] if checkpoint and checkpoint.saved else 0
        self.driver = Driver(forecast, settings, budget, self._ranks, resources.store, self, salt)
        self.transfer, self._overflow = self.driver.transfer, self.driver.overflow
        self.ledger = Ledger(self.transfer)
        attempt = Leg(budget.cap, budget.threads, self._ranks.size, settings.strategy)
        self.statistics = Statistics(self.method.steps, resources.began, attempt)
        self._snapshots = Snapshots(checkpoint, self.transfer, self._overflow) if checkpoint else None
        checkpoint_every = settings.checkpoint_every if checkpoint else None
        self.supervisor = Supervisor(self, resources.stopper, self._ranks, checkpoint_every)
        self.rss = 0
        self._readings = Readings(Reading(), Reading(), Reading())
        self._warns_of_memo = resources.observe is not None  # A pilot has no observer, and its memo may fill.

    def execute(self) -> None:
        with contextlib.closing(self.transfer):
            checkpoint = self.resources.checkpoint
            if checkpoint and checkpoint.saved:
                self._resume(checkpoint, checkpoint.saved)
            else:
                self.transfer.start()
            self.driver.run()

    def _resume(self, checkpoint: Checkpoint, saved: dict[str, Any]) -> None:
        assert self._snapshots
        self.ledger.restore(saved["ledger"])
        self.statistics.restore(saved["journal"])
        self.driver.step = saved["step"]
        if self.step == self.method.steps:
            log.info("%s holds the finished run", checkpoint.folder)
            return
        log.info("resuming from step %d of the checkpoint in %s", self.step, checkpoint.folder)
        with self.supervisor.restoring(checkpoint.saved_bytes):
            self.driver.resume(self._snapshots.restore)

    @property
    def step(self) -> int:
        return self.driver.step

    @property
    def stage(self) -> str:
        return self.driver.stage

    def record(self) -> RunRecord:
        """Return the statistics so far. All ranks call this together."""
        self._share_peaks()
        return self.statistics.record()

    def progress(self) -> dict[str, Any]:
        """Return what a checkpoint needs besides the states. All ranks call this together."""
        self._share_peaks()
        return {"step": self.step, "ledger": self.ledger.to_dict(), "journal": self.statistics.to_dict()}

    def _share_peaks(self) -> None:
        statistics = self.statistics
        rss, statistics.attempt.cap_bytes = self._ranks.combine([self.resources.peak_rss(), self.budget.cap]).largest
        statistics.note_peaks(rss, self._ranks.gather(statistics.own_peak_live))

    # The driver calls the following methods.

    @property
    def totals(self) -> Reading:
        return self._readings.total

    @property
    def expansions(self) -> tuple[int, int]:
        return self.statistics.states, self.statistics.moves

    def begin_step(self) -> None:
        """A step that is taken up again, after a checkpoint or a bridge that was abandoned, keeps its live states."""
        self._read(busy=False)
        self.statistics.note(self.step, self._readings, not self.statistics.steps[self.step].live_states, {})

    def measure(self, step: int, busy: bool, shares: Shares) -> None:
        self._read(busy)
        self.statistics.note(step, self._readings, self.stage == "dfs", shares)
        if self.totals.failed:
            self._ranks.raise_any(self.transfer.failure)

    def _read(self, busy: bool) -> None:
        """Measure this rank, and combine its reading with those of the others."""
        transfer, overflow = self.transfer, self._overflow
        request = self.supervisor.poll(check_memory=not busy)
        on_disk = overflow.states if overflow else 0
        reading = Reading(
            busy=busy,
            failed=transfer.failure is not None,
            stop=request.stop,
            save=request.save,
            states=transfer.states_read,
            moves=transfer.moves,
            live=transfer.states + on_disk,
            on_disk=on_disk,
            peak_ram_states=transfer.peak_states,
            table_bytes=transfer.tables.used_bytes,
            packed_bytes=transfer.tables.packed_bytes,
            disk_bytes=overflow.store.disk_bytes if overflow else 0,
            rss=self.rss,
            bytes_sent=self._ranks.bytes_sent,
        )
        sums, largest = self._ranks.combine([int(number) for number in reading])
        self._readings = Readings(reading, Reading(*sums), Reading(*largest))

    def save_or_stop(self) -> None:
        largest = self._readings.largest
        self.supervisor.save_or_stop(Request(largest.stop, largest.save), has_gained=self.totals.states > 0)
        if self.resources.observe:
            self.resources.observe(self)

    def record_stage(self, stage: str, why: str, switch: Switch | None) -> None:
        if stage != self.stage:
            log.info("step %d: %s -> %s: %s", self.step, self.stage, stage, why)
            forecast = (switch.end_step, switch.cost and round(switch.cost, 3)) if switch else ()
            self.statistics.switches.append(reports.Switch(self.step, self.stage, stage, why, *forecast))
        self.statistics.enter(stage, self.step, switch.end_step - 1 if switch else self.step)

    def finish_steps(self, end: int) -> None:
        self.ledger.close(end - 1)
        switches = self.statistics.switches
        if self.stage == "dfs":  # The bridge may have gone on for longer than was planned.
            self.statistics.enter("dfs", self.step, end - 1)
            switches[-1] = dataclasses.replace(switches[-1], end_step=end)
        if end == self.method.steps:
            cost = round(self.driver.monitor.cost_of(*self.expansions), 3)
            switches[:] = [dataclasses.replace(s, real_cost=cost) if s.to_stage == "dfs" else s for s in switches]

    # The supervisor calls the following methods.

    warm_up_seconds = 0.0  # The first round already expands states.

    @property
    def place(self) -> str:
        return f"at step {self.step} of {self.method.steps - 1}"

    @property
    def units_done(self) -> int:
        return self.transfer.states_read

    @property
    def unsaved_bytes(self) -> int:
        return self._snapshots.unsaved_bytes if self._snapshots else 0

    @property
    def restored_bytes(self) -> int:
        return self._snapshots.restored_bytes if self._snapshots else 0

    def check_memory(self) -> None:
        """Shrink the pool if something else has grown. Keep a failure until all ranks can raise it together."""
        transfer, budget = self.transfer, self.transfer.budget
        try:
            reserved = 0 if self._overflow and self._overflow.store.written_bytes else budget.store_bytes
            self.rss, excess = watch(budget.cap, transfer.tables.untouched_bytes, reserved)
            transfer.tables.shrink(excess)
        except DoesNotFit as error:
            transfer.failure = error
        if self._warns_of_memo and not transfer.failure and transfer.rules.memo_use >= 1:
            self._warns_of_memo = False
            log.warning("the memo is full, which slows the run but changes no count: give more %s", Option("memory"))

    def save(self, heed: Callable[[], None] = lambda: None) -> Sizes:
        assert self._snapshots
        return self._snapshots.save(self.progress, heed)


@dataclass(frozen=True)
class Resources:
    """The caller opens these for an attempt, and closes them."""

    ranks: Ranks
    stopper: Stopper
    began: float
    store: Store | None = None
    checkpoint: Checkpoint | None = None
    observe: Callable[[Attempt], None] | None = None  # This is called between rounds.
    peak_rss: Callable[[], int] = machine.rss
