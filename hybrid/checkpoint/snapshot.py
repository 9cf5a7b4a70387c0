"""Moving a run's states to and from a checkpoint, a block at a time, and deciding when."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.errors import HybridError
from hybrid.overflow import Overflow
from hybrid.system.sizes import MIB, show_duration, show_size
from hybrid.system.stopping import Stopper
from hybrid.tables.blocks import DamagedBlock
from hybrid.transfer import Transfer

log = logging.getLogger("hybrid")

_ASSUMED_RATE = 100 * MIB  # bytes a second, until a checkpoint of some size has been timed
_TIMED_BYTES = 64 * MIB
_SAVING_MARGIN = 1.5
# These only go into the time limit that a leg without progress names, and err on the long side.
_RESTORING_RATE = 10 * MIB  # bytes a second, until some of the checkpoint has been read
_TABLES_PER_FILE = 3  # the bytes that states take in tables, over those in a checkpoint
_PILOT_SECONDS = 5.0  # since the time limit may have cut the pilots short


class Snapshots:
    def __init__(self, checkpoint: Checkpoint, every: float, transfer: Transfer, overflow: Overflow | None) -> None:
        self.checkpoint, self._every, self._transfer, self._overflow = checkpoint, every, transfer, overflow
        self._rate: float = _ASSUMED_RATE
        self._min_seconds = 0.0  # what a small checkpoint takes, mostly in waiting for its files to be durable
        self._restored_bytes = 0
        self._restoring_began = self._restored_until = time.monotonic()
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
        return _SAVING_MARGIN * (self._min_seconds + (self._transfer.tables.used_bytes + on_disk) / self._rate)

    def limit_that_would_do(self, stopper: Stopper) -> float:
        """Twice what it takes to start, restore and save, so that half of a leg is left for counting."""
        size = self.checkpoint.saved_bytes / self._transfer.ranks.size
        restoring = size / _RESTORING_RATE
        if self._restored_bytes > MIB:
            restoring = (self._restored_until - self._restoring_began) * size / self._restored_bytes
        starting = self._restoring_began - stopper.began + _PILOT_SECONDS
        saving = max(self.seconds_needed, _SAVING_MARGIN * _TABLES_PER_FILE * size / self._rate)
        return 2 * max(starting + restoring + saving, stopper.time_limit or 0)

    def _held(self) -> Iterator[memoryview]:
        tables, worker = self._transfer.tables, self._transfer.workers[0]
        held = tables.of_partitions(np.flatnonzero(tables.partition_counts()))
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
            self._min_seconds = seconds
        news = f" ({show_size(written)} of it new)" if written < total else ""
        log.info("step %d: saved a checkpoint of %s%s in %s", step, show_size(total), news, show_duration(seconds))
        self.restart_clock()

    def restore(self, pause: Callable[[bool], bool], max_records: Callable[[], int]) -> None:
        """Send the saved states to their owners. `pause(busy)` says whether any rank is still busy."""
        transfer, worker, blocks = self._transfer, self._transfer.workers[0], self.checkpoint.blocks()
        waiting, self._restoring_began = worker.out.rows[:0], time.monotonic()
        while True:
            try:
                if not len(waiting) and (block := next(blocks, None)) is not None:
                    self._restored_bytes += len(block)
                    self._restored_until = time.monotonic()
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
            count = worker.out.count = min(len(waiting), max_records(), transfer.budget.round_records)
            worker.out.rows[:count], waiting = waiting[:count], waiting[count:]
            transfer.accept()
        self.restart_clock()
