"""Running the symmetric part under the cap: its memory, progress, checkpoints and stops."""

import contextlib
import gc
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hybrid.budget import ADVICE_BYTES, MAX_THREADS, min_cap
from hybrid.closed_knots import forecast
from hybrid.closed_knots.alone import all_links
from hybrid.closed_knots.bands import BY_LOOPS
from hybrid.closed_knots.drawings import Recursion
from hybrid.closed_knots.orders import SymmetricPart, symmetric_part
from hybrid.closed_knots.room import MemoRoom
from hybrid.closed_knots.saving import SymmetricCheckpoint
from hybrid.closed_knots.unrooting import Closed
from hybrid.errors import DoesNotFit, InputError, Stopped
from hybrid.interface.method import Method
from hybrid.jit.compiling import COMPILER_BYTES
from hybrid.jit.loading import load_compiled
from hybrid.results.reports import Leg, Step
from hybrid.run.advice import how_to_go_on
from hybrid.run.launch import Launch, launched
from hybrid.settings import Progress, Settings
from hybrid.system import machine
from hybrid.system.sizes import MIB, show_size, size_flag
from hybrid.system.stopping import TIME_LIMIT, Stalled, describe
from hybrid.system.team import Team

STAGE = "symmetric"
_TELLING_SHARE = 0.1  # of the work: a leg starts by tabulating, so less than this says little about its pace
_LOOK_SECONDS = 0.05
_LAST_BYTES = 2 * MIB  # the part ends this near to its cap: more than a round and a save can add
_SAVED_BYTES_PER_SECOND = 100 * MIB  # a slow disk: a save starts this early before the time limit


class Request(NamedTuple):
    order: int
    law: forecast.Law | None  # None for all links together, which need no recursion on pairings
    flypes: bool
    by_components: bool
    command: str

    def needs(self, threads: int) -> forecast.Needs:
        if self.law is None:
            return forecast.needs_of_all_links(self.order)
        return forecast.needs(self.law, self.order, threads)


class Found(NamedTuple):
    part: SymmetricPart | None
    all_links: Closed | None
    steps: list[Step]  # one for each order, from 0
    legs: list[Leg]


def enough_memory(needed: int) -> int:
    """The cap under which this process could take so many more bytes."""
    return machine.rss() + needed + _LAST_BYTES


def _does_not_fit(cap: int, enough: int) -> DoesNotFit:
    return DoesNotFit(
        f"the symmetric part does not fit in {show_size(cap)}, and cannot use the disk: "
        f"give --memory {size_flag(enough + ADVICE_BYTES)} or more, or ask for a lower order"
    )


@contextlib.contextmanager
def launched_for(request: Request, method: Method, settings: Settings, how_to_compile: str) -> Iterator[Launch]:
    """The engine's launch. If that refuses the cap and this part needs still more, the larger cap is named."""
    with contextlib.ExitStack() as stack:
        try:
            launch = stack.enter_context(launched(method, settings, how_to_compile))
        except InputError:
            enough = enough_memory(request.needs(settings.threads or machine.usable_cores()).bytes) + _LAST_BYTES
            needed = min_cap(method, settings, machine.rss())
            if load_compiled(method.kernels):  # some are not, and the engine has named the cap that compiling takes
                needed = machine.rss() + COMPILER_BYTES
            if settings.memory and settings.memory < needed < enough:
                raise _does_not_fit(settings.memory, enough) from None
            raise
        yield launch


