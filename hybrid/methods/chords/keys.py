"""This module chooses the canonical image among a diagram's rotations and reflections, and encodes it as a key.

A leg's *span* is the distance round the boundary to its mate. Each image gets a hash of its first four spans, and
vector instructions compute all those hashes at once. Nearly always one image has the least hash. If several do, all of
them are encoded and the least key wins.

To encode an image, go round it, and for each unpaired leg write down the *rank* of its mate among the unpaired legs
after it. These ranks are the key's digits in mixed radix, with the first one lowest. The digits of the last 16 chords
take the low 58 bits, and those of any earlier chords form a second number above them.
"""

from typing import Annotated

from hybrid.jit.bits import bit, bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, multiply_high, nth_bit, popcount, shift_right
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.jit.vectors import Vector, as_set, length_of, load, reverse, smallest, store, where
from hybrid.methods.chords.model import SHORT_BITS, SHORT_CHORDS
from hybrid.methods.primes.products import Code

LEGS = 48  # An array has room for this many legs.
RINGS_BYTES = 6 * LEGS
_MIRROR = 3 * LEGS  # The spans of the mirror image start at this offset.
_SHORT_RADIX = 2 * SHORT_CHORDS - 1
_SPARE_BITS = 64 - SHORT_BITS  # The early chords' digits start in these top bits of a key's first word.
_HASH_BASE = 11  # Changing this would change the meaning of the keys in checkpoints.
NO_SCORE = 0x7FFF  # Places without a leg get this score, which is the largest value that a short vector holds.


class Diagram(Struct):
    """A diagram's chords are numbered in the order of their first legs, and a set of chords is one word."""

    legs: int
    inverses: Annotated[Words, LEGS]  # For odd n, this holds 2^64 / n rounded up, which replaces division.
    first: Annotated[Bytes, LEGS // 2]  # `first` and `last` hold the two legs of each chord.
    last: Annotated[Bytes, LEGS // 2]


@inline
def min_key(places: Vector, legs: int, rings: Bytes, at: int, images: tuple[int, int]) -> Code:
    """Return the least key among the candidate images."""
    starts, later = images
    low, high = 0, 1 << 62
    while starts | later:
        start = at + choose(starts, lowest_bit(starts), _MIRROR + lowest_bit(later))
        starts, later = without_lowest(starts), choose(starts, later, without_lowest(later))
        code = _encode(places, rings, start, legs)
        better = (code[1] < high) | ((code[1] == high) & (code[0] < low))
        low, high = choose(better, code[0], low), choose(better, code[1], high)
    return low, high


@inline
def candidates(places: Vector, legs: int, rings: Bytes, at: int) -> tuple[int, int]:
    """Return the sets of legs at which images with the least hash start, in the diagram and in its mirror image."""
    forward, backward = _hashes(places, rings, at, legs), _hashes(places, rings, at + _MIRROR, legs)
    lowest = smallest(where(forward < backward, forward, backward))
    return as_set(forward == lowest), as_set(backward == lowest)


@inline
def lay_out(places: Vector, mates: Vector, legs: int, rings: Bytes, at: int) -> None:
    """Write a diagram's spans twice in a row, so that every rotation is a slice. Do the same for its mirror image."""
    spans = mates - places
    spans += (spans < 0) & legs
    store(rings, at, spans)
    store(rings, at + legs, spans)
    reflected = reverse(-spans + legs)  # The legs now lie at the end of the vector.
    store(rings, at + _MIRROR + 2 * legs - length_of(places), reflected)
    store(rings, at + _MIRROR + legs - length_of(places), reflected)


@inline
def _hashes(places: Vector, rings: Bytes, start: int, legs: int) -> Vector:
    """Hash the four spans that start at each leg."""
    hashes = load(places, rings, start) * _HASH_BASE + load(places, rings, start + 1)
    hashes = hashes * _HASH_BASE + load(places, rings, start + 2)
    hashes = hashes * _HASH_BASE + load(places, rings, start + 3)
    return where(places < legs, hashes, NO_SCORE)


@inline
def _encode(places: Vector, rings: Bytes, start: int, legs: int) -> Code:
    """Return the key of the image whose spans start at `rings[start]`."""
    firsts, free = as_set(places + load(places, rings, start) < legs), -1
    early = digits = 0
    unit = 1
    for radix in range(legs - 1, 1, -2):
        if length_of(places) > 2 * SHORT_CHORDS and radix == _SHORT_RADIX:
            early, digits, unit = digits, 0, 1
        first = lowest_bit(firsts)
        firsts = without_lowest(firsts)
        mate = first + rings[start + first]
        digits += unit * popcount(free & bits_between(first + 1, mate))
        free, unit = free ^ bit(mate), unit * radix
    return digits | (early << SHORT_BITS), early >> _SPARE_BITS


@inline
def decode(places: Vector, code: Code, diagram: Diagram) -> Vector:
    """Fill in a diagram whose `legs` is set. Return, for each leg, the set of chords with just one leg before it."""
    digits = shift_right(code[0], SHORT_BITS) | (code[1] << _SPARE_BITS)
    free, chords, opened = first_bits(diagram.legs), diagram.legs >> 1, places * 0
    for chord in range(chords):
        radix = 2 * (chords - chord) - 1
        if radix == _SHORT_RADIX or (radix < _SHORT_RADIX and not chord):
            digits = code[0] & first_bits(SHORT_BITS)
        # This quotient is exact, since the digits leave 6 bits unused.
        rest = multiply_high(digits, diagram.inverses[radix])
        first = lowest_bit(free)
        free = without_lowest(free)
        mate = nth_bit(free, digits - rest * radix)
        free, digits, last = free ^ mate, rest, lowest_bit(mate)
        diagram.first[chord], diagram.last[chord] = first, last
        opened |= ((places > first) ^ (places > last)) & bit(chord)
    return opened
