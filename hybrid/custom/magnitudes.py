"""This module finds the size of a weight from its residues, for the proof in `proof.py`."""

import math
from collections.abc import Sequence

from hybrid.jit.bits import sign_mask
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, multiply_high, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words

# By the Chinese remainder theorem, weight / product is, modulo 1, the sum of each residue times a constant fraction.
# The kernel computes that sum to 64 binary places. Where those are all but zero, a further *level* of fractions gives
# the places that start this many bits later.
LEVEL_BITS, LEVELS = 48, 3


def fractions(moduli: Sequence[int]) -> list[int]:
    """List the high and the low word of each modulus's fraction, level by level."""
    product, words = math.prod(moduli), list[int]()
    for level in range(LEVELS):
        for modulus in moduli:
            numerator = (pow(product // modulus, -1, modulus) << (LEVEL_BITS * level)) % modulus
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
