"""The memory of the symmetric part: how much it will need, and the memo's arrays."""

from collections.abc import Callable

import numpy as np

from hybrid.closed.desk import Memo
from hybrid.closed.memo import SLOT_WORDS, insert_slots
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings

STEPS_PER_ROUND = 4096  # a thread stores at most one coefficient in a step
_PLANNED_LOAD, _MOST_LOAD = 0.7, 0.9
_GROWTH = 1.5
_SLOTS_PER_CALL = 2**17


def table_bytes(entries: int) -> int:
    return 8 * SLOT_WORDS * int(entries / _PLANNED_LOAD)


class MemoRoom:
    """The table is made for the forecast. If that proves too low it grows, after asking `claim` for the bytes."""

    def __init__(self, entries: int, width: int, claim: Callable[[int], None]) -> None:
        self.memo, self.entries, self._claim = Memo(width=width), 0, claim
        self._table, self._others = Mappings(), Mappings()
        self._new_table(entries)
        self.memo.polynomials = self.zeros(0)

    def zeros(self, words: int) -> Words:
        return self._others.zeros((words,), np.int64)

    def _new_table(self, entries: int) -> None:
        self.memo.capacity = int(entries / _PLANNED_LOAD) + 1
        self.memo.slots = self._table.zeros((self.memo.capacity, SLOT_WORDS), np.int64, huge_pages=True)

    def take(self, slots: Words) -> None:
        """Insert the entries of some slots."""
        for start in range(0, len(slots), _SLOTS_PER_CALL):
            some = slots[start : start + _SLOTS_PER_CALL]
            self.entries += insert_slots(self.memo, some.ctypes.data, len(some))

    def make_room(self, more: int) -> None:
        memo = self.memo
        if self.entries + more > _MOST_LOAD * memo.capacity:
            entries = int(_GROWTH * (self.entries + more))
            self._claim(table_bytes(entries))
            old_slots, old_table, self._table, self.entries = memo.slots, self._table, Mappings(), 0
            self._new_table(entries)
            self.take(old_slots)
            old_table.release()
        used = int(memo.polynomials_used[0])
        if memo.width > 1 and used + more * memo.width > len(memo.polynomials):
            self._claim(8 * used)
            old = memo.polynomials
            memo.polynomials = self.zeros(2 * (used + more * memo.width))
            memo.polynomials[:used] = old[:used]

    def release(self) -> None:
        self._table.release()
        self._others.release()
