"""Large arrays, mapped straight from the system. malloc would keep their memory, and the next run would pay."""

import contextlib
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hybrid.system import limits
from hybrid.system.sizes import MIB, show_size

# Unreserved, or the address space of finished runs would count against a later fork until it is collected.
_FLAGS = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | getattr(mmap, "MAP_NORESERVE", 0x4000)

HUGE_PAGE = 2 * MIB
_MIN_HUGE = 8 * MIB  # a smaller array gains nothing from huge pages


def _advise(mapping: mmap.mmap, advice: int, start: int, stop: int) -> None:
    if stop > start:
        with contextlib.suppress(OSError):  # a system may have no huge pages
            mapping.madvise(advice, start, stop - start)


def rounded_up(size: int, unit: int) -> int:
    return (size + unit - 1) // unit * unit


class Arena:
    """Bytes that are used from the low end, in huge pages where the system has them, and given back from the top."""

    def __init__(self, mapping: mmap.mmap, size: int) -> None:
        """The mapping has a huge page to spare, so that the array can start on one."""
        whole = np.frombuffer(mapping, np.uint8)
        self._mapping, self._start = mapping, -whole.ctypes.data % HUGE_PAGE
        self.array = whole[self._start :][:size]
        self._huge_stop = 0
        _advise(mapping, mmap.MADV_NOHUGEPAGE, 0, len(mapping))
        if size > _MIN_HUGE:  # all but the first, which may be all that a small run touches
            self._huge_stop = size - size % HUGE_PAGE
            _advise(mapping, mmap.MADV_HUGEPAGE, self._start + HUGE_PAGE, self._start + self._huge_stop)

    def resident(self, used: int) -> int:
        """The most that is in memory while only the first `used` bytes have been touched."""
        return rounded_up(used, HUGE_PAGE if HUGE_PAGE < used < self._huge_stop else mmap.PAGESIZE)

    def give_back(self, used: int) -> None:
        """Return all but the first `used` bytes to the system, splitting no huge page."""
        if (start := self._start + self.resident(used)) < len(self._mapping):
            self._mapping.madvise(mmap.MADV_DONTNEED, start)

    def cut(self, size: int) -> None:
        """Nothing past `size` will be used again, so no huge page may reach past it."""
        self._huge_stop = min(self._huge_stop, size - size % HUGE_PAGE)
        _advise(self._mapping, mmap.MADV_NOHUGEPAGE, self._start + self._huge_stop, len(self._mapping))
        self.give_back(size)


class Mappings:
    """Arrays that are given back together."""

    def __init__(self) -> None:
        limits.save_addresses()
        self._maps: list[mmap.mmap] = []

    def _map(self, size: int) -> mmap.mmap:
        try:
            self._maps.append(mmap.mmap(-1, max(size, 1), flags=_FLAGS))
        except OSError:
            raise limits.out_of_memory(f"the system refuses {show_size(size)} of memory") from None
        return self._maps[-1]

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike, huge_pages: bool = False) -> NDArray[Any]:
        """An array that starts on a page, and is resident only where it has been touched."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        mapping = self._map(size)
        if huge_pages and size > _MIN_HUGE:
            _advise(mapping, mmap.MADV_HUGEPAGE, 0, size)
        return np.frombuffer(mapping, dtype, math.prod(shape)).reshape(shape)

    def arena(self, size: int) -> Arena:
        return Arena(self._map(size + HUGE_PAGE), size)

    def release(self) -> None:
        """Give the memory back now, whoever may still refer to the arrays."""
        while self._maps:
            self._maps.pop().madvise(mmap.MADV_DONTNEED)
