"""This module runs the symmetric part under the cap, and reports its memory and progress to the supervisor."""

import contextlib
import gc
import time
from collections.abc import Callable
from typing import NamedTuple

from hybrid.budget import MAX_THREADS
from hybrid.checkpoint.checkpoint import Sizes
from hybrid.closed_knots import forecast
from hybrid.closed_knots.alone import all_links
from hybrid.closed_knots.bands import BY_LOOPS
from hybrid.closed_knots.drawings import Recursion
from hybrid.closed_knots.orders import SymmetricPart, symmetric_part
from hybrid.closed_knots.room import MemoRoom
from hybrid.closed_knots.saving import SymmetricCheckpoint
from hybrid.closed_knots.unrooting import Closed
from hybrid.errors import DoesNotFit
from hybrid.results.reports import Leg, RunRecord, Stage, Step
from hybrid.run.parts import Context, Report
from hybrid.run.supervisor import Supervisor
from hybrid.settings import Progress
from hybrid.system import machine
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import show_size
from hybrid.system.team import Team

STAGE = "symmetric"


class SymmetricRun:
    """One attempt has up to two phases: the recursion with its memo, and the count of all links from shapes alone."""

    def __init__(self, request: forecast.Request, context: Context) -> None:
        self._request, self._context, settings = request, context, context.settings
        self._threads = min(context.threads, MAX_THREADS) if request.law else 1
        self._needs = request.needs(self._threads)
        self._steps = [Step(order, STAGE) for order in range(request.order + 1)]
        self._attempts = [Leg(context.cap, self._threads, context.ranks.size, settings.strategy)]
        checkpoint_every = settings.checkpoint_every if settings.checkpoint else None
        self._supervisor = Supervisor(self, context.stopper, Ranks(), checkpoint_every)
        self._checkpoint: SymmetricCheckpoint | None = None
        self._room: MemoRoom | None = None
        self._found = Found(None, None)
        self._order = self._counted = self._restored = self._finished_phases = self.restored_bytes = 0
        self._rss = self._held = machine.rss()
        self._began = self._noted = time.monotonic()
        self.needed_bytes = 0  # If the part does not fit, this is what it has found that it needs.

    def execute(self) -> tuple["Found", Report]:
        request, folder = self._request, self._context.settings.checkpoint
        with contextlib.ExitStack() as stack:
            if folder:
                checkpoint = SymmetricCheckpoint(folder, request.order, request.command)
                self._checkpoint = stack.enter_context(contextlib.closing(checkpoint))
                self._take_over(checkpoint)
            if request.law and not self._found.part:
                self._finish_phase(self._found._replace(part=self._recurse()))
            if request.counts_all_links and not self._found.all_links:
                self._finish_phase(self._found._replace(all_links=self._count_all_links()))
        return self._found, Report(self._record(), self._steps)

    def _take_over(self, checkpoint: SymmetricCheckpoint) -> None:
        """Continue the checkpoint's statistics, and take the results of the phases that it has finished."""
        if not checkpoint.attempts:
            return
        self._steps, self._attempts = checkpoint.steps, checkpoint.attempts + self._attempts
        if rows := checkpoint.rows:
            with self._supervisor.restoring(0):
                part = SymmetricPart.from_rows(rows, BY_LOOPS if self._request.by_components else 0)
                self._found = Found(part, checkpoint.all_links)
            if checkpoint.all_links or not self._request.counts_all_links:
                self._attempts.pop()  # This attempt has nothing to do here.

    def _recurse(self) -> SymmetricPart:
        request, needs = self._request, self._needs
        self._reserve(needs.min_bytes - forecast.SPARE_BYTES)
        width = max(request.order // 2 + 1, 2) if request.by_components else 1
        cache_bytes = max(min(needs.cache_bytes, self._context.cap - machine.rss() - needs.min_bytes), 0)
        with contextlib.ExitStack() as stack:
            self._room = room = MemoRoom(needs.states, width, self._reserve, cache_bytes)
            stack.callback(room.release)
            if self._checkpoint and self._checkpoint.attempts:
                self._restore(self._checkpoint, room)
            team = stack.enter_context(contextlib.closing(Team(self._threads)))
            recursion = Recursion(request.order, request.flypes, room, team, self._context.settings.check, self._pause)
            try:
                part = symmetric_part(recursion, request.order, request.flypes)
            except DoesNotFit:
                if self._checkpoint and self.units_done:
                    self._supervisor.save()
                raise
            self._note(request.order)
        self._room = None
        return part

    def _restore(self, checkpoint: SymmetricCheckpoint, room: MemoRoom) -> None:
        with self._supervisor.restoring(checkpoint.saved_bytes):
            for size in checkpoint.restore(room):
                self.restored_bytes += size
                self._supervisor.save_or_stop(self._supervisor.poll(), has_gained=False)
            self._counted = self._restored = room.entries

    def _count_all_links(self) -> Closed:
        self._reserve(forecast.needs_of_all_links(self._request.order).min_bytes - forecast.SPARE_BYTES)
        self._began = time.monotonic()
        found = all_links(self._request.order, self._pause)
        self._note(self._request.order)
        return found

    def _finish_phase(self, found: "Found") -> None:
        """Save what has been found. Give back the phase's memory, since what follows divides the rest of the cap."""
        self._found, self._finished_phases = found, self._finished_phases + 1
        if self._checkpoint:
            self._supervisor.save()
        gc.collect()
        machine.trim_heap()

    def _reserve(self, size: int) -> None:
        """Make sure that `size` more bytes fit. If memory is short, free the term cache. Raise if it is still short."""
        cap, room = self._context.cap, self._room
        if room and machine.rss() + size + room.cache_bytes + forecast.SPARE_BYTES > cap:
            room.new_term_cache(0)
        if (needed := machine.rss() + size + forecast.SPARE_BYTES) > cap:
            self.needed_bytes = needed - self._held
            raise DoesNotFit(f"the symmetric part does not fit in {show_size(cap)}, and cannot use the disk")

    _PAUSE_SECONDS = 0.05  # The count of all links asks for a pause far more often than this.

    def _pause(self, order: int) -> None:
        """Let the supervisor act between two rounds, and report the progress."""
        if time.monotonic() < self._noted + self._PAUSE_SECONDS and self._steps[order].seconds:
            return
        self._note(order)
        self._supervisor.save_or_stop(self._supervisor.poll(check_memory=True), has_gained=self.units_done > 0)
        if self._context.show:
            self._context.show(self._progress())

    def _note(self, order: int) -> None:
        """Add to this order's step all that has happened since the last call."""
        step, attempt, now = self._steps[order], self._attempts[-1], time.monotonic()
        step.seconds += now - self._noted
        attempt.seconds += now - self._noted
        self._order, self._noted, self._rss = order, now, machine.rss()
        step.peak_rss_bytes = max(step.peak_rss_bytes, self._rss)
        attempt.peak_rss_bytes = max(attempt.peak_rss_bytes, self._context.peak_rss())
        if room := self._room:
            if room.entries > self._counted:
                step.states += room.entries - self._counted
                step.live_states = self._counted = room.entries
            step.table_bytes = room.bytes

    _TRUSTED_SHARE = 0.1  # An attempt starts by tabulating, so a smaller share of the work says little about its pace.

    def _progress(self) -> Progress:
        request, seconds = self._request, time.monotonic() - self._began
        of_all_links = forecast.needs_of_all_links(request.order).min_seconds if request.counts_all_links else 0
        if self._room:
            expected, later = self._needs.min_seconds - of_all_links, of_all_links
            entries = max(self._needs.states, self._counted + 1)
            done = forecast.share_of_time(self._counted / entries)
            measured = done - forecast.share_of_time(self._restored / entries)
        else:
            expected, later = of_all_links, 0
            done = measured = forecast.needs_of_all_links(self._order).min_seconds / (of_all_links or 1)
        whole = seconds / measured if measured >= self._TRUSTED_SHARE else expected
        fraction = 1 - (expected * (1 - done) + later) / (self._needs.min_seconds or 1)
        left = whole * (1 - done) + later
        return Progress(self._order, request.order, STAGE, self._counted, self._rss, self._context.cap, fraction, left)

    def _record(self) -> RunRecord:
        """Sum up the statistics. The states are the coefficients in the memo, and no moves are counted."""
        steps, attempts = self._steps, self._attempts
        states, ranks = max(step.live_states for step in steps), max(attempt.ranks or 1 for attempt in attempts)
        return RunRecord(
            seconds=round(sum(attempt.seconds for attempt in attempts), 3),
            peak_rss_bytes=max(attempt.peak_rss_bytes for attempt in attempts),
            peak_live_states=states,
            total_states=states,
            moves=0,
            stages=[Stage(STAGE, 0, len(steps) - 1)],
            cap_bytes=max(attempt.cap_bytes or 0 for attempt in attempts),
            threads=max(attempt.threads or 1 for attempt in attempts),
            peak_ram_states=states,
            peak_table_bytes=max(step.table_bytes for step in steps),
            peak_disk_bytes=0,
            legs=len(attempts),
            ranks=ranks,
            rank_peak_live_states=[states] + [0] * (ranks - 1),
            bytes_sent=0,
            each_leg=attempts,
        )

    # The supervisor calls the following methods.

    place = "in the symmetric part"

    @property
    def units_done(self) -> int:
        return self._counted - self._restored + self._finished_phases

    @property
    def unsaved_bytes(self) -> int:
        return self._room.bytes if self._room else 0

    @property
    def warm_up_seconds(self) -> float:
        """The count of all links is saved only when it ends. The recursion first tabulates the same shapes again."""
        return 2 * forecast.needs_of_all_links(self._request.order).min_seconds

    def check_memory(self) -> None:
        if machine.rss() + forecast.SPARE_BYTES > self._context.cap:
            self._reserve(self._needs.min_bytes // 4)

    def save(self, heed: Callable[[], None]) -> Sizes:
        assert self._checkpoint
        if self._room:
            size = self._checkpoint.save_memo(self._room, self._steps, self._attempts, heed)
        else:
            assert self._found.part
            rows = self._found.part.to_rows()
            size = self._checkpoint.save_results(rows, self._found.all_links, self._steps, self._attempts)
        return Sizes(size, size)


class Found(NamedTuple):
    part: SymmetricPart | None
    all_links: Closed | None
