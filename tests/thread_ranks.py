"""Ranks that are threads, for what ranks do together without sending states."""

import threading
from concurrent.futures import ThreadPoolExecutor

from hybrid.system.ranks import Combined, Ranks


class ThreadRank(Ranks):
    def __init__(self, rank, values, barrier):
        self.rank, self.size, self._values, self._barrier = rank, len(values), values, barrier

    def gather(self, value):
        self._values[self.rank] = value
        self._barrier.wait()
        values = list(self._values)
        self._barrier.wait()
        return values

    def collect(self, value):
        values = self.gather(value)
        return [] if self.rank else values

    def broadcast(self, value, source=0):
        return self.gather(value)[source]

    def combine(self, numbers):
        places = list(zip(*self.gather(numbers), strict=True))
        return Combined(list(map(sum, places)), list(map(max, places)))

    def add_up(self, numbers):
        return sum(self.gather(numbers))


def on_ranks(size, work):
    """Call `work(ranks)` on each of so many ranks, and give the results."""
    values, barrier = [None] * size, threading.Barrier(size, timeout=120)
    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(work, [ThreadRank(rank, values, barrier) for rank in range(size)]))
