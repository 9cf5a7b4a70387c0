"""Moving a run's states to and from a checkpoint, a block at a time, and deciding when."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybrid.errors import HybridError
from hybrid.overflow import Overflow
from hybrid.storage.checkpoint import Checkpoint
from hybrid.system.sizes import MIB, show_duration, show_size
from hybrid.tables.blocks import DamagedBlock
from hybrid.transfer import Transfer

log = logging.getLogger("hybrid")

_ASSUMED_RATE = 100 * MIB  # bytes a second, until a checkpoint of some size has been timed
_TIMED_BYTES = 64 * MIB


class Snapshots:
    def __init__(self, checkpoint: Checkpoint, every: float, transfer: Transfer, overflow: Overflow | None) -> None:
        self.checkpoint, self._every, self._transfer, self._overflow = checkpoint, every, transfer, overflow
        self._rate: float = _ASSUMED_RATE
        self._least_seconds = 0.0  # what a small checkpoint takes, mostly in waiting for its files to be durable
        self.restart_clock()

    def restart_clock(self) -> None:
        self._saved_at, self._saved_states = time.monotonic(), self._transfer.states_read

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._every and self._transfer.states_read > self._saved_states

    @property
    def seconds_needed(self) -> float:
        """A generous guess at how long a checkpoint would take now."""
        on_disk = self._overflow.piles.added_bytes if self._overflow else 0
        return 1.5 * (self._least_seconds + (self._transfer.tables.used_bytes + on_disk) / self._rate)

    def _held(self) -> Iterator[memoryview]:
        tables, worker = self._transfer.tables, self._transfer.workers[0]
        held = tables.of_lanes(np.flatnonzero(tables.lane_counts()))
        for frame in [*tables.frames, tables.frame(held, detach=False)]:
            for records in tables.contents(frame, worker.out, consume=False):
                yield worker.codec.pack(records, 0, records.count)

    def save(self, step: int, progress: Callable[[], dict[str, Any]], heed: Callable[[], None]) -> None:
        """`heed` is called often, so that a signal can be acknowledged."""
        began, piles = time.monotonic(), self._overflow.piles if self._overflow else None
        written, total = self.checkpoint.save(self._held(), progress, piles, heed)
        seconds = time.monotonic() - began
        if written > _TIMED_BYTES:
            self._rate = written / self._transfer.ranks.size / seconds
        else:
            self._least_seconds = seconds
        news = f" ({show_size(written)} of it new)" if written < total else ""
        log.info("step %d: saved a checkpoint of %s%s in %s", step, show_size(total), news, show_duration(seconds))
        self.restart_clock()

    def restore(self, pause: Callable[[bool], bool], most_records: Callable[[], int]) -> None:
        """Send the saved states to their owners. `pause(busy)` says whether any rank is still busy."""
        transfer, worker, blocks = self._transfer, self._transfer.workers[0], self.checkpoint.blocks()
        waiting = worker.out.rows[:0]
        while True:
            try:
                if not len(waiting) and (block := next(blocks, None)) is not None:
                    worker.codec.take(block)
                    worker.codec.unpack(worker.out, self.checkpoint.version)
                    waiting = worker.out.rows[: worker.out.count].copy()
            except DamagedBlock:
                transfer.failure = self.checkpoint.damaged()
            except HybridError as error:
                transfer.failure = error
            worker.out.count = 0
            if not pause(len(waiting) > 0):
                break
            count = worker.out.count = min(len(waiting), most_records(), transfer.allowance.round_records)
            worker.out.rows[:count], waiting = waiting[:count], waiting[count:]
            transfer.accept()
        self.restart_clock()
