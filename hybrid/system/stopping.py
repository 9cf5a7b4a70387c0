"""Signals and the time limit. They only set a flag, which the run looks at between rounds."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

log = logging.getLogger("hybrid")

_FINAL = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)  # whoever sends these expects the process to end
SIGNALS = (*_FINAL, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
TIME_LIMIT = -1


class Stopper:
    def __init__(self, began: float, time_limit: float | None) -> None:
        self._deadline = None if time_limit is None else began + time_limit - min(1.0, time_limit / 10)
        self._process, self._handlers = os.getpid(), contextlib.ExitStack()
        self._caught: list[int] = []
        self._announced = False

    def cause(self, reserve: float = 0.0) -> int:
        """A signal's number, TIME_LIMIT if only `reserve` seconds are left, or 0."""
        late = self._deadline is not None and time.monotonic() + reserve >= self._deadline
        return self._caught[0] if self._caught else TIME_LIMIT * late

    def announce(self, cause: int) -> None:
        if cause and not self._announced:
            self._announced = True
            log.warning("%s: the counting has stopped", describe(cause))

    def listen(self) -> None:
        """Catch signals from now until this stopper's `with` block ends."""
        self._handlers.enter_context(handling_signals(self._catch))

    def _catch(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # a fork of the caller's, in which no run looks at the flag
            self._handlers.close()
            signal.raise_signal(number)
        elif number not in self._caught:
            self._caught.append(number)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: object) -> None:
        """Now that all is saved and tidy, pass on the signals that `Stopped` cannot stand in for."""
        self._handlers.close()
        for number in self._caught:
            handler = signal.getsignal(number)
            callers_own = handler not in (signal.SIG_DFL, signal.default_int_handler)
            if handler is not interrupt and (callers_own or not self._announced or (number in _FINAL and _in_worker())):
                signal.raise_signal(number)


def _in_worker() -> bool:
    """A pool would take `Stopped` for a task's result, and then wait for ever for its worker to end."""
    multiprocessing = sys.modules.get("multiprocessing")
    return bool(multiprocessing and multiprocessing.parent_process())


def interrupt(number: int, frame: FrameType | None) -> None:
    """The command's handler: where no run is listening, every stop signal acts as Ctrl-C."""
    raise KeyboardInterrupt


@contextlib.contextmanager
def handling_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """A signal that is ignored, or handled outside Python, is left alone. Off the main thread, all are."""
    numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    ours = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, handler) for number in ours}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def describe(cause: int) -> str:
    return "the time limit" if cause == TIME_LIMIT else signal.Signals(cause).name
