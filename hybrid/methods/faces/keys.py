"""This module encodes the canonical image of a state as one number.

Usually only one or two images have the canonical marks, and the one with the least vector of mates is kept. Each of its
chords gives a digit, which is the number of legs inside the chord that belong to later chords. The first chord's digit
is the lowest, and has the radix legs - 1. The marks lie above the digits.
"""

from math import prod
from typing import Annotated

from hybrid.jit.bits import bit, bits_from, first_bits, only_lowest, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, multiply_high, nth_bit, popcount
from hybrid.jit.shuffles import BYTES, byte_places
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.jit.vectors import Vector, as_set, load, store, where
from hybrid.methods.faces.model import MAX_CHORDS
from hybrid.methods.faces.patterns import IMAGES, Patterns, image_of


class Coder(Struct):
    turns: int  # `encode` loops this many times, which must be at least the number of chords less one.
    mates: Annotated[Bytes, 2 * BYTES]  # This holds a diagram, followed by zeros.
    # For each number of chords, this holds the unit of each digit.
    units: Annotated[Words, (MAX_CHORDS + 1) * MAX_CHORDS]
    inverses: Annotated[Words, BYTES]  # For odd n, this holds 2^64 / n rounded up, which replaces division.


@inline
def min_image(patterns: Patterns, pattern: Words, mates: Vector, legs: int) -> Vector:
    """Return the least of the images that have the canonical marks.

    At least two images are compared, even if they are the same, because a branch here would be mispredicted.
    """
    images = pattern[IMAGES]
    best = image_of(patterns, mates, legs, lowest_bit(images))
    images = choose(without_lowest(images), without_lowest(images), images)
    while True:
        best = _lesser(best, image_of(patterns, mates, legs, lowest_bit(images)), legs)
        images = without_lowest(images)
        if not images:
            return best


@inline
def encode(coder: Coder, mates: Vector, legs: int) -> int:
    """Return the digits of a diagram.

    The loop runs equally often for every child of a partition, so the processor predicts its end. Surplus passes have
    the unit 0.
    """
    store(coder.mates, 0, mates)
    firsts, units = (as_set(mates > byte_places()) & first_bits(legs)) | bits_from(BYTES), MAX_CHORDS * (legs >> 1)
    digits, free = 0, -1
    for chord in range(coder.turns):
        last, firsts, free = coder.mates[lowest_bit(firsts)], without_lowest(firsts), without_lowest(free)
        digits += coder.units[units + chord] * popcount(free & first_bits(last))
        free &= ~bit(last)
    return digits


@inline
def decode(coder: Coder, digits: int, legs: int) -> Vector:
    free = first_bits(legs)
    for radix in range(legs - 1, 0, -2):
        # This quotient is exact, since the digits leave 25 bits unused.
        rest = multiply_high(digits, coder.inverses[radix])
        first, free = lowest_bit(free), without_lowest(free)
        mate = nth_bit(free, digits - rest * radix)
        coder.mates[first], coder.mates[lowest_bit(mate)] = lowest_bit(mate), first
        free, digits = free ^ mate, rest
    return load(byte_places(), coder.mates, 0)


def new_coder() -> Coder:
    coder = Coder(turns=MAX_CHORDS - 1)
    coder.inverses[3::2] = [2**64 // radix + 1 for radix in range(3, BYTES, 2)]
    for chords in range(2, MAX_CHORDS + 1):
        radices = range(2 * chords - 1, 1, -2)
        coder.units[MAX_CHORDS * chords :][: chords - 1] = [prod(radices[:chord]) for chord in range(chords - 1)]
    return coder


@inline
def _lesser(one: Vector, other: Vector, legs: int) -> Vector:
    first_difference = only_lowest(as_set(one != other) & first_bits(legs))
    take_other = (as_set(other < one) & first_difference) != 0
    return where(byte_places() * 0 - take_other, other, one)
