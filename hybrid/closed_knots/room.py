"""This module allocates and grows the arrays of the memo and the term cache, and copies the memo to a checkpoint."""

from collections.abc import Callable, Iterator

import numpy as np

from hybrid.closed_knots.forecast import PLANNED_LOAD, table_bytes
from hybrid.closed_knots.memo import SLOT_WORDS, insert_slots
from hybrid.closed_knots.workspace import Memo
from hybrid.jit.structs import Words
from hybrid.system.mapping import Mappings

_MAX_LOAD, _GROWTH = 0.9, 1.5  # A table that is fuller than this grows by this factor.
_WORDS_PER_CACHED_STATE = 34  # Links were measured to need 31, and knots, which cache fewer states, 42.
_SLOTS_PER_CHUNK = 2**14  # Copying this many at a time takes little memory.
_FIRST_WORDS_PER_ENTRY = 4  # Polynomials need fewer, but only the words in use become resident.


class MemoRoom:
    """The table is sized by the forecast. If that proves too low, it asks `reserve` for more bytes and grows."""

    def __init__(self, entries: int, width: int, reserve: Callable[[int], None], cache_bytes: int = 0) -> None:
        self.memo, self.entries, self._reserve = Memo(width=width), 0, reserve
        self._table, self._polynomials, self._others = Mappings(), Mappings(), Mappings()
        self._new_table(entries)
        self.term_cache, self._cached = Memo(width=1), Mappings()
        self.new_term_cache(cache_bytes)
        words = _FIRST_WORDS_PER_ENTRY * entries if width > 1 else 0
        self.memo.words = self._polynomials.zeros((words,), np.int64)

    def new_term_cache(self, size: int) -> None:
        """Replace the term cache by an empty one of `size` bytes."""
        self._cached.release()
        cache, self.cache_bytes = self.term_cache, size
        cache.max_entries = size // (table_bytes(1) + 8 * _WORDS_PER_CACHED_STATE)
        cache.max_words = _WORDS_PER_CACHED_STATE * cache.max_entries
        cache.capacity = 1 + int(cache.max_entries / PLANNED_LOAD)
        cache.slots = self._cached.zeros((cache.capacity, SLOT_WORDS), np.int64, huge_pages=True)
        cache.words = self._cached.zeros((cache.max_words,), np.int64, huge_pages=True)
        cache.used[:] = 0

    def zeros(self, words: int) -> Words:
        """Allocate an array that is released with the memo."""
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
        self.memo.slots.reshape(-1)[::512] = 0  # Touch each page, so that the RSS includes the table at once.

    def _make_slots(self, more: int) -> None:
        if self.entries + more > _MAX_LOAD * self.memo.capacity:
            entries = int(_GROWTH * (self.entries + more))
            self._reserve(table_bytes(entries))
            old_slots, old_table = self.memo.slots, self._table
            self._table, self.entries = Mappings(), 0
            self._new_table(entries)
            for start in range(0, len(old_slots), _SLOTS_PER_CHUNK):
                self._insert(old_slots[start : start + _SLOTS_PER_CHUNK])
            old_table.release()

    def _make_words(self, more: int) -> None:
        used = self.words_used
        if used + more > len(self.memo.words):
            self._reserve(8 * used)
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

    def slot_chunks(self) -> Iterator[Words]:
        """Yield the slots that are in use."""
        for start in range(0, self.memo.capacity, _SLOTS_PER_CHUNK):
            slots = self.memo.slots[start : start + _SLOTS_PER_CHUNK]
            yield slots[slots[:, 0] != 0]

    def polynomial_chunks(self) -> Iterator[Words]:
        used = self.memo.words[: self.words_used]
        for start in range(0, len(used), _SLOTS_PER_CHUNK):
            yield used[start : start + _SLOTS_PER_CHUNK]

    def expect(self, entries: int) -> None:
        """Make room for saved entries first. They come sorted by hash, so they would cluster in a smaller table."""
        self._make_slots(entries)

    def take_slots(self, words: Words) -> None:
        slots = words.reshape(-1, SLOT_WORDS)
        self._make_slots(len(slots))
        self._insert(slots)

    def take_polynomials(self, words: Words) -> None:
        """Append saved words, which must come in the order in which they were saved."""
        self._make_words(len(words))
        self.memo.words[self.words_used :][: len(words)] = words
        self.memo.used[0] += len(words)

    def release(self) -> None:
        for mappings in (self._table, self._polynomials, self._cached, self._others):
            mappings.release()
