"""This module maps large arrays straight from the system. malloc would keep their memory after a run has ended."""

import contextlib
import math
import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hybrid.system import limits
from hybrid.system.native import native
from hybrid.system.sizes import MIB, show_size

# No swap is reserved. Otherwise the mappings of finished runs would count against a fork until they are collected.
_FLAGS = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | native.MAP_UNRESERVED

HUGE_PAGE = 2 * MIB
_MIN_HUGE = 8 * MIB  # A smaller array gains nothing from huge pages.


def rounded_up(size: int, unit: int) -> int:
    return (size + unit - 1) // unit * unit


class Arena:
    """An arena is filled from its low end and freed from its top. It uses huge pages where the system has them."""

    def __init__(self, mapping: mmap.mmap, size: int) -> None:
        """The mapping has a huge page to spare, so that the array can start on one."""
        whole = np.frombuffer(mapping, np.uint8)
        self._mapping, self._start = mapping, -whole.ctypes.data % HUGE_PAGE
        self.array = whole[self._start :][:size]
        self._huge_stop = 0
        if size > _MIN_HUGE:  # The first 2 MiB keep small pages, since a small run may touch nothing else.
            self._huge_stop = size - size % HUGE_PAGE
            native.advise_huge_pages(mapping, self._start + HUGE_PAGE, self._start + self._huge_stop, wanted=True)

    def resident(self, used: int) -> int:
        """Return the most that can be resident while only the first `used` bytes have been touched."""
        return rounded_up(used, HUGE_PAGE if HUGE_PAGE < used < self._huge_stop else mmap.PAGESIZE)

    def give_back(self, used: int) -> None:
        """Return all but the first `used` bytes to the system, splitting no huge page."""
        if (start := self._start + self.resident(used)) < len(self._mapping):
            native.release_pages(self._mapping, start)

    def cut(self, size: int) -> None:
        """Shrink the arena to `size` for good, and let no huge page reach past that."""
        self._huge_stop = min(self._huge_stop, size - size % HUGE_PAGE)
        native.advise_huge_pages(self._mapping, self._start + self._huge_stop, len(self._mapping), wanted=False)
        self.give_back(size)


class Mappings:
    """This owns a group of arrays that are freed together."""

    def __init__(self) -> None:
        limits.save_addresses()
        self._maps: list[mmap.mmap] = []

    def _map(self, size: int) -> mmap.mmap:
        try:
            mapping = mmap.mmap(-1, max(size, 1), flags=_FLAGS)
        except OSError:
            raise limits.out_of_memory(f"the system refuses {show_size(size)} of memory") from None
        native.advise_huge_pages(mapping, 0, len(mapping), wanted=False)  # Some systems give them unless told not to.
        self._maps.append(mapping)
        return mapping

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike, huge_pages: bool = False) -> NDArray[Any]:
        """Return an array that starts on a page, and that is resident only where it has been touched."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        mapping = self._map(size)
        if huge_pages and size > _MIN_HUGE:
            native.advise_huge_pages(mapping, 0, size, wanted=True)
        return np.frombuffer(mapping, dtype, math.prod(shape)).reshape(shape)

    def arena(self, size: int) -> Arena:
        return Arena(self._map(size + HUGE_PAGE), size)

    def release(self) -> None:
        """Free the memory now, even if something still refers to the arrays."""
        while self._maps:
            native.release_pages(self._maps.pop(), 0)


# Huge pages can fill out the heap and the libraries' buffers, and each thread's stack and malloc arena.
_HEAP_SLACK, _ARENA_SLACK = 64 * MIB, 2 * HUGE_PAGE
_MAX_SLACK_SHARE = 0.02  # Up to this share of the cap, the room is worth less than the speed of huge pages.


@contextlib.contextmanager
def huge_pages_within(cap: int, threads: int) -> Iterator[int]:
    """Keep the huge pages that a system gives unasked from breaking a cap, and yield the bytes to set aside for them.

    A large cap sets aside what they could add. Under a small cap they are turned off until the block ends.
    """
    if not native.gives_huge_pages_unasked():
        yield 0
        return
    slack = _HEAP_SLACK + (threads + 1) * (limits.stack_bytes() + _ARENA_SLACK)
    if native.has_usual_huge_pages() and slack <= _MAX_SLACK_SHARE * cap:
        yield slack
        return
    native.forbid_huge_pages(True)
    try:
        yield 0
    finally:
        native.forbid_huge_pages(False)
