"""The memo's arrays: making them, growing them, and giving their content to a checkpoint."""

from collections.abc import Callable, Iterator

import numpy as np

from hybrid.closed.desk import Memo
from hybrid.closed.forecast import PLANNED_LOAD, table_bytes
from hybrid.closed.memo import SLOT_WORDS, insert_slots
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings

_MOST_LOAD = 0.9
_GROWTH = 1.5
_SLOTS_PER_PIECE = 2**14
_FIRST_WORDS_PER_ENTRY = 4  # of polynomials. That is more than they need, and only what is used becomes resident


class MemoRoom:
    """The table is made for the forecast. If that proves too low it grows, after asking `claim` for the bytes."""

    def __init__(self, entries: int, width: int, claim: Callable[[int], None]) -> None:
        self.memo, self.entries, self._claim = Memo(width=width), 0, claim
        self._table, self._polynomials, self._others = Mappings(), Mappings(), Mappings()
        self._new_table(entries)
        words = _FIRST_WORDS_PER_ENTRY * entries if width > 1 else 0
        self.memo.polynomials = self._polynomials.zeros((words,), np.int64)

    def zeros(self, words: int) -> Words:
        """An array that is released with the memo."""
        return self._others.zeros((words,), np.int64)

    @property
    def words_used(self) -> int:
        return int(self.memo.polynomials_used[0])

    @property
    def bytes(self) -> int:
        return self.memo.slots.nbytes + 8 * self.words_used

    def _new_table(self, entries: int) -> None:
        self.memo.capacity = int(entries / PLANNED_LOAD) + 1
        self.memo.slots = self._table.zeros((self.memo.capacity, SLOT_WORDS), np.int64, huge_pages=True)
        self.memo.slots.reshape(-1)[::512] = 0  # a word of each page, so that the process's RSS shows the table at once

    def _make_slots(self, more: int) -> None:
        if self.entries + more > _MOST_LOAD * self.memo.capacity:
            entries = int(_GROWTH * (self.entries + more))
            self._claim(table_bytes(entries))
            old_slots, old_table = self.memo.slots, self._table
            self._table, self.entries = Mappings(), 0
            self._new_table(entries)
            for start in range(0, len(old_slots), _SLOTS_PER_PIECE):
                self._insert(old_slots[start : start + _SLOTS_PER_PIECE])
            old_table.release()

    def _make_words(self, more: int) -> None:
        used = self.words_used
        if used + more > len(self.memo.polynomials):
            self._claim(8 * used)
            old_words, old_mapping, self._polynomials = self.memo.polynomials, self._polynomials, Mappings()
            self.memo.polynomials = self._polynomials.zeros((2 * (used + more),), np.int64)
            self.memo.polynomials[:used] = old_words[:used]
            old_mapping.release()

    def make_room(self, entries: int) -> None:
        self._make_slots(entries)
        if self.memo.width > 1:
            self._make_words(entries * self.memo.width)

    def _insert(self, slots: Words) -> None:
        self.entries += insert_slots(self.memo, slots.ctypes.data, len(slots))

    def slot_pieces(self) -> Iterator[Words]:
        """The slots that are in use."""
        for start in range(0, self.memo.capacity, _SLOTS_PER_PIECE):
            slots = self.memo.slots[start : start + _SLOTS_PER_PIECE]
            yield slots[slots[:, 0] != 0]

    def polynomial_pieces(self) -> Iterator[Words]:
        used = self.memo.polynomials[: self.words_used]
        for start in range(0, len(used), _SLOTS_PER_PIECE):
            yield used[start : start + _SLOTS_PER_PIECE]

    def expect(self, entries: int) -> None:
        """Before they are taken. They come in the order of their hashes, and would crowd a table that is too small."""
        self._make_slots(entries)

    def take_slots(self, words: Words) -> None:
        slots = words.reshape(-1, SLOT_WORDS)
        self._make_slots(len(slots))
        self._insert(slots)

    def take_polynomials(self, words: Words) -> None:
        """In the order in which they were given."""
        self._make_words(len(words))
        self.memo.polynomials[self.words_used :][: len(words)] = words
        self.memo.polynomials_used[0] += len(words)

    def release(self) -> None:
        for mappings in (self._table, self._polynomials, self._others):
            mappings.release()
