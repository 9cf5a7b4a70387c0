"""This module moves a run's states to and from a checkpoint. The supervisor decides when."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybrid.checkpoint.checkpoint import Checkpoint, Sizes
from hybrid.errors import HybridError
from hybrid.overflow import Overflow
from hybrid.tables.blocks import DamagedBlock
from hybrid.transfer import Transfer


class Snapshots:
    def __init__(self, checkpoint: Checkpoint, transfer: Transfer, overflow: Overflow | None) -> None:
        self.checkpoint, self._transfer, self._overflow = checkpoint, transfer, overflow
        self.restored_bytes = 0

    @property
    def unsaved_bytes(self) -> int:
        """Return an upper bound on what a checkpoint would write now."""
        return self._transfer.tables.used_bytes + (self._overflow.piles.added_bytes if self._overflow else 0)

    def _held(self) -> Iterator[memoryview]:
        tables, worker = self._transfer.tables, self._transfer.workers[0]
        held = tables.of_partitions(np.flatnonzero(tables.partition_counts()))
        for frame in [*tables.frames, tables.frame(held, detach=False)]:
            for records in tables.contents(frame, worker.out, consume=False):
                yield worker.codec.pack(records, 0, records.count)

    def save(self, progress: Callable[[], dict[str, Any]], heed: Callable[[], None]) -> Sizes:
        """`heed` is called often, so that a signal can be acknowledged."""
        return self.checkpoint.save(self._held(), progress, self._overflow.piles if self._overflow else None, heed)

    def restore(self, pause: Callable[[bool], bool], max_records: Callable[[], int]) -> None:
        """Send the saved states to their owners. `pause(busy)` says whether any rank is still busy."""
        transfer, worker, blocks = self._transfer, self._transfer.workers[0], self.checkpoint.blocks()
        waiting = worker.out.rows[:0]
        while True:
            try:
                if not len(waiting) and (block := next(blocks, None)) is not None:
                    self.restored_bytes += len(block)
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
