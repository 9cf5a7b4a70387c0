"""The observer tells the caller how a run is going, and saves its profile as it goes."""

import collections
import logging
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from hybrid.errors import HybridError
from hybrid.results.reports import RunRecord, Step
from hybrid.settings import Progress
from hybrid.system.outlet import Outlet

if TYPE_CHECKING:
    from hybrid.run.attempt import Attempt

log = logging.getLogger("hybrid")

_PROGRESS_SECONDS = 0.1  # A bar looks smooth at this rate.
_PROFILE_SECONDS, _NEW_STEP_SECONDS = 5.0, 1.0  # The profile is saved this often within a step, and at a new step.


class Observer:
    def __init__(
        self,
        progress: Callable[[Progress], None] | None,
        save_profile: Callable[[list[Step], RunRecord], None] | None,
        ranks: int,
        once: bool = False,
    ) -> None:
        """If `once` is true, the profile goes to a stream, and so is saved only at the end."""
        self._once = once
        self._progress, self._save_profile, self._ranks = progress, save_profile, ranks
        self._reported = self._saved = -math.inf
        self._saved_step = -1
        self._pace = Pace()

    def look(self, run: "Attempt") -> None:
        """Report the progress and save the profile, if either is due."""
        now = time.monotonic()
        if self._progress and now > self._reported + _PROGRESS_SECONDS:
            self._reported = now
            self._pace.note(now, run.statistics.moves)
            self._progress(self._report(run))
        interval = _PROFILE_SECONDS if run.step == self._saved_step else _NEW_STEP_SECONDS
        if self._save_profile and not self._once and now > self._saved + interval:
            self._saved, self._saved_step = now, run.step
            self._write(run.statistics.steps, run.statistics.record())

    def _write(self, steps: list[Step], record: RunRecord) -> None:
        """Save the profile. A failure gives only a warning, since it is no reason to lose the count."""
        try:
            if self._save_profile:
                self._save_profile(steps, record)
        except HybridError as error:
            log.warning("going on without the profile: %s", error)
            self._save_profile = None

    def save(self, run: "Attempt", record: RunRecord) -> None:
        """Save the final profile. If nobody reads its stream, wait only until a signal or the time limit."""
        if not self._once:
            self._write(run.statistics.steps, record)
            return
        outlet = Outlet()
        outlet.add(lambda: self._write(run.statistics.steps, record))
        while not outlet.wait():
            if run.resources.stopper.cause():
                log.warning("going on without the profile, which nobody reads")
                return
            time.sleep(_PROGRESS_SECONDS)

    # Once this share of the moves or this time has been measured, the run's own pace replaces that of the pilots.
    _TRUSTED_SHARE, _TRUSTED_SECONDS = 0.01, 10.0

    def _seconds_per_move(self, run: "Attempt") -> float:
        seconds, moves = self._pace.recent()
        if moves > self._TRUSTED_SHARE * run.forecast.total_moves or (moves and seconds > self._TRUSTED_SECONDS):
            return seconds / moves
        return run.forecast.seconds_per_move / self._ranks

    _MIN_LEFT = 0.05  # While a bridge lasts, at least this share of the moves so far is taken to remain.

    def _report(self, run: "Attempt") -> Progress:
        forecast, statistics = run.forecast, run.statistics
        done, current = statistics.moves, statistics.steps[run.step]
        left = forecast.moves_left([step.moves for step in statistics.steps[: run.step + 1]])
        if run.stage == "dfs":
            left = max(forecast.total_moves * run.driver.monitor.cost - done, self._MIN_LEFT * done)
        # Until this attempt has made a move, a checkpoint's states may still be loading.
        live = statistics.live if statistics.attempt_states else max(statistics.live, current.live_states)
        return Progress(
            step=run.step,
            last_step=run.method.steps - 1,
            stage=run.stage,
            live_states=live,
            rss_bytes=run.rss,
            cap_bytes=run.budget.cap,
            fraction=done / max(done + left, 1),
            seconds_left=left * self._seconds_per_move(run),
        )


class Pace:
    """The pace is the time that recent moves took. It leaves out pauses, such as a suspended job or a checkpoint."""

    _SAMPLES = 600  # These cover about a minute.
    _PAUSE = 4  # A sample that took this many times as long as the median has a pause in it.

    def __init__(self) -> None:
        self._samples: collections.deque[Sample] = collections.deque(maxlen=self._SAMPLES)
        self._time = 0.0
        self._moves: int | None = None

    def note(self, time: float, moves: int) -> None:
        """Take a sample. Call this at even intervals. The time before the first move, as in restoring, is ignored."""
        if self._moves is not None and (self._samples or moves > self._moves):
            self._samples.append(Sample(time - self._time, moves - self._moves))
        self._time, self._moves = time, moves

    def recent(self) -> "Sample":
        """Return the sum of the recent samples that have no pause."""
        if len(self._samples) < 2:  # A single sample cannot be told from a pause.
            return Sample(0.0, 0)
        durations = sorted(sample.seconds for sample in self._samples)
        longest = self._PAUSE * durations[(len(durations) - 1) // 2]
        steady = [sample for sample in self._samples if sample.seconds <= longest]
        return Sample(sum(sample.seconds for sample in steady), sum(sample.moves for sample in steady))


class Sample(NamedTuple):
    seconds: float
    moves: int
