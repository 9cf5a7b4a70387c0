"""A weight has one residue in each column: modulo 2^64 in column 0, and modulo 2^(64-c) - 1 in column c.

Hybrid's own methods compute with these fixed moduli. The engine reads the moduli from a table: see `residues.py`.
"""

from hybrid.jit.bits import sign_extended, sign_mask
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high, shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words

SPARE_BITS = 4  # A number that leaves this many bits of its word unused is within every modulus.


@inline
def _modulus(column: int) -> int:
    """Return the modulus of any column but the first."""
    return shift_right(-1, column)


@inline
def add(a: int, b: int, column: int) -> int:
    if column == 0:
        return wrapping_add(a, b)
    excess = a - (_modulus(column) - b)
    return excess + (_modulus(column) & sign_mask(excess))


@inline
def multiply(a: int, b: int, column: int) -> int:
    """Modulo 2^k - 1, the bits above the k-th are added to those below: 0b101_011 is 5 + 3 modulo 7."""
    low = wrapping_multiply(a, b)
    if column == 0:
        return low
    above = (multiply_high(a, b) << column) | shift_right(low, 64 - column)
    return add(low & _modulus(column), above, column)


@inline
def residue(number: int, column: int) -> int:
    """Return the residue of a signed number of at most 60 bits: residue(-1, 1) is 2^63 - 2."""
    return number + (_modulus(column) & sign_mask(number)) if column else number


@inline
def are_one_number(residues: Words, columns: int, unused_bits: int) -> bool:
    """Tell whether all residues are those of one signed number that leaves 4 or more bits of a word unused."""
    number = residues[0]
    difference = sign_extended(number, unused_bits) ^ number
    for column in range(1, columns):
        difference |= residues[column] ^ wrapping_add(number, _modulus(column) & sign_mask(number))
    return difference == 0
