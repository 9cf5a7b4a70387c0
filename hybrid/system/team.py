"""A team is a set of threads that run one task together.

A round lasts only milliseconds, so work is handed over with two bare locks. The locks also order memory: each member
sees all that was written before `run`, and the caller sees all that the members wrote.
"""

import threading
from collections.abc import Callable
from typing import Any


class Team:
    """The calling thread is member 0, and also does the work of members whose threads the system refuses."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._task: Callable[[int], Any] | None = None
        self._results: list[Any] = [None] * size
        self._errors: list[BaseException] = []
        self._gates: list[tuple[threading.Lock, threading.Lock]] = []
        self._threads = []
        for number in range(1, size):
            start, done = threading.Lock(), threading.Lock()
            start.acquire()
            done.acquire()
            thread = threading.Thread(target=self._serve, args=(number, start, done), daemon=True)
            try:
                thread.start()
            except RuntimeError:  # ulimit -u or a cgroup's pids.max was reached.
                break
            self._gates.append((start, done))
            self._threads.append(thread)

    def _perform(self, task: Callable[[int], Any], number: int) -> None:
        try:
            self._results[number] = task(number)
        except BaseException as error:
            self._errors.append(error)

    def _serve(self, number: int, start: threading.Lock, done: threading.Lock) -> None:
        while start.acquire() and self._task:
            self._perform(self._task, number)
            done.release()

    def run(self, task: Callable[[int], Any], members: int) -> list[Any]:
        """Call `task(member)` on the first few members at once, and wait for all of them."""
        gates = self._gates[: members - 1]
        self._task = task
        for start, _ in gates:
            start.release()
        members = min(max(members, 1), self.size)
        for number in (0, *range(len(gates) + 1, members)):
            self._perform(task, number)
        for _, done in gates:
            done.acquire()
        self._task = None
        if self._errors:
            error, self._errors = self._errors[0], []
            raise error
        return self._results[:members]

    def close(self) -> None:
        self._task = None
        for start, _ in self._gates:
            if start.locked():
                start.release()
        for thread in self._threads:
            thread.join(timeout=5)
