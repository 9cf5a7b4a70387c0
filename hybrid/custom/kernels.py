"""The part of a user's kernel that is the same for all: unpacking the state, and appending children and totals.

Ranges are read from a table, so one compiled kernel serves every n. A key of one word, a range with no gaps and a
factor of 1 each take a short way, by a branch that the processor predicts.
"""

from hybrid.custom.faults import CROWDED, IN_PYTHON_TOO, MAX_TURNS
from hybrid.custom.magnitudes import negated, reduced, weight_bits
from hybrid.custom.packing import FIELD_WORDS, GREATEST, IS_PLAIN, LEAST, MASK, START, STRIDE, WORD_BITS
from hybrid.custom.work import Work, note_fault
from hybrid.interface.records import HALT, WEIGHT, Key, coefficient_of, key_of, partition_of, record_at, set_key
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, rarely, shift_right, wrapping_multiply, wrapping_subtract
from hybrid.jit.structs import Words, address_of, words_at


@inline
def field_at(work: Work, step: int, fields: int, number: int) -> Words:
    """One of the so many fields of a step."""
    return words_at(address_of(work.fields) + 8 * FIELD_WORDS * (step * fields + number))


@inline
def begin(work: Work) -> Key:
    """Take up the state on the workspace."""
    parent = record_at(work.workspace.parent, 0)
    work.step, work.turns_left = partition_of(parent), MAX_TURNS
    work.additions = work.factors = 0
    return key_of(parent)


@outline
def _far_bits(key: Key, start: int) -> int:
    """The bits of a key from `start` on."""
    word, shift = start // WORD_BITS, start % WORD_BITS
    low = key[0] if word == 0 else key[1] if word == 1 else key[2]
    high = key[1] if word == 0 else key[2]
    return shift_right(low, shift) | ((high << 1) << (WORD_BITS - 1 - shift))  # in two, since 64 is too far


@inline
def value_of(field: Words, key: Key) -> int:
    if rarely(field[IS_PLAIN] == 0):
        return field[LEAST] + field[STRIDE] * (_far_bits(key, field[START]) & field[MASK])
    return field[LEAST] + (shift_right(key[0], field[START]) & field[MASK])


@outline
def _with_any_value(work: Work, field: Words, value: int, key: Key, site: int) -> Key:
    if value < field[LEAST] or value > field[GREATEST] or (value - field[LEAST]) % field[STRIDE]:
        note_fault(work, IN_PYTHON_TOO, site)
        return key
    bits, word, shift = (value - field[LEAST]) // field[STRIDE], field[START] // WORD_BITS, field[START] % WORD_BITS
    low, high = bits << shift, shift_right(shift_right(bits, 1), WORD_BITS - 1 - shift)
    if word == 0:
        return key[0] | low, key[1] | high, key[2]
    if word == 1:
        return key[0], key[1] | low, key[2] | high
    return key[0], key[1], key[2] | low


@inline
def with_value(work: Work, field: Words, value: int, key: Key, site: int) -> Key:
    """A key with one more field filled in."""
    if rarely(value < field[LEAST]) or rarely(value > field[GREATEST]) or rarely(field[IS_PLAIN] == 0):
        return _with_any_value(work, field, value, key, site)
    return key[0] | ((value - field[LEAST]) << field[START]), key[1], key[2]


@outline
def _scaled(work: Work, factor: int, column: int) -> int:
    """One residue of the state's weight times a factor."""
    residue = record_at(work.workspace.parent, 0)[WEIGHT + column]
    if factor:
        work.factors |= factor - 1 if factor > 0 else ~factor
    if column == 0:
        return wrapping_multiply(residue, factor)
    if factor >= 0:
        return multiply(residue, reduced(factor, column), column)
    return multiply(residue, negated(reduced(wrapping_subtract(0, factor), column), column), column)


@inline
def _copy_weight(target: Words, source: Words, columns: int) -> None:
    """With no loop for the usual one or two moduli."""
    target[WEIGHT], target[WEIGHT + columns - 1] = source[WEIGHT], source[WEIGHT + columns - 1]
    if rarely(columns > 2):
        for column in range(1, columns - 1):
            target[WEIGHT + column] = source[WEIGHT + column]


@inline
def add_child(work: Work, key: Key, step: int, factor: int, site: int) -> None:
    out, parent = work.workspace.out, record_at(work.workspace.parent, 0)
    count, columns = out.count, out.columns
    if rarely(count >= out.capacity):
        note_fault(work, CROWDED, site)
        return
    child = record_at(out, count)
    out.count = count + 1
    set_key(child, key, step, 0)
    if factor == 1:
        _copy_weight(child, parent, columns)
    else:
        for column in range(columns):
            child[WEIGHT + column] = _scaled(work, factor, column)


@outline
def add_total(work: Work, index: int, factor: int, site: int) -> None:
    """There is room for one record for each total, so a second addition goes to the first one's record."""
    if index < 0 or index >= work.totals:
        note_fault(work, IN_PYTHON_TOO, site)
        return
    finished, at = work.workspace.finished, 0
    while at < finished.count and coefficient_of(record_at(finished, at)) != index:
        at += 1
    total, is_new = record_at(finished, at), at == finished.count
    if is_new:
        set_key(total, (0, 0, 0), 0, index)
        finished.count += 1
    for column in range(finished.columns):
        earlier = 0 if is_new else total[WEIGHT + column]
        total[WEIGHT + column] = add(earlier, _scaled(work, factor, column), column)
    work.additions += 1


@inline
def _gauge(work: Work, yielded: int) -> None:
    """Enter the mass that the state has passed on: see `proof.py`."""
    parent, finished = record_at(work.workspace.parent, 0), work.workspace.finished
    columns = finished.columns
    bits = weight_bits(parent, columns, work.inverses) + bit_length(work.factors) + bit_length(yielded - 1)
    work.gauges[bits] += 1
    gauge = record_at(finished, finished.count)
    finished.count += 1
    set_key(gauge, (0, 0, 0), 0, work.totals + bits)
    for column in range(columns):
        gauge[WEIGHT + column] = 1


@inline
def finish(work: Work, key: Key, before: int) -> int:
    """The kernel's answer, for a state that found `before` records in the buffer."""
    if rarely(work.fault != 0):
        if work.fault == CROWDED and before:
            work.fault = 0  # it may yet fit in an empty buffer
        work.key[0], work.key[1], work.key[2] = key
        return HALT
    children = work.workspace.out.count - before
    if children + work.additions:
        _gauge(work, children + work.additions)
    return children
