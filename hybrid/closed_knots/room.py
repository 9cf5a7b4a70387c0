"""The memo's arrays: making them, growing them, and giving their content to a checkpoint."""

from collections.abc import Callable, Iterator

import numpy as np

from hybrid.closed_knots.forecast import PLANNED_LOAD, table_bytes
from hybrid.closed_knots.memo import SLOT_WORDS, insert_slots
from hybrid.closed_knots.workspace import Memo
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings

_MAX_LOAD = 0.9
_GROWTH = 1.5
_WORDS_PER_SHELVED_STATE = 34  # measured: 31 for links, and 42 for knots, which shelve fewer states
_SLOTS_PER_PIECE = 2**14
_FIRST_WORDS_PER_ENTRY = 4  # of polynomials. That is more than they need, and only what is used becomes resident


class MemoRoom:
    """The table is made for the forecast. If that proves too low it grows, after asking `claim` for the bytes."""

    def __init__(self, entries: int, width: int, claim: Callable[[int], None], shelf_bytes: int = 0) -> None:
        self.memo, self.entries, self._claim = Memo(width=width), 0, claim
        self._table, self._polynomials, self._others = Mappings(), Mappings(), Mappings()
        self._new_table(entries)
        self.shelf, self._on_shelf = Memo(width=1), Mappings()
        self.new_shelf(shelf_bytes)
        words = _FIRST_WORDS_PER_ENTRY * entries if width > 1 else 0
        self.memo.words = self._polynomials.zeros((words,), np.int64)

    def new_shelf(self, size: int) -> None:
        """An empty one of so many bytes, in place of the old."""
        self._on_shelf.release()
        shelf, self.shelf_bytes = self.shelf, size
        shelf.max_entries = size // (table_bytes(1) + 8 * _WORDS_PER_SHELVED_STATE)
        shelf.max_words, shelf.capacity = (
            _WORDS_PER_SHELVED_STATE * shelf.max_entries,
            1 + int(shelf.max_entries / PLANNED_LOAD),
        )
        shelf.slots = self._on_shelf.zeros((shelf.capacity, SLOT_WORDS), np.int64, huge_pages=True)
        shelf.words = self._on_shelf.zeros((shelf.max_words,), np.int64, huge_pages=True)
        shelf.used[:] = 0

    def zeros(self, words: int) -> Words:
        """An array that is released with the memo."""
        return self._others.zeros((words,), np.int64)

    @property
    def words_used(self) -> int:
        return int(self.memo.used[0])

    @property
    def bytes(self) -> int:
        return self.memo.slots.nbytes + 8 * self.words_used

    def _new_table(self, entries: int) -> None:
        self.memo.capacity = int(entries / PLANNED_LOAD) + 1
        self.memo.slots = self._table.zeros((self.memo.capacity, SLOT_WORDS), np.int64, huge_pages=True)
        self.memo.slots.reshape(-1)[::512] = 0  # a word of each page, so that the process's RSS shows the table at once

    def _make_slots(self, more: int) -> None:
        if self.entries + more > _MAX_LOAD * self.memo.capacity:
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
        if used + more > len(self.memo.words):
            self._claim(8 * used)
            old_words, old_mapping, self._polynomials = self.memo.words, self._polynomials, Mappings()
            self.memo.words = self._polynomials.zeros((2 * (used + more),), np.int64)
            self.memo.words[:used] = old_words[:used]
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
        used = self.memo.words[: self.words_used]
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
        self.memo.words[self.words_used :][: len(words)] = words
        self.memo.used[0] += len(words)

    def release(self) -> None:
        for mappings in (self._table, self._polynomials, self._on_shelf, self._others):
            mappings.release()
