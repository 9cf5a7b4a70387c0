"""The watchdog holds a user's Python code to the run's cap, time limit and signals, and keeps its output off stdout.

The engine checks these limits between rounds. It cannot do so while the interpreter is loading the user's file,
listing the start states or expanding a state, so all such code is called through `Watchdog.call`.
"""

import contextlib
import ctypes
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import psutil

from hybrid.budget import ADVICE_BYTES
from hybrid.errors import HybridError, InputError, Option, Stopped
from hybrid.run.caps import DEFAULT_SHARE
from hybrid.settings import Settings
from hybrid.system import machine
from hybrid.system.sizes import MIB, show_size, size_flag
from hybrid.system.stopping import TIME_LIMIT, Stalled, Stopper, describe

T = TypeVar("T")
Context = Callable[[], contextlib.AbstractContextManager[None]]

_one_thread = threading.RLock()  # A call changes the standard output and the limits of the whole process.


class Watchdog:
    """`peak_rss` is the highest RSS that the calls have caused, or 0. Each call also runs inside `context`."""

    _RUN_BYTES = 4 * MIB  # No run starts with less than this left under its cap.
    _GRACE_BYTES = 32 * MIB

    def __init__(self, settings: Settings, context: Context = contextlib.nullcontext) -> None:
        self.stop_cause: Callable[[], int] = Stopper(time.monotonic(), settings.time_limit).cause
        self.peak_rss = 0
        self.settings, self._context = settings, context
        self.cap = settings.memory or int(DEFAULT_SHARE * machine.memory_share())
        # The launch refuses a cap that is used up already. It can name one that works only if the problem has loaded.
        if machine.rss() + self._RUN_BYTES > self.cap:
            self.cap = machine.rss() + self._GRACE_BYTES

    def call(self, activity: str, function: Callable[[], T], cpu_seconds: float | None = None) -> T:
        """Call `function` within the limits. `activity` completes the words "stopped while", for messages."""
        deadline = None if cpu_seconds is None else time.thread_time() + cpu_seconds
        is_running = False

        def check() -> None:
            if is_running and (self.stop_cause() or (deadline and time.thread_time() > deadline)):
                raise _Interrupted

        earlier_peak = machine.peak_rss()
        error: HybridError | None = None
        try:
            with _one_thread, _stdout_to_stderr(), self._context(), _polling(check), _growth_limit(self.cap):
                try:
                    is_running = True
                    result = function()
                finally:
                    is_running = False
        except _Interrupted:
            error = self._stopped(activity) if self.stop_cause() else TooSlow(f"{activity} takes too long")
        except Exception as raised:
            if not _is_from_lack_of_memory(raised):
                raise
            error = self._over_the_cap(activity, 2 * self.cap)
        if (peak := machine.peak_rss()) > earlier_peak:
            self.peak_rss = peak
            if peak > self.cap and not error:
                error = self._over_the_cap(activity, peak + ADVICE_BYTES)
        if error:
            raise error
        return result

    def _stopped(self, activity: str) -> Stopped:
        news = f"stopped by {describe(self.stop_cause())} while {activity}, before any counting: "
        if self.stop_cause() != TIME_LIMIT:
            return Stopped(news, "run the command again")
        # A script that repeats the command until its checkpoint is finished must learn that this would never end.
        kind = Stalled if self.settings.checkpoint else Stopped
        return kind(news, "see that the problem's loops end, or give a longer ", Option("time_limit"))

    def _over_the_cap(self, activity: str, suggestion: int) -> InputError:
        cap = show_size(self.settings.memory or self.cap)
        return InputError(
            f"the process needs more than its cap of {cap} while {activity}: keep less in memory, as a generator does, "
            "or try ",
            Option("memory", size_flag(suggestion)),
        )


class TooSlow(InputError):
    """A call has used up its CPU time."""


class _Interrupted(BaseException):
    """This is no `Exception`, so that the user's own handlers let it pass."""


def _is_from_lack_of_memory(error: BaseException | None) -> bool:
    while error and not isinstance(error, MemoryError) and "failed to map segment" not in str(error):
        error = error.__cause__ or (error.__context__ if error.__suppress_context__ else None)
    return error is not None


_POLL_SECONDS = 0.02


@contextlib.contextmanager
def _polling(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` often from within the running code, so that an exception from it unwinds that code.

    A timer's signal costs nothing and also ends a `sleep`. Only the main thread can have one, and the caller may be
    using the timer. Then a trace function takes its place, which slows the code down.
    """

    def trace(*event: Any) -> Any:
        check()
        return trace

    handler, tracer = signal.getsignal(signal.SIGALRM), sys.gettrace()
    is_main = threading.current_thread() is threading.main_thread()
    with contextlib.ExitStack() as stack:
        if is_main and handler is not None and not any(signal.getitimer(signal.ITIMER_REAL)):
            signal.signal(signal.SIGALRM, lambda number, frame: check())
            stack.callback(signal.signal, signal.SIGALRM, handler)
            signal.setitimer(signal.ITIMER_REAL, _POLL_SECONDS, _POLL_SECONDS)
            stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
        else:
            sys.settrace(trace)
            stack.callback(sys.settrace, tracer)
        yield


_SPARE_BYTES = MIB  # This is kept for reporting the error, and for pages of code that become resident.


@contextlib.contextmanager
def _growth_limit(cap: int) -> Iterator[None]:
    """Make an allocation fail if it could take the RSS past the cap. Polling would miss a single large one."""
    machine.trim_heap()
    memory, (soft, hard) = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_DATA)
    if not hasattr(memory, "data"):  # Only Linux reports this figure, and applies the limit to mapped memory.
        yield
        return
    limit = memory.data + max(cap - memory.rss - _SPARE_BYTES, 0)
    resource.setrlimit(resource.RLIMIT_DATA, (limit if soft == resource.RLIM_INFINITY else min(limit, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Redirect the file descriptor as well as `sys.stdout`, since libraries and child processes write to it."""

    def flush() -> None:
        for stream in (sys.stdout, sys.__stdout__):
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()  # type: ignore[union-attr]
        ctypes.CDLL(None).fflush(None)

    flush()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # A closed descriptor needs no protection.
            saved = os.dup(1)
            stack.callback(os.close, saved)
            os.dup2(2, 1)
            stack.callback(os.dup2, saved, 1)
        stack.callback(flush)
        with contextlib.redirect_stdout(sys.stderr):
            yield