class SymmetricRun:
    def __init__(self, request: Request, launch: Launch, show: Callable[[Progress], None] | None) -> None:
        self._request, self._launch, self._show = request, launch, show
        self._threads = min(launch.threads, MAX_THREADS) if request.law else 1
        self._needs = request.needs(self._threads)
        self._steps = [Step(order, STAGE) for order in range(request.order + 1)]
        self._checkpoint: SymmetricCheckpoint | None = None
        self._room: MemoRoom | None = None
        self._legs = [Leg(launch.cap, self._threads, launch.ranks.size, launch.settings.strategy)]
        self._counted = self._restored = 0
        self._began = self._looked = self._saved = time.monotonic()

    def _claim(self, needed: int) -> None:
        """The shelf gives way first."""
        cap, room = self._launch.cap, self._room
        if room and enough_memory(needed + room.shelf_bytes) > cap:
            room.new_shelf(0)
        if (enough := enough_memory(needed)) > cap:
            raise _does_not_fit(cap, enough)

    def _note(self, order: int) -> int:
        """Put down to this order what has happened since the last note. Gives the RSS."""
        step, now, rss = self._steps[order], time.monotonic(), machine.rss()
        step.seconds += now - self._looked
        self._legs[-1].seconds += now - self._looked
        self._legs[-1].peak_rss_bytes = max(self._legs[-1].peak_rss_bytes, self._launch.peak_rss())
        step.peak_rss_bytes, self._looked = max(step.peak_rss_bytes, rss), now
        if room := self._room:
            if room.entries > self._counted:
                step.states += room.entries - self._counted
                step.live_states = self._counted = room.entries
            step.table_bytes = room.bytes
        return rss

    def _save(self) -> None:
        if self._checkpoint and self._room and self._room.entries > self._restored:
            self._checkpoint.save_memo(self._room, self._steps, self._legs)
        self._saved = time.monotonic()

    def _pause(self, order: int) -> None:
        """Between two rounds."""
        if time.monotonic() < self._looked + _LOOK_SECONDS and self._steps[order].seconds:
            return
        rss, stopper, settings = self._note(order), self._launch.stopper, self._launch.settings
        if rss + _LAST_BYTES > self._launch.cap:
            self._claim(self._needs.bytes // 4)
        saving = self._room.bytes / _SAVED_BYTES_PER_SECOND if self._room and self._checkpoint else 0
        if cause := stopper.cause(saving):
            stopper.announce(cause)
            if cause == TIME_LIMIT and self._room and 0 < self._restored == self._counted:
                raise Stalled(
                    "no progress in the symmetric part, since the time limit is too short to restore the checkpoint "
                    "and save another: the checkpoint is as it was, so run again with a longer --time-limit"
                )
            raise Stopped(f"stopped by {describe(cause)} in the symmetric part: {how_to_go_on(settings)}")
        if time.monotonic() > self._saved + settings.checkpoint_every:
            self._save()
        if self._show:
            self._show(self._progress(order, rss))

    def _progress(self, order: int, rss: int) -> Progress:
        highest, seconds = self._request.order, time.monotonic() - self._began
        if self._room:
            expected = max(self._needs.coefficients, self._counted + 1)
            fraction = forecast.share_of_time(self._counted / expected)
            measured = fraction - forecast.share_of_time(self._restored / expected)
        else:
            fraction = forecast.needs_of_all_links(order).seconds / forecast.needs_of_all_links(highest).seconds
            measured = fraction
        whole = seconds / measured if measured >= _TELLING_SHARE else self._needs.seconds
        return Progress(order, highest, STAGE, self._counted, rss, self._launch.cap, fraction, whole * (1 - fraction))

    def _recurse(self) -> SymmetricPart:
        request = self._request
        width = max(request.order // 2 + 1, 2) if request.by_components else 1
        with contextlib.ExitStack() as stack:
            shelf_bytes = max(min(self._needs.shelf_bytes, self._launch.cap - enough_memory(self._needs.bytes)), 0)
            self._room = room = MemoRoom(self._needs.coefficients, width, self._claim, shelf_bytes)
            stack.callback(room.release)
            if self._checkpoint:
                self._checkpoint.restore(room)
                self._counted = self._restored = room.entries
            team = stack.enter_context(contextlib.closing(Team(self._threads)))
            recursion = Recursion(request.order, request.flypes, room, team, self._launch.settings.check, self._pause)
            try:
                part = symmetric_part(recursion, request.order, request.flypes)
            except (Stopped, DoesNotFit):
                self._save()
                raise
            self._note(request.order)
        self._room = None
        return part

    def _part(self) -> SymmetricPart:
        checkpoint, request = self._checkpoint, self._request
        if checkpoint and checkpoint.legs:
            self._steps = checkpoint.steps
            if rows := checkpoint.rows:
                self._legs = checkpoint.legs
                return SymmetricPart.from_rows(rows, BY_LOOPS if request.by_components else 0)
            self._legs = checkpoint.legs + self._legs
        self._claim(self._needs.bytes)
        part = self._recurse()
        if checkpoint:
            checkpoint.save_finished(part.to_rows(), self._steps, self._legs)
        return part

    def execute(self) -> Found:
        request, folder = self._request, self._launch.settings.checkpoint
        part = total = None
        with contextlib.ExitStack() as stack:
            if folder:
                checkpoint = SymmetricCheckpoint(folder, request.order, request.command)
                self._checkpoint = stack.enter_context(contextlib.closing(checkpoint))
            if request.law:
                part = self._part()
                _give_back()
            if request.by_components or not request.law:
                self._claim(forecast.needs_of_all_links(request.order).bytes)
                self._began = time.monotonic()
                total = all_links(request.order, self._pause)
                self._note(request.order)
                _give_back()
        return Found(part, total, self._steps, self._legs)


def _give_back() -> None:
    """What follows measures the process, and divides the rest of the cap."""
    gc.collect()
    machine.trim_heap()
