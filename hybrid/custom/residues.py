"""This module does a kernel's arithmetic on residues, and finds the size of a weight from them.

A modulus is either 2^64, which a table holds as 0, or a number of the form 2^k - d with k up to 63 and a small d.
"""

import math
from collections.abc import Sequence

from hybrid.jit.bits import first_bits, sign_mask
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import (
    bit_length,
    multiply_high,
    shift_right,
    wrapping_add,
    wrapping_multiply,
    wrapping_subtract,
)
from hybrid.jit.structs import Words


@inline
def add(a: int, b: int, modulus: int) -> int:
    excess = wrapping_subtract(wrapping_add(a, b), modulus)
    return wrapping_add(excess, modulus & sign_mask(excess))


@inline
def _reduced(word: int, modulus: int) -> int:
    """Reduce an unsigned word. Since 2^k is d modulo 2^k - d, the bits from the k-th on count d times."""
    bits = bit_length(modulus)
    return add(word & first_bits(bits), shift_right(word, bits) * (first_bits(bits) - modulus + 1), modulus)


@inline
def multiply(residue: int, factor: int, modulus: int) -> int:
    """Multiply a residue by any signed word."""
    if modulus == 0:
        return wrapping_multiply(residue, factor)
    size = factor if factor >= 0 else wrapping_subtract(0, factor)
    word_unit = wrapping_subtract(
        0, wrapping_multiply(modulus, 1 << (64 - bit_length(modulus)))
    )  # It is 2^64, reduced.
    high = multiply_high(residue, size)
    product = add(
        _reduced(wrapping_multiply(residue, size), modulus), multiply_high(high, word_unit) * word_unit, modulus
    )
    product = add(product, _reduced(wrapping_multiply(high, word_unit), modulus), modulus)
    return modulus - product if factor < 0 and product else product


# By the Chinese remainder theorem, weight / product is, modulo 1, the sum of each residue times a constant fraction.
# The kernel computes that sum to 64 binary places. Where those are all but zero, a further *level* of fractions gives
# the places that start this many bits later.
LEVEL_BITS, LEVELS = 48, 3


def fractions(moduli: Sequence[int]) -> list[int]:
    """List the high and the low word of each modulus's fraction, level by level."""
    product, words = math.prod(moduli), list[int]()
    for level in range(LEVELS):
        for modulus in moduli:
            numerator = (pow(product // modulus, -1, modulus) << LEVEL_BITS * level) % modulus
            words += divmod((numerator << 128) // modulus, 2**64)
    return words


@inline
def scaled_size(residues: Words, moduli: int, coefficients: int, level_fractions: Words) -> int:
    """Return a number b such that, for each coefficient, |coefficient| / product <= 2^(b - 64) at the first level.

    Each residue's term is rounded down by less than 2 in the last place, which the bound allows for.
    """
    sizes = 0
    for first in range(0, coefficients * moduli, moduli):
        total = 0
        for column in range(moduli):
            residue = residues[first + column]
            total = wrapping_add(total, wrapping_multiply(residue, level_fractions[2 * column]))
            total = wrapping_add(total, multiply_high(residue, level_fractions[2 * column + 1]))
        sizes |= total ^ sign_mask(total)
    return bit_length(wrapping_add(sizes, 2 * moduli))
