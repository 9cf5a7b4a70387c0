"""This module runs the packing and unpacking kernels on a team of threads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.records import Records
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings
from hybrid.system.sizes import MIB
from hybrid.system.team import Team
from hybrid.tables.chunks import Chunker
from hybrid.tables.codec import Shape
from hybrid.tables.merging import NO_BOUND
from hybrid.tables.packer import Packer, Packing
from hybrid.tables.packing import pack_shards
from hybrid.tables.queues import Queue
from hybrid.tables.segments import Writer
from hybrid.tables.sizes import BLOCK_ENTRIES, MAX_LIMBS, ChunkLimits
from hybrid.tables.slots import COEFFICIENTS
from hybrid.tables.tables import Tables
from hybrid.tables.unpacking import (
    BATCH_PAGES,
    BOUND,
    FINISHED,
    NO_ROOM,
    OUTCOME,
    REQUEST_WORDS,
    TABLE,
    Unpacking,
    unpack,
)

# `packer.py` says what an effort is. A smaller write buffer and more merges hold more states, and cost more time. The
# figures were fitted to runs by faces.
EFFORTS = [(25, 8, 50), (16, 6, 35), (8, 4, 18), (3, 2, 8)]
BEFORE_SPILLING, QUICK, THOROUGH = 0, 1, 3


class Unpacked(NamedTuple):
    queue: Queue
    finished: list[int]  # These tables have no state left before their bounds.
    lacks_room: bool


class Packers:
    """Each thread has a packer, whose scratch is that thread's buffer of children."""

    def __init__(
        self, tables: Tables, team: Team, buffers: Sequence[Records], limits: ChunkLimits, mappings: Mappings
    ) -> None:
        self._tables, self._team = tables, team
        self._packing = Packing(efforts=np.array(EFFORTS), max_pages=_BYTES_PER_CALL // tables.pool.page_bytes + 1)
        columns, stride = buffers[0].columns, BLOCK_ENTRIES + int(tables.shards.layouts[:, COEFFICIENTS].max())
        self.each = [
            Packer(
                packing=self._packing,
                shards=tables.shards,
                segments=tables.segments,
                writer=Writer(),
                shape=Shape(columns=columns, moduli=tables.shards.moduli),
                scratch=buffer.rows,
                scratch_words=buffer.rows.size,
                buffer=mappings.zeros((limits.buffer_bytes,), np.uint8),
                batch=mappings.zeros((stride * (MAX_LIMBS + columns),), np.int64),
                block_entries=limits.block_entries,
            )
            for buffer in buffers
        ]
        self.chunkers = [Chunker(packer, limits.max_bytes, limits.max_states) for packer in self.each]

    def aim_at(self, wanted_pages: int, max_effort: int) -> None:
        """Let packing go on until hash tables can take `wanted_pages`."""
        self._packing.wanted_pages, self._packing.max_effort = wanted_pages + self._tables.pool.spare, max_effort

    def pack(self, wanted_pages: int, max_effort: int) -> bool:
        """Pack and merge tables between two rounds, but not for long. Return whether any table changed."""
        tables = self._tables
        self.aim_at(wanted_pages, max_effort)
        # A table is freed only after it is packed, so each thread needs that much room.
        members = min((tables.free_pages + tables.pool.spare) // max(int(tables.pages.max()), 1), self._team.size)
        changed = any(self._team.run(lambda number: pack_shards(self.each[number]), max(members, 1)))
        self.settle()
        return changed

    def unpack(self, chosen: Words, pages: int, bounds: Mapping[int, Sequence[int]]) -> Unpacked:
        """Merge the first states of some tables into a new queue of about this many pages.

        A table that has an entry in `bounds` gives only the states before the one with those limbs.
        """
        tables = self._tables
        requests = np.zeros((len(chosen), REQUEST_WORDS), np.int64)
        requests[:, TABLE], requests[:, BOUND] = chosen, NO_BOUND
        for table, limbs in bounds.items():
            requests[chosen == table, BOUND : BOUND + len(limbs)] = limbs
        states = int(tables.segments.states[chosen].sum())
        members = max(min(self._team.size, len(chosen), pages // BATCH_PAGES, states // _STATES_PER_THREAD), 1)
        share = max(pages // members, 1)
        queue = Queue(entries=np.empty(members * (share + BATCH_PAGES), np.int64))
        unpacking = Unpacking(queue=queue, requests=requests, length=len(chosen), pages_per_thread=share)
        queue.states = sum(self._team.run(lambda number: unpack(self.each[number], unpacking), members))
        queue.length = unpacking.next_entry.item(0)
        tables.slot_states += queue.states
        tables.queues.append(queue)
        self.settle()
        outcomes = requests[:, OUTCOME]
        return Unpacked(queue, chosen[outcomes == FINISHED].tolist(), bool((outcomes == NO_ROOM).any()))

    def settle(self) -> None:
        """Subtract the slots that were packed from the count of states, and raise if a key was too long to pack."""
        for packer in self.each:
            self._tables.slot_states -= packer.packed_slots
            packer.packed_slots = 0
            if packer.long_keys:
                raise IntegrityError("a key has more bits than its partition, so no count is given: report this")


_BYTES_PER_CALL = 32 * MIB  # This keeps the run responsive to signals when tables are huge.
_STATES_PER_THREAD = 2048  # Fewer are not worth waking a thread for.
