"""Telling the caller how a run is going, and saving its profile as it goes."""

import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from hybrid.errors import HybridError
from hybrid.results.reports import RunRecord, Step
from hybrid.settings import Progress

if TYPE_CHECKING:
    from hybrid.run.driver import Run

log = logging.getLogger("hybrid")

_PROGRESS_SECONDS = 0.1
_PROFILE_SECONDS = 5.0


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
        self._told = self._saved = 0.0
        self._saved_step = -1
        self._start: tuple[float, int] | None = None  # the time and the moves when this leg began to count

    def look(self, run: "Run") -> None:
        now = time.monotonic()
        if self._progress and now > self._told + _PROGRESS_SECONDS:
            self._told = now
            self._progress(self._where(run, now))
        if (
            self._save_profile
            and not self._once
            and (run.step != self._saved_step or now > self._saved + _PROFILE_SECONDS)
        ):
            self._saved, self._saved_step = now, run.step
            self.save(run, run.journal.record(run.allowance.cap, run.allowance.threads, self._ranks))

    def save(self, run: "Run", record: RunRecord) -> None:
        """A profile that cannot be written is no reason to lose the count."""
        try:
            if self._save_profile:
                self._save_profile(run.journal.steps, record)
        except HybridError as error:
            log.warning("going on without the profile: %s", error)
            self._save_profile = None

    def _where(self, run: "Run", now: float) -> Progress:
        forecast, done = run.forecast, run.journal.moves
        if self._start is None or done == self._start[1]:
            self._start = now, done
        current = run.journal.steps[run.step].moves
        left = sum(forecast.moves[run.step + 1 :]) + max(forecast.moves[run.step] - current, 0)
        if run.stage == "dfs":
            left = max(forecast.total_moves * run.monitor.cost - done, done / 20)
        made = done - self._start[1]
        pace = (
            (now - self._start[0]) / made
            if made > forecast.total_moves / 100
            else forecast.seconds_per_move / self._ranks
        )
        fraction = done / max(done + left, 1)
        return Progress(  # until this leg has made a move, a checkpoint's states may still be loading
            run.step,
            run.method.steps - 1,
            run.stage,
            run.journal.live if made else max(run.journal.live, run.journal.steps[run.step].live_states),
            run.lookout.rss,
            run.allowance.cap,
            fraction,
            left * pace,
        )
