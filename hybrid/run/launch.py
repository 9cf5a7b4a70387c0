"""A launch prepares the process for a job: it joins the ranks, chooses the cap and the threads, and loads kernels."""

import contextlib
import dataclasses
import gc
import os
import shutil
import time
from collections.abc import Iterator

from hybrid.budget import Budget, divide_cap, min_cap
from hybrid.errors import InputError, Option
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method
from hybrid.jit.compiling import COMPILE_ALL
from hybrid.jit.loading import bytes_to_load, compile_kernels, load_compiled
from hybrid.run import caps
from hybrid.run.parts import FirstPart, needs_of
from hybrid.run.pilots import Pilots
from hybrid.run.prediction import Predictor, min_memory, page_for_each_table
from hybrid.settings import Settings
from hybrid.store.scratch import default_workdir
from hybrid.system import limits, machine
from hybrid.system.environment import import_plainly
from hybrid.system.launcher import join_ranks
from hybrid.system.outlet import relayed_logging
from hybrid.system.paths import reserve_standard_streams
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import MIB
from hybrid.system.stopping import Stopper
from hybrid.system.turns import turn

ENGINE_KERNELS = ("hybrid.run.attempt",)


@contextlib.contextmanager
def launched(
    method: Method, settings: Settings, first_part: FirstPart | None = None, how_to_compile: str = COMPILE_ALL
) -> Iterator["Launch"]:
    """Wait for this thread's turn and launch. A failure leaves no rank waiting. Signals are passed on at the end."""
    from hybrid.system.mapping import huge_pages_within  # This imports numpy, which `import hybrid` must not.

    if settings.bridge_steps and settings.bridge_steps[1] > method.steps:
        raise InputError(
            Option("bridge_steps"), f" ends after the run's last step: end it at {method.steps} or earlier"
        )
    reserve_standard_streams()
    stopper, ranks = Stopper(time.monotonic(), settings.time_limit), join_ranks(settings.mpi)
    alone = settings.memory is not None or limits.mappable() is not None
    with stopper, ranks.guarded(), relayed_logging(), turn(alone, stopper):
        launch = Launch(method, settings, stopper, ranks, first_part, how_to_compile)
        with huge_pages_within(launch.cap, launch.threads) as launch.huge_page_bytes:
            yield launch


class Launch:
    def __init__(
        self,
        method: Method,
        settings: Settings,
        stopper: Stopper,
        ranks: Ranks,
        first_part: FirstPart | None,
        how_to_compile: str,
    ) -> None:
        self.method, self.settings, self.first_part = method, settings, first_part
        self.stopper, self.ranks, self.began = stopper, ranks, time.monotonic()
        self._earlier_peak, self._compiler_peak = machine.peak_rss(), 0
        self._how_to_compile, self.huge_page_bytes = how_to_compile, 0
        self._kernels = (*ENGINE_KERNELS, *method.kernels, *(first_part.kernels if first_part else ()))
        to_load = bytes_to_load(self._kernels)
        self.threads = limits.threads_that_fit(settings.threads or machine.usable_cores(ranks.on_cores), to_load)
        self._peer_bytes = caps.peer_bytes(method, settings, ranks.size, self.threads)
        with ranks.together():
            caps.addresses_left(settings, self.threads, to_load)  # Refuse now, since loading fails with obscure errors.
            import_plainly("lmdb")
            advice = how_to_compile if load_compiled(self._kernels) else None
            held = machine.rss() + self._peer_bytes
            to_start = min_cap(method, settings, held)
            to_finish = min_memory(method, settings, held, needs_of(first_part, self.threads))
            if settings.may_spill:  # With less, a run would spill its states one by one.
                to_finish += page_for_each_table(method)
            self.cap = caps.choose_cap(settings, to_start, to_finish, advice, ranks.on_host, self.threads)
        self.pilots = Pilots(method, self.cap, self.threads, stopper, ranks)

    def load(self) -> None:
        """Compile and load the kernels that the cache did not have."""
        with self.ranks.together():
            self._compiler_peak = compile_kernels(self._kernels, self.cap, self.threads, self._how_to_compile)

    _TIDY_ROOM = 256 * MIB  # With less room than this, the pilots' garbage is worth the time to collect it.

    def held(self) -> int:
        """Give back all free memory. Return what the process still holds, with what it will hold for other ranks."""
        if self.cap - machine.rss() < self._TIDY_ROOM:
            gc.collect()
        machine.trim_heap()
        return machine.rss() + self._peer_bytes + self.huge_page_bytes

    def peak_rss(self) -> int:
        """Return the peak RSS. If the process reached that before this launch, return the current RSS instead."""
        peak = machine.peak_rss()
        return max(
            peak if peak > self._earlier_peak else machine.rss(), self._compiler_peak, self.method.setup_peak_rss
        )

    def budget(self, forecast: Forecast) -> Budget:
        """Divide the cap. All ranks exchange their threads' batches together, so all take the smallest budget."""
        method, expected = forecast.method, forecast.peak_live / self.ranks.size
        held = self.held()
        room, threads = self._least_room_and_threads(held)
        with self.ranks.together():
            budget = divide_cap(method, self.settings, held + room, held, threads, expected)
        return dataclasses.replace(budget, cap=self.cap)

    def predictor(self, forecast: Forecast) -> Predictor:
        """Return the predictor for the rank with the least room. All ranks call this before the job starts."""
        room, threads = self._least_room_and_threads(self.held())
        disk = free_disk(self.settings) // self.ranks.on_host
        held = self.cap - room
        return Predictor(forecast, self.settings, self.cap, held, threads, self.ranks.size, disk, self.first_part)

    def _least_room_and_threads(self, held: int) -> tuple[int, int]:
        rooms, threads = zip(*self.ranks.gather((self.cap - held, self.threads)), strict=True)
        return min(rooms), min(threads)


def free_disk(settings: Settings) -> int:
    """Return the free bytes where the overflow store would go."""
    workdir = settings.workdir or default_workdir()
    folders = [workdir.absolute(), *workdir.absolute().parents] if workdir else []
    return next((shutil.disk_usage(folder).free for folder in folders if os.path.isdir(folder)), 0)
