"""Setting up a run and winding it down. All that can be refused is refused before the counting starts."""

import contextlib
import dataclasses
import gc
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hybrid.budget import Budget, CapReached, divide_cap, min_cap
from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.errors import DoesNotFit, HybridError, IntegrityError, Stopped
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts
from hybrid.jit.compiling import COMPILE_ALL
from hybrid.jit.loading import bytes_to_load, compile_kernels, load_compiled
from hybrid.results.reports import RunRecord, Step
from hybrid.run import advice, caps
from hybrid.run.crowd import crowd_bytes
from hybrid.run.display import reporting
from hybrid.run.observer import Observer
from hybrid.run.pilots import Pilots
from hybrid.settings import Settings
from hybrid.store.scratch import Scratch, default_workdir
from hybrid.system import limits, machine
from hybrid.system.environment import import_plainly
from hybrid.system.launcher import join_ranks, warn_of_idle_cores
from hybrid.system.mapping import huge_pages_within
from hybrid.system.outlet import relayed_logging
from hybrid.system.paths import is_stream, reserve_standard_streams
from hybrid.system.ranks import Ranks, shared
from hybrid.system.sizes import MIB, show_size
from hybrid.system.stopping import Stalled, Stopper
from hybrid.system.turns import turn

if TYPE_CHECKING:
    from hybrid.run.attempt import Attempt

log = logging.getLogger("hybrid")

ENGINE_KERNELS = ("hybrid.run.attempt",)
_TIDY_ROOM = 256 * MIB  # with less room, what the pilots leave as garbage is worth the time to collect it


@dataclass(frozen=True)
class Outcome:
    """What a run found: all its counts, unless it has an error."""

    counts: Counts
    record: RunRecord
    steps: list[Step]
    error: HybridError | None


class Launch:
    """A process that is ready to run: its ranks are joined, its cap is chosen and its kernels are compiled."""

    def __init__(self, method: Method, settings: Settings, stopper: Stopper, ranks: Ranks, how_to_compile: str) -> None:
        self._kernels, self._how_to_compile = (*ENGINE_KERNELS, *method.kernels), how_to_compile
        self.settings, self.began, self._earlier_peak = settings, time.monotonic(), machine.peak_rss()
        self.stopper, self.ranks = stopper, ranks
        to_load = bytes_to_load(self._kernels)
        self.threads = limits.threads_that_fit(settings.threads or machine.usable_cores(self.ranks.on_cores), to_load)
        self._crowd_bytes = crowd_bytes(method, settings, ranks.size, self.threads)
        with self.ranks.together():
            caps.addresses_left(settings, self.threads, to_load)  # or loading would fail in ways of its own
            import_plainly("lmdb")
            uncompiled = load_compiled(self._kernels)
            least = min_cap(method, settings, machine.rss() + self._crowd_bytes)
            self.cap = caps.choose_cap(
                settings, least, how_to_compile if uncompiled else None, self.ranks.on_host, self.threads
            )
        self.pilots = Pilots(method, self.cap, self.threads, stopper, ranks)
        self._compiler_peak = self.huge_page_bytes = 0

    def load(self) -> None:
        with self.ranks.together():
            self._compiler_peak = compile_kernels(self._kernels, self.cap, self.threads, self._how_to_compile)

    def held(self) -> int:
        """What the process holds, once all that it can give back is gone, and what it will hold for other ranks."""
        if self.cap - machine.rss() < _TIDY_ROOM:
            gc.collect()
        machine.trim_heap()
        return machine.rss() + self._crowd_bytes + self.huge_page_bytes

    def peak_rss(self) -> int:
        """The high-water mark, unless it is from before this run, when it says nothing about the run."""
        peak = machine.peak_rss()
        return max(peak if peak > self._earlier_peak else machine.rss(), self._compiler_peak)

    def budget(self, forecast: Forecast) -> Budget:
        """All ranks send their threads' batches together, so all take the fewest threads and the least buffer."""
        method, expected = forecast.method, forecast.peak_live / self.ranks.size
        held = self.held()
        room, threads = map(min, zip(*self.ranks.gather((self.cap - held, self.threads)), strict=True))
        with self.ranks.together():
            budget = divide_cap(method, self.settings, held + room, held, threads, expected)
        return dataclasses.replace(budget, cap=self.cap)


@contextlib.contextmanager
def launched(method: Method, settings: Settings, how_to_compile: str = COMPILE_ALL) -> Iterator[Launch]:
    """A launch that has waited its turn, leaves no rank waiting if it fails, and passes signals on when it is over."""
    reserve_standard_streams()
    stopper, ranks = Stopper(time.monotonic(), settings.time_limit), join_ranks(settings.mpi)
    alone = settings.memory is not None or limits.mappable() is not None
    with stopper, ranks.guarded(), relayed_logging(), turn(alone, stopper):
        launch = Launch(method, settings, stopper, ranks, how_to_compile)
        with huge_pages_within(launch.cap, launch.threads) as launch.huge_page_bytes:
            yield launch


def _scratch(settings: Settings) -> Scratch | None:
    if settings.workdir and machine.is_in_ram(settings.workdir):
        log.warning("%s is in RAM, and what spills there is outside the cap: prefer a real disk", settings.workdir)
    workdir = settings.workdir or (default_workdir() if settings.may_spill else None)
    return Scratch(workdir) if workdir else None


def free_disk(settings: Settings) -> int:
    """The room where the overflow store would go."""
    workdir = settings.workdir or default_workdir()
    folders = [workdir.absolute(), *workdir.absolute().parents] if workdir else []
    return next((shutil.disk_usage(folder).free for folder in folders if os.path.isdir(folder)), 0)


