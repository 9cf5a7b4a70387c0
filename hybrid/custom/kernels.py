"""This module is the part of a user's kernel that all problems share. It unpacks states, and appends their children.

The ranges of the fields are read from a table, so one compiled kernel serves every n. A key of one word, a range with
no gaps, and a weight that is only copied each take a short path, through a branch that the processor predicts.
"""

from hybrid.custom.faults import CROWDED, IN_PYTHON_TOO, MAX_CHILDREN
from hybrid.custom.magnitudes import LEVEL_BITS, scaled_size
from hybrid.custom.packing import FIELD_WORDS, GREATEST, IS_PLAIN, LEAST, MASK, START, STRIDE, WORD_BITS
from hybrid.custom.work import Work, note_fault
from hybrid.interface.records import HALT, WEIGHT, Key, coefficient_of, key_of, partition_of, record_at, set_key
from hybrid.interface.residues import add_weight, copy_residues, multiply
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, clear, copy, divide_halves, rarely, shift_right
from hybrid.jit.structs import Words, address_of, words_at


@inline
def begin(work: Work) -> Key:
    """Start on the state in the workspace, and return its key."""
    parent = record_at(work.workspace.parent, 0)
    key = key_of(parent)
    work.step, work.lowest_power = partition_of(parent), key[0] & work.power_mask
    work.additions = work.factors = work.slices = 0
    return key


@inline
def finish(work: Work, key: Key, before: int) -> int:
    """Return the kernel's answer for a state that found `before` records in the buffer."""
    if rarely((work.fault | work.excess_children) != 0):
        if not work.fault and not before:  # With other records in the buffer, the state may fit in the next round.
            work.fault = CROWDED
        work.key[0], work.key[1], work.key[2] = key
        return HALT
    children = work.workspace.out.count - before
    if children + work.additions:
        _count_mass(work, children + work.additions)
    return children


@inline
def field_at(work: Work, step: int, fields: int, number: int) -> Words:
    """Return one field of a step, if each step has this many `fields`."""
    return words_at(address_of(work.fields) + 8 * FIELD_WORDS * (step * fields + number))


@inline
def value_of(field: Words, key: Key) -> int:
    if rarely(field[IS_PLAIN] == 0):
        return field[LEAST] + field[STRIDE] * (_bits_from(key, field[START]) & field[MASK])
    return field[LEAST] + (shift_right(key[0], field[START]) & field[MASK])


@outline
def _bits_from(key: Key, start: int) -> int:
    word, shift = start // WORD_BITS, start % WORD_BITS
    low = key[0] if word == 0 else key[1] if word == 1 else key[2]
    high = key[1] if word == 0 else key[2]
    return shift_right(low, shift) | ((high << 1) << (WORD_BITS - 1 - shift))  # One shift by 64 would be too far.


@inline
def with_value(work: Work, field: Words, value: int, key: Key, site: int) -> Key:
    """Return the key with one more field filled in."""
    if rarely(value < field[LEAST]) or rarely(value > field[GREATEST]) or rarely(field[IS_PLAIN] == 0):
        return _with_any_value(work, field, value, key, site)
    return key[0] | ((value - field[LEAST]) << field[START]), key[1], key[2]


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
def require_power(work: Work, power: int, site: int) -> None:
    if power != 0 and rarely((power < 0) | (power > work.max_power)):
        note_fault(work, IN_PYTHON_TOO, site)


@inline
def add_child(work: Work, key: Key, step: int, factor: int, power: int, site: int) -> None:
    """Append a child whose weight is the state's, times `factor` and x to the `power`."""
    out = work.workspace.out
    count = out.count
    if factor != 1 or power != 0 or rarely(count >= out.capacity):
        _add_any_child(work, key, step, factor, power, site)
        return
    child = record_at(out, count)
    _copy_weight(child, record_at(work.workspace.parent, 0), out.columns)
    set_key(child, (key[0] | work.lowest_power, key[1], key[2]), step, 0)
    out.count = count + 1


@inline
def _copy_weight(target: Words, source: Words, columns: int) -> None:
    """Copy the usual one to three residues without a loop."""
    if columns > 3:
        copy(address_of(target) + 8 * WEIGHT, address_of(source) + 8 * WEIGHT, 8 * columns)
    else:
        middle, last = WEIGHT + (columns >> 1), WEIGHT + columns - 1
        target[WEIGHT], target[middle], target[last] = source[WEIGHT], source[middle], source[last]


