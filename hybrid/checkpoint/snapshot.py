"""This module moves a run's states to and from a checkpoint. The supervisor decides when."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybrid.checkpoint.checkpoint import Checkpoint, Sizes
from hybrid.checkpoint.manifest import FIRST_WITH_CHUNKS
from hybrid.checkpoint.old_blocks import read_old_block
from hybrid.errors import HybridError
from hybrid.jit.structs import Words
from hybrid.overflow import Overflow
from hybrid.tables.chunks import HEADER_BYTES, DamagedChunk
from hybrid.transfer import Transfer


class Snapshots:
    def __init__(self, checkpoint: Checkpoint, transfer: Transfer, overflow: Overflow | None) -> None:
        self.checkpoint, self._transfer, self._overflow = checkpoint, transfer, overflow
        self._chunker = transfer.packers.chunkers[0]
        self.restored_bytes = 0

    @property
    def unsaved_bytes(self) -> int:
        """Return an upper bound on what a checkpoint would write now."""
        return self._transfer.tables.used_bytes + (self._overflow.spilled.unsaved_bytes if self._overflow else 0)

    def save(self, progress: Callable[[], dict[str, Any]], heed: Callable[[], None]) -> Sizes:
        """`heed` is called often, so that a signal can be acknowledged."""
        self._transfer.flush_stacks()
        return self.checkpoint.save(self._held(), progress, self._overflow.spilled if self._overflow else None, heed)

    def _held(self) -> Iterator[memoryview]:
        """Copy the segments, and sort the slots into further chunks. The tables stay as they are."""
        tables = self._transfer.tables
        for table in np.flatnonzero(tables.segments.number).tolist():
            yield from (chunk.content for chunk in self._chunker.of_segments(table))
        for queue in [*tables.queues, tables.queue(np.flatnonzero(tables.pages), detach=False)]:
            yield from (chunk.content for chunk in self._chunker.of_queue(queue))
        self._transfer.packers.settle()

    def restore(self, pause: Callable[[bool], bool], max_records: Callable[[], int]) -> None:
        """Send the saved states to their owners. `pause(busy)` says whether any rank is still busy."""
        transfer, out, batches = self._transfer, self._transfer.workers[0].out, self._saved_records()
        waiting: Words | None = out.rows[:0]
        while True:
            try:
                if waiting is not None and not len(waiting):
                    waiting = next(batches, None)
            except DamagedChunk:
                transfer.failure = self.checkpoint.damaged()
            except HybridError as error:
                transfer.failure = error
            if not pause(waiting is not None):
                break
            if waiting is not None:
                out.count = count = min(len(waiting), max_records(), transfer.budget.batch_records)
                out.rows[:count], waiting = waiting[:count], waiting[count:]
            transfer.accept()

    def _saved_records(self) -> Iterator[Words]:
        """Yield the saved states that have to be inserted, as rows of records.

        Usually there are none, since a chunk becomes a segment as it is. But several ranks must send each state to
        its owner, and a limit on states may be smaller than a chunk.
        """
        transfer, out = self._transfer, self._transfer.workers[0].out

        def decoded() -> Words:
            rows, out.count = out.rows[: out.count].copy(), 0
            return rows

        for stored in self.checkpoint.chunks():
            self.restored_bytes += len(stored)
            if self.checkpoint.version < FIRST_WITH_CHUNKS:
                read_old_block(stored, self.checkpoint.version, self.checkpoint.partitions, out)
                yield decoded()
            elif transfer.ranks.size == 1 and transfer.budget.table_states is None:
                while not self._chunker.add_to_table(self._chunker.check(stored)):
                    transfer.make_room()
                yield decoded()
            else:
                offset = HEADER_BYTES
                while offset < len(stored):
                    # Packing may have used the chunker's buffer meanwhile, so the chunk is copied in again.
                    offset = self._chunker.decode(self._chunker.check(stored), offset, out)
                    yield decoded()
