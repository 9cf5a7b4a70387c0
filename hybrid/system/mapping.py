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


class Mappings:
    """Arrays that are given back together."""

    def __init__(self) -> None:
        limits.save_addresses()
        self._maps: list[mmap.mmap] = []

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike, huge_pages: bool = False) -> NDArray[Any]:
        """An array that starts on a page, and is resident only where it has been touched."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        try:
            mapping = mmap.mmap(-1, max(size, 1), flags=_FLAGS)
        except OSError:
            raise limits.out_of_memory(f"the system refuses {show_size(size)} of memory") from None
        if huge_pages and size > 8 * MIB:
            with contextlib.suppress(OSError):
                mapping.madvise(mmap.MADV_HUGEPAGE)
        self._maps.append(mapping)
        return np.frombuffer(mapping, dtype, math.prod(shape)).reshape(shape)

    def release(self) -> None:
        """Give the memory back now, whoever may still refer to the arrays."""
        while self._maps:
            self._maps.pop().madvise(mmap.MADV_DONTNEED)
