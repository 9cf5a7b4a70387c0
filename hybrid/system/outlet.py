"""This module writes output on a thread of its own, so that a paused terminal or a full pipe never stalls a run."""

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

PATIENCE_SECONDS = 1.0  # Output that makes no progress for this long counts as blocked.
_MOMENT_SECONDS = 0.05
_MAX_WAITING = 1000  # Older messages are dropped, since memory is capped and the last ones matter most.


class Outlet:
    """An outlet runs tasks in order, on a thread that lives only while there are any."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._tasks: collections.deque[Callable[[], object]] = collections.deque(maxlen=_MAX_WAITING)
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._moved = 0.0  # The latest task began at this time.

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
            except RuntimeError:  # The system refuses another thread.
                self._thread = threading.current_thread()
        self._work()

    def _serve(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])  # The host program may have made it fatal.
        self._work()

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._tasks:
                    self._thread = None
                    self._changed.notify_all()
                    return
                task, self._moved = self._tasks.popleft(), time.monotonic()
            with contextlib.suppress(Exception):  # A full log or a lost terminal must not end a run.
                task()

    def wait(self, patience: float = PATIENCE_SECONDS) -> bool:
        """Wait until all tasks are done, or return False if one outlasts `patience`. A task itself never waits."""
        with self._changed:
            while self._thread not in (None, threading.current_thread()):
                if (left := self._moved + patience - time.monotonic()) <= 0:
                    break
                self._changed.wait(left)
            return not self.busy


messages = Outlet()  # This carries all that goes to standard error or to the host program's logging.
os.register_at_fork(after_in_child=messages.forget)


def _write_all(content: bytes, stream: TextIO) -> None:
    while content:
        try:
            content = content[os.write(stream.fileno(), content) :]
        except BlockingIOError:
            select.select([], [stream], [])  # poll does not work on the terminals of macOS.


def _is_plain_file(stream: TextIO) -> bool:
    """Tell whether writing to a stream's descriptor is the same as writing to it. In a notebook it is not."""
    try:
        return type(stream) is io.TextIOWrapper and stream.fileno() >= 0
    except (OSError, ValueError):
        return False


def write(text: str, stream: TextIO, outlet: Outlet = messages) -> None:
    """Queue text for a stream. A plain file's buffer is bypassed, since a blocked thread would hold its lock."""

    def task() -> None:
        if _is_plain_file(stream):
            _write_all(text.encode(stream.encoding, "backslashreplace"), stream)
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
