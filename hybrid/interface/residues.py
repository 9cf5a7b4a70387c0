"""This module does arithmetic on residues whose moduli are known only at run time, as the engine needs it.

A table gives the modulus of each column. It is either 2^64, which the table holds as 0, or 2^k - d with k from 61 to 63
and a small d. The columns may hold several numbers, each of which starts with its residue modulo 2^64.
"""

from collections.abc import Sequence

import numpy as np

from hybrid.interface.records import WEIGHT
from hybrid.jit.bits import first_bits, sign_extended, sign_mask
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import (
    add_eight_residues,
    bit_length,
    copy,
    multiply_high,
    peek,
    poke,
    shift_right,
    wrapping_add,
    wrapping_multiply,
    wrapping_subtract,
)
from hybrid.jit.structs import Words, address_of, words_at


def moduli_table(moduli: Sequence[int]) -> Words:
    return np.array([modulus % 2**64 for modulus in moduli], np.int64)


@inline
def add(a: int, b: int, modulus: int) -> int:
    excess = wrapping_subtract(wrapping_add(a, b), modulus)
    return wrapping_add(excess, modulus & sign_mask(excess))


@inline
def add_weight(target: int, record: Words, moduli: Words, columns: int) -> None:
    """Add a record's weight to the residues at an address, which need not be aligned."""
    if columns > UNROLLED_COLUMNS:
        _add_words(target, address_of(record) + 8 * WEIGHT, address_of(moduli), columns)
        return
    poke(target, wrapping_add(peek(target), record[WEIGHT]))
    if columns > 1:
        poke(target + 8, add(peek(target + 8), record[WEIGHT + 1], moduli[1]))
    if columns > 2:
        poke(target + 16, add(peek(target + 16), record[WEIGHT + 2], moduli[2]))
    if columns > 3:
        poke(target + 24, add(peek(target + 24), record[WEIGHT + 3], moduli[3]))


UNROLLED_COLUMNS = 4  # Up to this many columns are handled without a loop.


@outline
def _add_words(target: int, source: int, moduli: int, count: int) -> None:
    sums, terms, table = words_at(target), words_at(source), words_at(moduli)
    for offset in range(0, 8 * (count - 7), 64):
        add_eight_residues(target + offset, source + offset, moduli + offset)
    for column in range(count - count % 8, count):
        sums[column] = add(sums[column], terms[column], table[column])


@inline
def multiply(residue: int, factor: int, modulus: int) -> int:
    """Multiply a residue by any signed word."""
    if modulus == 0:
        return wrapping_multiply(residue, factor)
    size = factor if factor >= 0 else wrapping_subtract(0, factor)
    high, unit = multiply_high(residue, size), _unit(modulus) << (64 - bit_length(modulus))  # This unit is 2^64.
    product = add(
        _reduce_unsigned(wrapping_multiply(residue, size), modulus), multiply_high(high, unit) * unit, modulus
    )
    product = add(product, _reduce_unsigned(wrapping_multiply(high, unit), modulus), modulus)
    return modulus - product if factor < 0 and product else product


@inline
def _unit(modulus: int) -> int:
    """Return d, which is the residue of 2^k."""
    return first_bits(bit_length(modulus)) - modulus + 1


@inline
def _reduce_unsigned(word: int, modulus: int) -> int:
    bits = bit_length(modulus)
    return add(word & first_bits(bits), shift_right(word, bits) * _unit(modulus), modulus)


@inline
def _reduce_signed(word: int, modulus: int) -> int:
    bits = bit_length(modulus)
    low = add(word & first_bits(bits), 0, modulus)
    return add(low, residue((word >> bits) * _unit(modulus), modulus), modulus)


@inline
def residue(number: int, modulus: int) -> int:
    """Return the residue of a signed number that is smaller than the modulus: residue(-1, 7) is 6."""
    return wrapping_add(number, modulus & sign_mask(number))


@inline
def set_number(record: Words, number: int, moduli: Words, columns: int) -> None:
    record[WEIGHT] = number
    for column in range(1, columns):
        record[WEIGHT + column] = residue(number, moduli[column])


@inline
def is_number(record: Words, moduli: Words, columns: int, unused_bits: int) -> bool:
    """Tell whether a record's residues are those of one signed number that leaves 4 or more bits of a word unused."""
    number = record[WEIGHT]
    difference = sign_extended(number, unused_bits) ^ number
    for column in range(1, columns):
        difference |= record[WEIGHT + column] ^ residue(number, moduli[column])
    return difference == 0


@inline
def to_excess(first: int, other: int, modulus: int) -> int:
    """Return the signed amount by which the residue `other` exceeds `first`, the number's residue modulo 2^64.

    The excess is 0 for every number that fits in a signed word, and small for one that is not much larger.
    """
    difference, half = other - _reduce_signed(first, modulus), modulus >> 1
    if difference > half:
        return difference - modulus
    return difference + modulus if difference < -half else difference


@inline
def from_excess(first: int, excess: int, modulus: int) -> int:
    return add(_reduce_signed(first, modulus), residue(excess, modulus), modulus)


@inline
def copy_residues(target: int, source: int, count: int) -> bool:
    """Copy many residues from one address to another. Return whether any is not zero."""
    copy(target, source, 8 * count)
    column = count - 1
    while column > 0 and not (peek(source + 8 * column) | peek(source)):
        column -= 1
    return (peek(source + 8 * column) | peek(source)) != 0
