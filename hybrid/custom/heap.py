"""These subroutines keep a kernel's tuples and lists of varying length in memory.

The constant tables and each thread's heap are addressed alike, in words from the start of `Work.constants`, which a
kernel calls `memory`. The heap is a stack that is emptied for each state. After a fault, a position is -1 or a length
is 0, and then nothing is read or written.
"""

from typing import TYPE_CHECKING

import numpy as np

from hybrid.custom.faults import HEAP_FULL, HEAP_WORDS, RESIZED
from hybrid.custom.work import Work, note_fault
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import copy, rarely
from hybrid.jit.structs import Words, address_of

if TYPE_CHECKING:
    from hybrid.custom.translation.program import Translation


def give_memory(work: Work, translation: "Translation") -> None:
    """Give one thread's kernel its constants, which all threads share, and a heap if it needs one."""
    work.constants = np.frombuffer(translation.constants.words, np.int64)
    work.inputs = np.array(translation.constants.inputs, np.int64)
    if translation.allocates:
        work.heap = np.empty(HEAP_WORDS, np.int64)
        work.bottom = (work.heap.ctypes.data - work.constants.ctypes.data) // 8


@inline
def allocate(work: Work, length: int, size: int, site: int) -> tuple[int, int]:
    """Take room for `length` items of `size` words each, and return its start and its length."""
    start = work.top
    if rarely(not 0 <= length <= HEAP_WORDS) or rarely(start + length * size > work.bottom + HEAP_WORDS):
        note_fault(work, HEAP_FULL, site)
        return 0, 0
    work.top = start + length * size
    return start, length


@inline
def lengthen(work: Work, start: int, length: int, size: int, site: int) -> tuple[int, int]:
    """Make room for one more item. The span is moved if something else has been put on the heap after it."""
    if length and start + length * size == work.top:
        return (start, length + 1) if allocate(work, 1, size, site)[1] else (0, 0)
    new_start, new_length = allocate(work, length + 1, size, site)
    if new_length:
        copy_words(work.constants, new_start, start, length * size)
    return new_start, new_length


@inline
def read_word(memory: Words, start: int, position: int, size: int, word: int) -> int:
    return memory[start + position * size + word] if position >= 0 else 0


@inline
def write_word(memory: Words, start: int, position: int, size: int, word: int, value: int) -> None:
    if position >= 0:
        memory[start + position * size + word] = value


@inline
def copy_words(memory: Words, target: int, source: int, count: int) -> None:
    copy(address_of(memory) + 8 * target, address_of(memory) + 8 * source, 8 * count)


@inline
def slice_end(index: int, length: int, stride: int) -> int:
    """Bring an end of a slice into range, as Python does."""
    least = 0 if stride > 0 else -1
    return max(index + length, least) if index < 0 else min(index, length + least)


@inline
def same_length(work: Work, old: int, new: int, site: int) -> int:
    """Tell whether an assignment to a slice keeps the length of the list, and note a fault if it does not."""
    if rarely(old != new):
        note_fault(work, RESIZED, site)
        return 0
    return 1
