"""The supervisor checks the memory, the clock and the signals between rounds of work, and saves checkpoints.

Every part of every job runs under one, so all of them save, stop and give advice by the same rules.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from hybrid.checkpoint.checkpoint import Sizes
from hybrid.errors import Option, Stopped
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import MIB, duration_flag, show_duration, show_size
from hybrid.system.stopping import TIME_LIMIT, Stalled, Stopper, describe

log = logging.getLogger("hybrid")


class Supervisor:
    """Between two rounds, each rank calls `poll`, and then all call `save_or_stop` with their largest answer."""

    _MEMORY_SECONDS = 0.02  # Reading the RSS takes a system call, so it is done only this often.
    _MIN_COUNTING = 0.25  # An attempt that counts for less than this share of its time suggests a longer limit.

    def __init__(self, work: "Work", stopper: Stopper, ranks: Ranks, checkpoint_every: float | None) -> None:
        """`checkpoint_every` is None if the work has no checkpoint."""
        self._work, self._stopper, self._ranks, self._checkpoint_every = work, stopper, ranks, checkpoint_every
        self._save_times = _SaveTimes()
        self._memory_checked_at = 0.0
        self._saved_at, self._saved_units = time.monotonic(), 0
        self._restore: _Restore | None = None

    def poll(self, check_memory: bool = False) -> "Request":
        """Check the memory if that is due or asked for, and return what this rank wants to be done."""
        now = time.monotonic()
        if check_memory or now > self._memory_checked_at + self._MEMORY_SECONDS:
            self._memory_checked_at = now
            self._work.check_memory()
        if self._checkpoint_every is None:
            return Request(self._stopper.cause(), save=False)
        is_due = now - self._saved_at >= self._checkpoint_every and self._work.units_done > self._saved_units
        return Request(self._stopper.cause(self._save_times.seconds_for(self._work.unsaved_bytes)), is_due)

    def save_or_stop(self, request: "Request", has_gained: bool) -> None:
        """Save a checkpoint if one is due. After a signal or at the time limit, save one and raise `Stopped`.

        `has_gained` says whether any rank has done work in this attempt. A resumed attempt that has done none leaves
        the checkpoint as it was, so that a script can tell.
        """
        cause, counted_until = request.stop, time.monotonic()
        self._stopper.announce(cause)
        is_stalled = self.is_restoring or (self._restore is not None and not has_gained)
        if self._checkpoint_every is not None and not is_stalled and (cause or request.save):
            self.save()
            cause = cause or self._ranks.combine([self._stopper.cause()]).largest[0]
        if cause:
            raise self._stopped(cause, is_stalled, counted_until)

    def save(self) -> None:
        """Save a checkpoint now, and measure how long that takes."""
        began = time.monotonic()
        written, total = self._work.save(lambda: self._stopper.announce(self._stopper.cause()))
        seconds = time.monotonic() - began
        self._save_times.record(written / self._ranks.size, seconds)
        new = f" ({show_size(written)} of it new)" if written < total else ""
        log.info(
            "saved a checkpoint of %s%s in %s, %s", show_size(total), new, show_duration(seconds), self._work.place
        )
        self._restart_clock()

    def _restart_clock(self) -> None:
        self._saved_at, self._saved_units = time.monotonic(), self._work.units_done

    @contextlib.contextmanager
    def restoring(self, saved_bytes: int) -> Iterator[None]:
        """Enclose the reading of a checkpoint. Nothing is saved meanwhile, since only the old one is complete."""
        self._restore = _Restore(saved_bytes / self._ranks.size, time.monotonic(), None)
        yield
        self._restore = self._restore._replace(ended=time.monotonic())
        self._restart_clock()

    @property
    def is_restoring(self) -> bool:
        return self._restore is not None and self._restore.ended is None

    def _stopped(self, cause: int, is_stalled: bool, counted_until: float) -> Stopped:
        stopped = Stopped(f"stopped by {describe(cause)} {self._work.place}")
        if cause != TIME_LIMIT or not self._restore:
            return stopped
        limit = Option("time_limit", duration_flag(self._sufficient_limit(self._restore)))
        if is_stalled:
            return Stalled(
                f"no progress {self._work.place}, since the time limit is too short to restore the checkpoint and ",
                "save another: the checkpoint is as it was, so run again with ",
                limit,
                " or more",
            )
        counting = counted_until - (self._restore.ended or counted_until)
        if counting < self._MIN_COUNTING * (counted_until - self._stopper.began):
            log.warning("most of this attempt went into restoring and saving: give %s or more", limit)
        return stopped

    # These figures are used only to suggest a time limit, so they err on the long side.
    _PILOT_SECONDS = 5.0  # The time limit may have cut the pilots short.
    _RESTORING_RATE = 10 * MIB  # These bytes a second are assumed until some of the checkpoint has been read.
    _EXPANSION = 3  # States take up to this many times more bytes in RAM than in a checkpoint.

    def _sufficient_limit(self, restore: "_Restore") -> float:
        """Return twice the time that starting, restoring and saving take, so that half is left for counting."""
        starting = restore.began - self._stopper.began + self._PILOT_SECONDS
        if restore.ended is not None:
            restoring = restore.ended - restore.began
        elif self._work.restored_bytes > MIB:
            restoring = (time.monotonic() - restore.began) * max(restore.size / self._work.restored_bytes, 1)
        else:
            restoring = restore.size / self._RESTORING_RATE
        saving = self._save_times.seconds_for(max(self._work.unsaved_bytes, self._EXPANSION * restore.size))
        return 2 * max(starting + restoring + self._work.warm_up_seconds + saving, self._stopper.time_limit or 0)


class Work(Protocol):
    """The supervisor sees one rank's share of a part of a job through this interface."""

    @property
    def place(self) -> str:
        """Say where the work stands, for a message: "at step 7 of 20"."""

    @property
    def units_done(self) -> int:
        """Return a number that grows whenever this attempt does something that is worth saving."""

    @property
    def unsaved_bytes(self) -> int:
        """Return about how much a checkpoint would have to write now."""

    @property
    def restored_bytes(self) -> int:
        """Return how much of the checkpoint has been read."""

    @property
    def warm_up_seconds(self) -> float:
        """Return how long a resumed attempt may work before it has anything new to save."""

    def check_memory(self) -> None:
        """Measure the process, and give memory back or fail if it is near the cap."""

    def save(self, heed: Callable[[], None]) -> Sizes:
        """Write a checkpoint. Call `heed` often, so that a signal is acknowledged meanwhile."""


class Request(NamedTuple):
    stop: int  # This is the value of `Stopper.cause`.
    save: int


class _Restore(NamedTuple):
    size: float  # This is one rank's share of the checkpoint, in bytes.
    began: float
    ended: float | None


class _SaveTimes:
    """This class predicts from earlier saves how long the next will take, so that it starts before the time limit."""

    _ASSUMED_RATE = 100 * MIB  # These bytes a second are assumed until a large checkpoint has been timed.
    _LARGE_BYTES = 64 * MIB  # A smaller checkpoint spends most of its time waiting for its files to be durable.
    _MARGIN = 1.5

    def __init__(self) -> None:
        self._rate: float = self._ASSUMED_RATE
        self._fixed_seconds = 0.0

    def record(self, size: float, seconds: float) -> None:
        if size > self._LARGE_BYTES:
            self._rate = size / seconds
        else:
            self._fixed_seconds = seconds

    def seconds_for(self, size: float) -> float:
        return self._MARGIN * (self._fixed_seconds + size / self._rate)
