"""This module makes calls from several threads take turns. A cap covers the process, so a capped call runs alone."""

import contextlib
import logging
import os
import threading
from collections.abc import Iterator

from hybrid.errors import Stopped
from hybrid.system.stopping import Stopper

log = logging.getLogger("hybrid")

_POLL_SECONDS = 0.1


class _Calls:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.running: list[tuple[int, bool]] = []  # Each entry is a call's thread, and whether it runs alone.

    def are_in_the_way(self, thread: int, alone: bool) -> bool:
        if any(other == thread for other, _ in self.running):  # A nested call cannot wait for its caller.
            return False
        return any(alone or theirs for _, theirs in self.running)


_calls = _Calls()


def _forget_calls() -> None:
    global _calls
    _calls = _Calls()


os.register_at_fork(after_in_child=_forget_calls)


@contextlib.contextmanager
def turn(alone: bool, stopper: Stopper) -> Iterator[None]:
    calls, call = _calls, (threading.get_ident(), alone)
    with calls.changed:
        if calls.are_in_the_way(*call):
            log.info("waiting for another thread's call to end, since a cap covers the whole process")
        while calls.are_in_the_way(*call):
            if stopper.cause():
                raise Stopped("stopped by the time limit, while another thread's call had the memory: call again")
            calls.changed.wait(_POLL_SECONDS)
        calls.running.append(call)
    try:
        yield
    finally:
        with calls.changed:
            calls.running.remove(call)
            calls.changed.notify_all()
