"""Telling the caller how a run is going, and saving its profile as it goes."""

import logging
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from hybrid.errors import HybridError
from hybrid.results.reports import RunRecord, Step
from hybrid.run.pace import Pace
from hybrid.settings import Progress
from hybrid.system.outlet import Outlet

if TYPE_CHECKING:
    from hybrid.run.attempt import Attempt

log = logging.getLogger("hybrid")

_PROGRESS_SECONDS = 0.1
_PROFILE_SECONDS, _NEW_STEP_SECONDS = 5.0, 1.0  # between two saves of the profile: within a step, and at a new one
_TRUSTED_SHARE, _TRUSTED_SECONDS = 0.01, 10.0  # with this much of the run measured, its pace replaces the pilots'
_MIN_LEFT = 0.05  # of the moves so far, while a bridge lasts


class Observer:
    def __init__(
        self,
        progress: Callable[[Progress], None] | None,
        save_profile: Callable[[list[Step], RunRecord], None] | None,
        ranks: int,
        once: bool = False,
    ) -> None:
        """A profile that goes to a stream is saved only `once`, at the end."""
        self._once = once
        self._progress, self._save_profile, self._ranks = progress, save_profile, ranks
        self._told = self._saved = -math.inf
        self._saved_step = -1
        self._pace = Pace()

    def look(self, run: "Attempt") -> None:
        now = time.monotonic()
        if self._progress and now > self._told + _PROGRESS_SECONDS:
            self._told = now
            self._pace.note(now, run.statistics.moves)
            self._progress(self._where(run))
        interval = _PROFILE_SECONDS if run.step == self._saved_step else _NEW_STEP_SECONDS
        if self._save_profile and not self._once and now > self._saved + interval:
            self._saved, self._saved_step = now, run.step
            self._write(run.statistics.steps, run.statistics.record())

    def _write(self, steps: list[Step], record: RunRecord) -> None:
        """A profile that cannot be written is no reason to lose the count."""
        try:
            if self._save_profile:
                self._save_profile(steps, record)
        except HybridError as error:
            log.warning("going on without the profile: %s", error)
            self._save_profile = None

    def save(self, run: "Attempt", record: RunRecord) -> None:
        """At the end. A stream that nobody reads is waited for only until a signal or the time limit."""
        if not self._once:
            self._write(run.statistics.steps, record)
            return
        outlet = Outlet()
        outlet.add(lambda: self._write(run.statistics.steps, record))
        while not outlet.wait():
            if run.supervisor.stopper.cause():
                log.warning("going on without the profile, which nobody reads")
                return
            time.sleep(_PROGRESS_SECONDS)

    def _seconds_per_move(self, run: "Attempt") -> float:
        seconds, moves = self._pace.recent()
        if moves > _TRUSTED_SHARE * run.forecast.total_moves or (moves and seconds > _TRUSTED_SECONDS):
            return seconds / moves
        return run.forecast.seconds_per_move / self._ranks

    def _where(self, run: "Attempt") -> Progress:
        forecast, statistics = run.forecast, run.statistics
        done, current = statistics.moves, statistics.steps[run.step]
        left = forecast.moves_left([step.moves for step in statistics.steps[: run.step + 1]])
        if run.stage == "dfs":
            left = max(forecast.total_moves * run.driver.monitor.cost - done, _MIN_LEFT * done)
        # Until this leg has made a move, a checkpoint's states may still be loading.
        live = statistics.live if statistics.leg_states else max(statistics.live, current.live_states)
        return Progress(
            step=run.step,
            last_step=run.method.steps - 1,
            stage=run.stage,
            live_states=live,
            rss_bytes=run.supervisor.rss,
            cap_bytes=run.budget.cap,
            fraction=done / max(done + left, 1),
            seconds_left=left * self._seconds_per_move(run),
        )
