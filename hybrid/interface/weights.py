"""Weights, as one residue per column: modulo 2^64 in column 0, and modulo 2^(64-c) - 1 in column c."""

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high, shift_right, wrapping_add, wrapping_multiply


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
