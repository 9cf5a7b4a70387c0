"""Ranks under MPI. Each owns the keys that hash to it, and children travel in bounded batches."""

import os
import time
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from hybrid.system import machine
from hybrid.system.ranks import Ranks

T = TypeVar("T")
_SPIN_SECONDS = 0.02


def _wait(request: Any) -> None:
    """MPI's own wait spins, which starves the other ranks where they outnumber the cores."""
    began = time.monotonic()
    while not request.Test():
        if time.monotonic() - began < _SPIN_SECONDS:
            os.sched_yield()
        else:
            time.sleep(0.001)


class MpiRanks(Ranks):
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        host, cores = os.uname().nodename, machine.affinity()
        neighbours = [theirs for name, theirs in self.gather((host, cores)) if name == host]
        self.on_host = len(neighbours)
        self.on_cores = sum(bool(theirs & cores) for theirs in neighbours)

    def gather(self, value: T) -> list[T]:
        _wait(self._world.Ibarrier())
        return self._world.allgather(value)

    def gather_numbers(self, numbers: list[int]) -> list[list[int]]:
        mine, everyone = np.array(numbers, np.int64), np.empty((self.size, len(numbers)), np.int64)
        _wait(self._world.Iallgather(mine, everyone))
        return everyone.tolist()

    def exchange(self, boxes: list[tuple[Any, Any]]) -> Iterator[None]:
        sizes = np.stack([buckets.stops - buckets.starts for buckets, _ in boxes], axis=1)  # by rank and thread
        incoming = np.empty_like(sizes)
        _wait(self._world.Ialltoall(sizes, incoming))
        # A rank that is sent more than its inbox holds gets it in parts, and rounding adds one per sender.
        needed = -(-int(incoming.sum(axis=0).max()) // max(boxes[0][1].capacity - self.size, 1))
        parts = max(row[0] for row in self.gather_numbers([needed]))
        for part in range(parts):
            skipped = sizes * part // parts
            sent = sizes * (part + 1) // parts - skipped
            received = incoming * (part + 1) // parts - incoming * part // parts
            for thread, (buckets, inbox) in enumerate(boxes):
                out, into, width = sent[:, thread], received[:, thread], inbox.rows.shape[1]
                source = [
                    buckets.records.rows,
                    (out * width, (buckets.starts + skipped[:, thread]) * width),
                    MPI.INT64_T,
                ]
                target = [inbox.rows, (into * width, (into.cumsum() - into) * width), MPI.INT64_T]
                _wait(self._world.Ialltoallv(source, target))
                self.bytes_sent += 8 * width * int(out.sum() - out[self.rank])
                inbox.count = int(into.sum())
            yield

    def abort(self) -> None:
        if self.size > 1:
            self._world.Abort(1)
