"""This module implements `Ranks` with MPI. Each rank owns the keys that hash to it, and gets bounded batches."""

import atexit
import contextlib
import functools
import math
import operator
import os
import sys
import time
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from hybrid.errors import HybridError, Stopped, one_line
from hybrid.system import machine, outlet
from hybrid.system.ranks import Combined, Ranks, is_shared, shared

T = TypeVar("T")
_SPIN_SECONDS = 0.02
_LEAVING_SECONDS = 5.0  # A rank with an error waits this long for the others to fail too.


def _wait(request: Any, seconds: float = math.inf) -> bool:
    """Poll a request, with sleeps. MPI's own wait spins, which starves ranks that outnumber the cores."""
    began = time.monotonic()
    while not request.Test():
        if time.monotonic() - began > seconds:
            return False
        if time.monotonic() - began < _SPIN_SECONDS:
            os.sched_yield()
        else:
            time.sleep(0.001)
    return True


@functools.cache
def _error_communicator() -> Any:
    """Return the communicator on which failing ranks meet. It is separate, so no other collective can match theirs."""
    atexit.register(_at_exit)
    return MPI.COMM_WORLD.Dup()


def _leave(error: BaseException) -> None:
    if is_shared(error):
        return
    code, message = 1, f"failed with {error!r}"
    if isinstance(error, HybridError):
        code, message = error.exit_code, error.message.for_command
    elif isinstance(error, KeyboardInterrupt):
        code, message = Stopped.exit_code, "stopped by a signal"
    with contextlib.suppress(KeyboardInterrupt):
        if _wait(_error_communicator().Ibarrier(), _LEAVING_SECONDS):
            shared(error)
            return
    outlet.write(f"hybrid: error: rank {MPI.COMM_WORLD.Get_rank()}: {one_line(message)}\n", sys.stderr)
    outlet.messages.wait()
    time.sleep(0.2)  # The launcher needs a moment to forward the message.
    MPI.COMM_WORLD.Abort(code)


def _at_exit() -> None:
    """A caller's script may die of an exception on one rank, while the others wait in their next call."""
    error = getattr(sys, "last_value", None)
    if error and not hasattr(sys, "ps1") and not MPI.Is_finalized() and MPI.COMM_WORLD.Get_size() > 1:
        _leave(error)


class MpiRanks(Ranks):
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        _error_communicator()
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        host, cores = os.uname().nodename, sum(1 << core for core in machine.affinity())
        neighbours = [theirs for name, theirs in self.gather((host, cores)) if name == host]
        self.on_host = len(neighbours)
        self.on_cores = sum(bool(theirs & cores) for theirs in neighbours)
        self.cores_on_host = functools.reduce(operator.or_, neighbours).bit_count()

    def _meet(self) -> None:
        """Wait for all ranks first, because mpi4py's collectives of objects would spin until the last one arrives."""
        _wait(self._world.Ibarrier())

    def gather(self, value: T) -> list[T]:
        self._meet()
        return self._world.allgather(value)

    def collect(self, value: T) -> list[T]:
        self._meet()
        return self._world.gather(value, root=0) or []

    def broadcast(self, value: T, source: int = 0) -> T:
        self._meet()
        return self._world.bcast(value, root=source)

    def combine(self, numbers: list[int]) -> Combined:
        mine = np.array(numbers, np.int64)
        sums, largest = np.empty_like(mine), np.empty_like(mine)
        for request in self._world.Iallreduce(mine, sums, MPI.SUM), self._world.Iallreduce(mine, largest, MPI.MAX):
            _wait(request)
        return Combined(sums.tolist(), largest.tolist())

    def add_up(self, numbers: Any) -> Any:
        sums = np.empty_like(numbers)
        _wait(self._world.Iallreduce(numbers, sums, MPI.SUM))
        return sums

    def exchange(self, boxes: list[tuple[Any, Any]]) -> Iterator[None]:
        # `sizes` has a row for each rank and a column for each thread.
        sizes = np.stack([buckets.stops - buckets.starts for buckets, _ in boxes], axis=1)
        incoming = np.empty_like(sizes)
        _wait(self._world.Ialltoall(sizes, incoming))
        # A rank that is sent more than its inbox holds gets it in parts, and rounding adds one per sender.
        needed = math.ceil(incoming.sum(axis=0).max() / max(boxes[0][1].capacity - self.size, 1))
        parts = self.combine([needed]).largest[0]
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

    def leave(self, error: BaseException) -> None:
        if self.size > 1:
            _leave(error)