@outline
def _add_any_child(work: Work, key: Key, step: int, factor: int, power: int, site: int) -> None:
    out = work.workspace.out
    first, stop = _blocks_reached(work, power)
    for block in range(first, stop):
        if out.count >= out.capacity:
            work.site, work.excess_children = work.site if work.fault else site, work.excess_children + 1
            if work.excess_children > MAX_CHILDREN:
                note_fault(work, CROWDED, site)
        elif _write_product(work, record_at(out, out.count), block, factor, power):
            set_key(record_at(out, out.count), (key[0] | (block * work.block), key[1], key[2]), step, 0)
            out.count += 1


@inline
def _blocks_reached(work: Work, power: int) -> tuple[int, int]:
    """Return the range of the one or two blocks into which the state's block moves, or none past the degree."""
    if work.degree == 0:
        return 0, int(power == 0)
    if power < 0 or power > work.degree - work.lowest_power:
        return 0, 0
    lowest = work.lowest_power + power
    highest = min(lowest + work.block - 1, work.degree)
    return divide_halves(lowest, work.block), divide_halves(highest, work.block) + 1


@inline
def _write_product(work: Work, record: Words, block: int, factor: int, power: int) -> bool:
    """Write one block of the state's weight times `factor` and x to the `power`. Return whether it is not all zero."""
    parent, moduli, lowest = record_at(work.workspace.parent, 0), work.modulus_count, block * work.block
    shift = (work.lowest_power + power - lowest) * moduli  # The state's residues move up by this many columns.
    first, stop = max(shift, 0), min(work.block * moduli + min(shift, 0), (work.degree + 1 - lowest) * moduli)
    if work.block > 1:
        clear(address_of(record) + 8 * WEIGHT, 8 * work.block * moduli)
    target, source = address_of(record) + 8 * (WEIGHT + first), address_of(parent) + 8 * (WEIGHT + first - shift)
    is_nonzero = copy_residues(target, source, stop - first)
    if factor != 1:
        work.factors |= factor - 1 if factor > 0 else ~factor if factor < 0 else 0
        for column in range(first, stop):
            record[WEIGHT + column] = multiply(record[WEIGHT + column], factor, work.moduli[column])
    return is_nonzero


@outline
def add_total(work: Work, index: int, factor: int, power: int, site: int) -> None:
    """Add to a total. There is room for one record for each block of a total, so a second is added to the first."""
    if index < 0 or index >= work.totals:
        note_fault(work, IN_PYTHON_TOO, site)
        return
    finished = work.workspace.finished
    first, stop = _blocks_reached(work, power)
    for block in range(first, stop):
        new, at = record_at(finished, finished.count), 0
        _write_product(work, new, block, factor, power)
        set_key(new, (0, 0, 0), 0, index * work.blocks + block)
        while coefficient_of(record_at(finished, at)) != coefficient_of(new):
            at += 1
        if at == finished.count:
            finished.count += 1
        else:
            add_weight(address_of(record_at(finished, at)) + 8 * WEIGHT, new, work.moduli, finished.columns)
    work.additions += 1


_NEGLIGIBLE_BITS = 8  # The rounding error of a size may be multiplied by a factor of this many bits.


@inline
def _count_mass(work: Work, yielded: int) -> None:
    """Enter the mass that the state has passed on in the histogram of `proof.py`.

    A state that the engine takes back is counted again later, which only makes the bound larger.
    """
    factor_bits = bit_length(work.factors)
    residues = words_at(address_of(record_at(work.workspace.parent, 0)) + 8 * WEIGHT)
    size = scaled_size(residues, work.modulus_count, work.block, work.fractions)
    if rarely(factor_bits > _NEGLIGIBLE_BITS):
        size = _finer_size(work, residues, size, factor_bits)
    number = max(size + work.bin_offset + factor_bits + bit_length(yielded - 1), 0)
    work.histogram[number * work.workspace.out.columns] += 1


@outline
def _finer_size(work: Work, residues: Words, size: int, factor_bits: int) -> int:
    """Measure a small weight to more binary places, so that a large factor does not magnify the rounding error."""
    level = 0
    while size + LEVEL_BITS <= WORD_BITS - 2 and factor_bits > _NEGLIGIBLE_BITS + level * LEVEL_BITS:
        level += 1
        fractions = words_at(address_of(work.fractions) + 16 * work.modulus_count * level)
        size = scaled_size(residues, work.modulus_count, work.block, fractions)
    return size - level * LEVEL_BITS
