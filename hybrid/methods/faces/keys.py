"""Keys: a state's least image, as one number.

The pattern leaves only an image or two that have the canonical marks, and the one with the least vector of mates is
kept. Going round it, each chord has a digit: the number of chords that begin later, and have a leg inside it, once
for each such leg. The first chord's digit is the lowest, in the radix legs - 1. The marks lie above the digits.
"""

from typing import Annotated

from hybrid.jit.bits import bit, bits_between, first_bits, only_lowest, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, multiply_high, nth_bit, popcount
from hybrid.jit.shuffles import BYTES, byte_places
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.jit.vectors import Vector, as_set, load, store, where
from hybrid.methods.faces.patterns import IMAGES, Patterns, image_of


class Coder(Struct):
    mates: Annotated[Bytes, BYTES]
    inverses: Annotated[Words, BYTES]  # 2^64 / n, rounded up, for odd n


@inline
def _lesser(one: Vector, other: Vector, legs: int) -> Vector:
    first_difference = only_lowest(as_set(one != other) & first_bits(legs))
    take_other = (as_set(other < one) & first_difference) != 0
    return where(byte_places() * 0 - take_other, other, one)


@inline
def least_image(patterns: Patterns, pattern: Words, mates: Vector, legs: int) -> Vector:
    """Two images are always compared, even if they are the same, since a branch would be mispredicted."""
    images = pattern[IMAGES]
    best = image_of(patterns, mates, legs, lowest_bit(images))
    images = choose(without_lowest(images), without_lowest(images), images)
    while True:
        best = _lesser(best, image_of(patterns, mates, legs, lowest_bit(images)), legs)
        images = without_lowest(images)
        if not images:
            return best


@inline
def encode(coder: Coder, mates: Vector, legs: int) -> tuple[int, int]:
    """The digits as a number, and the pairs of chords that cross, which no drawing has fewer vertices than."""
    store(coder.mates, 0, mates)
    firsts = as_set(mates > byte_places())
    digits = crossings = ended = 0
    unit = 1
    for radix in range(legs - 1, 0, -2):
        first = lowest_bit(firsts)
        firsts, last = without_lowest(firsts), coder.mates[first]
        crossed = popcount(ended & bits_between(first, last))
        digits += unit * (last - first - 1 - crossed)
        unit, crossings, ended = unit * radix, crossings + crossed, ended | bit(last)
    return digits, crossings


@inline
def decode(coder: Coder, digits: int, legs: int) -> Vector:
    free = first_bits(legs)
    for radix in range(legs - 1, 0, -2):
        rest = multiply_high(digits, coder.inverses[radix])  # exact, since the digits leave 25 bits unused
        first, free = lowest_bit(free), without_lowest(free)
        last = lowest_bit(nth_bit(free, digits - rest * radix))
        coder.mates[first], coder.mates[last] = last, first
        free, digits = free ^ bit(last), rest
    return load(byte_places(), coder.mates, 0)
