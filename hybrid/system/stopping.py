"""Signals and the time limit. They only set a flag, which the run looks at between rounds."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

log = logging.getLogger("hybrid")

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
TIME_LIMIT = -1


class Stopper:
    def __init__(self, began: float, time_limit: float | None) -> None:
        self._deadline = None if time_limit is None else began + time_limit - min(1.0, time_limit / 10)
        self._signal = 0
        self._announced = False

    def cause(self, reserve: float = 0.0) -> int:
        """A signal's number, TIME_LIMIT if only `reserve` seconds are left, or 0."""
        late = self._deadline is not None and time.monotonic() + reserve >= self._deadline
        return self._signal or TIME_LIMIT * late

    def announce(self, cause: int) -> None:
        if cause and not self._announced:
            self._announced = True
            log.warning("%s: the counting has stopped", describe(cause))

    def _catch(self, number: int, frame: FrameType | None) -> None:
        self._signal = number

    def listening(self) -> contextlib.AbstractContextManager[None]:
        return handling_signals(self._catch)


@contextlib.contextmanager
def handling_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Python delivers signals to the main thread only, so on another thread this leaves them alone."""
    numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, earlier in zip(numbers, previous, strict=True):
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


def describe(cause: int) -> str:
    return "the time limit" if cause == TIME_LIMIT else signal.Signals(cause).name