def room_for_store(settings: Settings, free: int) -> int:
    return free if settings.max_disk is None else min(free, settings.max_disk)


def _warn(run: "Attempt", settings: Settings, ranks: Ranks) -> float:
    """Gives the time that the run is forecast to take."""
    if run.budget.threads < (settings.threads or 0):
        log.info("using %d threads: more would not fit the cap, or would find no work", run.budget.threads)
    prediction = advice.prediction(run.forecast, settings, run.budget, ranks.size)
    free_for_stores = free_disk(settings)
    room = room_for_store(settings, free_for_stores // ranks.on_host)
    if prediction.disk_bytes / ranks.size > room:
        log.warning(
            "this run is forecast to need %s of disk, and has %s: give it more memory or more disk",
            *(show_size(size) for size in (prediction.disk_bytes / ranks.size, room)),
        )
    elif doubt := advice.doubt_about_disk(run.forecast, settings, run.budget, ranks.size, room * ranks.size):
        log.warning("this run has room for a store of %s, but %s", show_size(room), doubt)
    if settings.checkpoint and 2 * prediction.checkpoint_bytes > (free := shutil.disk_usage(settings.checkpoint).free):
        log.warning(
            "two checkpoints at the peak may take %s, and the disk has %s",
            show_size(2 * prediction.checkpoint_bytes),
            show_size(free),
        )
    if hint := advice.faster_by_spilling(run.forecast, settings, run.budget, free_for_stores):
        log.info("%s", hint)
    return prediction.seconds


def _better_forecast(launch: Launch, run: "Attempt") -> Forecast:
    """For advice to a run that has failed: from larger pilots, now that its memory is free, and from its own steps."""
    forecast, step = run.forecast, run.statistics.steps[run.step]
    with contextlib.suppress(HybridError):
        thorough = launch.pilots.thorough_forecast(small_rounds=True)
        forecast = max(thorough, forecast, key=lambda option: len(option.pilots))
    hashed = all(stage.kind == "transfer" for stage in run.statistics.stages)
    return forecast.corrected(step.step, step.live_states) if hashed else forecast


def perform(
    method: Method,
    settings: Settings,
    save_profile: Callable[[list[Step], RunRecord], None] | None = None,
    foresee: Callable[[Forecast, float], None] | None = None,
    how_to_compile: str = COMPILE_ALL,
) -> Outcome:
    """`foresee` is given the forecast and its time before the counting starts."""
    with launched(method, settings, how_to_compile) as launch, contextlib.ExitStack() as stack:
        ranks = launch.ranks
        warn_of_idle_cores(ranks, settings.threads)
        with ranks.together():
            scratch = _scratch(settings)
            if scratch:
                stack.callback(scratch.close)
        checkpoint = None
        if settings.checkpoint:
            checkpoint = stack.enter_context(contextlib.closing(Checkpoint(settings.checkpoint, method, ranks)))
        launch.load()
        from hybrid.run.attempt import Attempt, Resources
        from hybrid.store.store import Store

        store = None
        with ranks.together():
            if scratch and settings.may_spill:
                store = stack.enter_context(contextlib.closing(Store(scratch, settings.max_disk)))
        progress = stack.enter_context(reporting(settings.progress, ranks.rank))
        launch.stopper.listen()
        try:
            forecast = launch.pilots.quick_forecast()
        except Stopped:
            forecast = Forecast(method)  # the run itself stops at its first pause, and says what to do
        held, once = machine.rss(), bool(settings.profile and is_stream(settings.profile))
        observer = Observer(progress, save_profile if ranks.rank == 0 else None, ranks.size, once)
        around = Resources(ranks, launch.stopper, launch.began, store, checkpoint, observer.look, launch.peak_rss)
        budget = launch.budget(forecast)
        with ranks.together():
            run = Attempt(forecast, settings, budget, around)
        if forecast.seconds_per_move:  # or no pilot was flown
            seconds = _warn(run, settings, ranks)
            if foresee and not (checkpoint and checkpoint.saved):
                foresee(forecast, seconds)
        error: HybridError | None = None
        try:
            with ranks.guarded():
                run.execute()
        except IntegrityError:
            raise
        except (CapReached, limits.LimitReached, Stalled) as cause:
            error = cause
        except DoesNotFit as cause:
            better = _better_forecast(launch, run)
            remedy = advice.what_would_fit(better, settings, run.budget, held, ranks.size, store is not None)
            error = DoesNotFit(f"{cause}: {remedy}")
        except Stopped as cause:
            error = Stopped(f"{cause}: {advice.how_to_go_on(settings)}")
        except HybridError as cause:
            error = cause
        counts = method.counts(run.ledger.totals, run.step)
        record = run.record()
        if checkpoint and not error:
            record = _keep_result(checkpoint, run, record)
        observer.save(run, record)
        return Outcome(counts, record, run.statistics.steps, error and shared(error))


def _keep_result(checkpoint: Checkpoint, run: "Attempt", record: RunRecord) -> RunRecord:
    """Leave only the finished run in its checkpoint. If that was done before, its record is the one that counts."""
    if checkpoint.saved and "record" in checkpoint.saved:
        return RunRecord.from_dict(checkpoint.saved["record"])
    try:
        checkpoint.save(None, lambda: {**run.progress(), "record": dataclasses.asdict(record)})
    except HybridError as error:
        log.warning("the counts are whole, but: %s", error)
    return record
