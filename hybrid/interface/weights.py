"""Weights, as one residue per column: modulo 2^64 in column 0, and modulo 2^(64-c) - 1 in column c."""

from hybrid.interface.records import WEIGHT
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high, shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words


@inline
def add(a: int, b: int, column: int) -> int:
    if column == 0:
        return wrapping_add(a, b)
    modulus = shift_right(-1, column)
    excess = a - (modulus - b)
    return excess + (modulus & (excess >> 63))


@inline
def multiply(a: int, b: int, column: int) -> int:
    """Modulo 2^k - 1, the bits above the k-th are added to those below: 0b101_011 is 5 + 3 modulo 7."""
    low = wrapping_multiply(a, b)
    if column == 0:
        return low
    above = multiply_high(a, b) << column | shift_right(low, 64 - column)
    return add(low & shift_right(-1, column), above, column)


@inline
def residue(number: int, column: int) -> int:
    """That of a signed number of at most 60 bits: residue(-1, 1) is 2^63 - 2."""
    return number + (shift_right(-1, column) & number >> 63) if column else number


@inline
def set_number(record: Words, number: int, columns: int) -> None:
    record[WEIGHT] = number
    for column in range(1, columns):
        record[WEIGHT + column] = residue(number, column)


@inline
def is_number(record: Words, columns: int, unused_bits: int) -> bool:
    """Whether all of a record's residues are those of one signed number that leaves 4 or more bits of a word unused."""
    number = record[WEIGHT]
    difference = number << unused_bits >> unused_bits ^ number
    for column in range(1, columns):
        difference |= record[WEIGHT + column] ^ wrapping_add(number, shift_right(-1, column) & number >> 63)
    return difference == 0
