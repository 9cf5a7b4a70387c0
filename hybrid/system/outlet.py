"""Output that may block, as a paused terminal or a full pipe does. A thread of its own writes it, so no run waits."""

import collections
import contextlib
import contextvars
import functools
import io
import logging
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TextIO

log = logging.getLogger("hybrid")

PATIENCE_SECONDS = 1.0  # output that has stood still for so long is taken to be blocked
_MOMENT_SECONDS = 0.05
_MAX_WAITING = 1000  # beyond that the oldest are dropped: memory is capped, and the last words matter most


class Outlet:
    """Tasks that are done in order, on a thread that lives while there are any."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._tasks: collections.deque[Callable[[], object]] = collections.deque(maxlen=_MAX_WAITING)
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._moved = 0.0  # when a task last began

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def add(self, task: Callable[[], object]) -> None:
        with self._changed:
            self._tasks.append(functools.partial(contextvars.copy_context().run, task))
            if self._thread:
                return
            self._moved = time.monotonic()
            self._thread = threading.Thread(target=self._serve, name="hybrid-output", daemon=True)
            try:
                self._thread.start()
                return
            except RuntimeError:  # the system refuses another thread
                self._thread = threading.current_thread()
        self._work()

    def _serve(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])  # a host may let that end the process
        self._work()

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._tasks:
                    self._thread = None
                    self._changed.notify_all()
                    return
                task, self._moved = self._tasks.popleft(), time.monotonic()
            with contextlib.suppress(Exception):  # a full log or a lost terminal must not end a run
                task()

    def wait(self, patience: float = PATIENCE_SECONDS) -> bool:
        """Whether all tasks got done, before any took longer than `patience`. A task itself does not wait."""
        with self._changed:
            while self._thread not in (None, threading.current_thread()):
                if (left := self._moved + patience - time.monotonic()) <= 0:
                    break
                self._changed.wait(left)
            return not self.busy


messages = Outlet()  # for all that goes to standard error, or to the host's logging
os.register_at_fork(after_in_child=messages.forget)


def _pour(content: bytes, stream: TextIO) -> None:
    while content:
        try:
            content = content[os.write(stream.fileno(), content) :]
        except BlockingIOError:
            room = select.poll()
            room.register(stream.fileno(), select.POLLOUT)
            room.poll()


def _is_plain_file(stream: TextIO) -> bool:
    """Not a notebook's stream, or another that does more than its descriptor shows."""
    try:
        return type(stream) is io.TextIOWrapper and stream.fileno() >= 0
    except (OSError, ValueError):
        return False


def write(text: str, stream: TextIO, outlet: Outlet = messages) -> None:
    """A plain file is written past its buffer, whose lock a blocked thread would keep until Python exits."""

    def task() -> None:
        if _is_plain_file(stream):
            _pour(text.encode(stream.encoding, "backslashreplace"), stream)
        else:
            stream.write(text)
            stream.flush()

    outlet.add(task)


@contextlib.contextmanager
def relayed_logging() -> Iterator[None]:
    """Call the log's handlers from the outlet. Unless one blocks, each message is out before the run goes on."""

    def relay(record: logging.LogRecord) -> bool:
        if log.hasHandlers():
            messages.add(functools.partial(log.callHandlers, record))
        elif logging.lastResort and record.levelno >= logging.lastResort.level:
            write(record.getMessage() + "\n", sys.stderr)
        messages.wait(_MOMENT_SECONDS)
        return False

    log.addFilter(relay)
    try:
        yield
    finally:
        log.removeFilter(relay)
        messages.wait()
