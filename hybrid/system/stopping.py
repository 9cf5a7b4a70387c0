"""This module watches signals and the time limit. They only set a flag, which the run checks between rounds."""

import contextlib
import ctypes
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from types import FrameType

from hybrid.errors import Stopped
from hybrid.system.launcher import is_worker

log = logging.getLogger("hybrid")

_FINAL = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)  # The sender of these expects the process to end.
SIGNALS = (*_FINAL, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
TIME_LIMIT = signal.NSIG  # This cause to stop is the number of no signal.
_EXIT_SECONDS, _EXIT_SHARE = 1.0, 0.1  # The lesser of these is kept back from a time limit, for exiting.


class Stalled(Stopped):
    """A resumed run's time limit ran out before it had counted anything, and would do so again."""

    exit_code = 7


class _Disposition:
    """This records a signal's action as the kernel has it, since Python cannot see what a C library has set."""

    _WORDS = 32  # No `struct sigaction` is longer. On Linux and macOS, the handler is its first word.

    def __init__(self, number: int) -> None:
        self._number, self._action = number, (ctypes.c_size_t * self._WORDS)()
        ctypes.CDLL(None).sigaction(number, None, self._action)
        self._in_python = signal.getsignal(number)

    @property
    def is_ours_to_change(self) -> bool:
        """A signal is left alone if it is ignored, or if the host program handled it before Python started."""
        return self._action[0] != signal.SIG_IGN and self._in_python is not None

    @property
    def is_callers_own(self) -> bool:
        return self._action[0] != signal.SIG_DFL and self._in_python is not signal.default_int_handler

    def restore(self) -> None:
        signal.signal(self._number, self._in_python)
        ctypes.CDLL(None).sigaction(self._number, self._action, None)


class Stopper:
    def __init__(self, began: float, time_limit: float | None) -> None:
        self.began, self.time_limit = began, time_limit
        self._process, self._handlers = os.getpid(), contextlib.ExitStack()
        self._caught: list[int] = []
        self._announced = False

    def cause(self, reserve: float = 0.0) -> int:
        """Return a caught signal's number, or TIME_LIMIT if only `reserve` seconds are left, or else 0."""
        if self._caught:
            return self._caught[0]
        if self.time_limit is None:
            return 0
        deadline = self.began + self.time_limit - min(_EXIT_SECONDS, _EXIT_SHARE * self.time_limit)
        return TIME_LIMIT if time.monotonic() + reserve >= deadline else 0

    def announce(self, cause: int) -> None:
        if cause and not self._announced:
            self._announced = True
            log.warning("%s: the counting has stopped", describe(cause))

    def listen(self) -> None:
        """Catch signals from now until this stopper's `with` block ends."""
        self._handlers.enter_context(handling_signals(self._catch))

    def _catch(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # The caller has forked, and no run checks the flag here.
            self._handlers.close()
            signal.raise_signal(number)
        elif number not in self._caught:
            self._caught.append(number)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: object) -> None:
        """Now that the run is saved, raise again those signals for which raising `Stopped` is not enough."""
        self._handlers.close()
        for number in self._caught:
            if signal.getsignal(number) is interrupt:
                continue
            # A pool would take `Stopped` for a task's result, and then wait for ever for its worker to end.
            must_end = number in _FINAL and is_worker()
            if must_end or _Disposition(number).is_callers_own or not self._announced:
                signal.raise_signal(number)


def interrupt(number: int, frame: FrameType | None) -> None:
    """Treat a stop signal as Ctrl-C. The command uses this handler while no run is listening."""
    raise KeyboardInterrupt


@contextlib.contextmanager
def handling_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Handle the stop signals, if this is the main thread. A handler that the caller sets meanwhile stays."""
    previous = {}
    with contextlib.suppress(ValueError):
        for number in SIGNALS:
            if (disposition := _Disposition(number)).is_ours_to_change:
                signal.signal(number, handler)
                previous[number] = disposition
    try:
        yield
    finally:
        for number, disposition in previous.items():
            if signal.getsignal(number) == handler:
                disposition.restore()


def describe(cause: int) -> str:
    return "the time limit" if cause == TIME_LIMIT else signal.Signals(cause).name
