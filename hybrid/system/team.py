"""Threads that run one task together. A round lasts milliseconds, so the hand-over is two bare locks."""

import threading
from collections.abc import Callable
from typing import Any


class Team:
    """The calling thread is member 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._task: Callable[[int], Any] | None = None
        self._results: list[Any] = [None] * size
        self._errors: list[BaseException] = []
        self._gates = [(threading.Lock(), threading.Lock()) for _ in range(size - 1)]
        self._threads = []
        for number, (start, done) in enumerate(self._gates, 1):
            start.acquire()
            done.acquire()
            self._threads.append(threading.Thread(target=self._serve, args=(number,), daemon=True))
            self._threads[-1].start()

    def _perform(self, task: Callable[[int], Any], number: int) -> None:
        try:
            self._results[number] = task(number)
        except BaseException as error:
            self._errors.append(error)

    def _serve(self, number: int) -> None:
        start, done = self._gates[number - 1]
        while start.acquire() and self._task:
            self._perform(self._task, number)
            done.release()

    def run(self, task: Callable[[int], Any], members: int) -> list[Any]:
        """Call `task(member)` on the first few members at once, and wait for all of them."""
        gates = self._gates[: members - 1]
        self._task = task
        for start, _ in gates:
            start.release()
        self._perform(task, 0)
        for _, done in gates:
            done.acquire()
        self._task = None
        if self._errors:
            error, self._errors = self._errors[0], []
            raise error
        return self._results[: len(gates) + 1]

    def close(self) -> None:
        self._task = None
        for start, _ in self._gates:
            if start.locked():
                start.release()
        for thread in self._threads:
            thread.join(timeout=5)
