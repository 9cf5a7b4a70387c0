"""These subroutines unpack and pack a state whose number of fields depends on n, and which is kept as a span.

Usually a state ends in a *run* of fields that have one range and lie in the key's first word. Such a run is handled by
a tight loop that reads the range only once.
"""

import numpy as np

from hybrid.custom.faults import IN_PYTHON_TOO
from hybrid.custom.kernels import field_at, value_of, with_value
from hybrid.custom.packing import GREATEST, IS_PLAIN, LEAST, MASK, START, STOP
from hybrid.custom.work import Work, note_fault
from hybrid.interface.records import Key
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import rarely, shift_right, wrapping_subtract
from hybrid.jit.structs import Words


def run_starts(field_words: np.ndarray) -> Words:
    """Return the number of the first field of each step's run, given the words of each step's fields."""
    ranges = field_words[:, :, [LEAST, GREATEST]]
    is_plain = (field_words[:, :, IS_PLAIN] != 0) & (ranges[:, :, 0] <= ranges[:, :, 1])
    is_like_last = (ranges == ranges[:, -1:]).all(axis=2) & is_plain
    lengths = np.logical_and.accumulate(is_like_last[:, ::-1], axis=1).sum(axis=1)
    return np.ascontiguousarray(field_words.shape[1] - lengths, np.int64)


@inline
def unpack_cells(work: Work, key: Key, first: int, start: int) -> None:
    """Write the fields of the current state, from number `first` on, into the span that begins at `start`."""
    memory, step, count = work.constants, work.step, work.field_count
    run = max(work.run_starts[step], first)
    if rarely(run > first):
        _unpack_each(work, key, first, run, start)
    if run < count:
        field = field_at(work, step, count, run)
        least, mask, bits, word = (
            field[LEAST],
            field[MASK],
            field[STOP] - field[START],
            shift_right(key[0], field[START]),
        )
        for address in range(start + run - first, start + count - first):
            memory[address] = least + (word & mask)
            word = shift_right(word, bits)


@outline
def _unpack_each(work: Work, key: Key, first: int, stop: int, start: int) -> None:
    for number in range(first, stop):
        work.constants[start + number - first] = value_of(field_at(work, work.step, work.field_count, number), key)


@inline
def pack_cells(work: Work, start: int, length: int, step: int, site: int) -> Key:
    """Return the key of a child whose fields are the items of a span."""
    memory, run, key = work.constants, work.run_starts[step], (0, 0, 0)
    if rarely(length != work.field_count):
        note_fault(work, IN_PYTHON_TOO, site)
        return key
    if run < length:
        field = field_at(work, step, length, run)
        least, highest, bits = field[LEAST], field[GREATEST] - field[LEAST], field[STOP] - field[START]
        word = outside = 0
        for address in range(start + length - 1, start + run - 1, -1):
            index = wrapping_subtract(memory[address], least)
            outside |= index | wrapping_subtract(highest, index)  # This is negative unless 0 <= index <= highest.
            word = (word << bits) | index
        if rarely(outside < 0):
            note_fault(work, IN_PYTHON_TOO, site)
        key = word << field[START], 0, 0
    return _pack_each(work, key, start, run, step, site) if rarely(run > 0) else key


@outline
def _pack_each(work: Work, key: Key, start: int, stop: int, step: int, site: int) -> Key:
    for number in range(stop):
        key = with_value(
            work, field_at(work, step, work.field_count, number), work.constants[start + number], key, site
        )
    return key
