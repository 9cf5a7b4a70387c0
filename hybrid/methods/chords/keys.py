"""Keys: which of a diagram's rotations and reflections is kept, and how that is written as a number.

A leg's *span* is how many legs further round its mate lies. Each image is known by a hash of its first few spans,
which all legs compute at once, and the least hash nearly always leaves one image. Any that remain are all encoded.

Going round that image, each leg that is still free notes its mate's *rank* among the free legs after it. The key has
those ranks as digits, the first lowest. The digits of the last 16 chords take 58 bits, and any others lie above.
"""

from typing import Annotated

from hybrid.jit.bits import bit, bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit, multiply_high, nth_bit, popcount, shift_right
from hybrid.jit.structs import Bytes, Struct, Words
from hybrid.jit.vectors import Vector, as_set, length_of, load, reverse, smallest, store, where
from hybrid.methods.chords.model import SHORT_BITS, SHORT_CHORDS
from hybrid.methods.primes.products import Code

LEGS = 48  # the room for them in an array
RINGS_BYTES = 6 * LEGS
_MIRROR = 3 * LEGS  # where the reflected spans start
_SHORT_RADIX = 2 * SHORT_CHORDS - 1
_SPARE_BITS = 64 - SHORT_BITS  # of a key's first word, where the digits of the early chords start
_HASH_BASE = 11  # part of what a stored key means
NO_SCORE = 0x7FFF  # the highest that a short vector holds, for the places that have no leg


class Diagram(Struct):
    """Chords are numbered in the order of their first legs, and a set of chords is a word."""

    legs: int
    inverses: Annotated[Words, LEGS]  # 2^64 / n, rounded up, for odd n
    first: Annotated[Bytes, LEGS // 2]  # each chord's legs
    last: Annotated[Bytes, LEGS // 2]


@inline
def decode(places: Vector, code: Code, diagram: Diagram) -> Vector:
    """The diagram knows its number of legs. Gives the chords that have one leg before each leg."""
    digits = shift_right(code[0], SHORT_BITS) | (code[1] << _SPARE_BITS)
    free, chords, opened = first_bits(diagram.legs), diagram.legs >> 1, places * 0
    for chord in range(chords):
        radix = 2 * (chords - chord) - 1
        if radix == _SHORT_RADIX or (radix < _SHORT_RADIX and not chord):
            digits = code[0] & first_bits(SHORT_BITS)
        rest = multiply_high(digits, diagram.inverses[radix])  # exact, since the digits leave 6 bits unused
        first = lowest_bit(free)
        free = without_lowest(free)
        mate = nth_bit(free, digits - rest * radix)
        free, digits, last = free ^ mate, rest, lowest_bit(mate)
        diagram.first[chord], diagram.last[chord] = first, last
        opened |= ((places > first) ^ (places > last)) & bit(chord)
    return opened


@inline
def _encode(places: Vector, rings: Bytes, start: int, legs: int) -> Code:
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
def _hashes(places: Vector, rings: Bytes, start: int, legs: int) -> Vector:
    """Of the first four spans from each leg."""
    hashes = load(places, rings, start) * _HASH_BASE + load(places, rings, start + 1)
    hashes = hashes * _HASH_BASE + load(places, rings, start + 2)
    hashes = hashes * _HASH_BASE + load(places, rings, start + 3)
    return where(places < legs, hashes, NO_SCORE)


@inline
def lay_out(places: Vector, mates: Vector, legs: int, rings: Bytes, at: int) -> None:
    """Write a diagram's spans twice over, and then those of its mirror image."""
    spans = mates - places
    spans += (spans < 0) & legs
    store(rings, at, spans)
    store(rings, at + legs, spans)
    reflected = reverse(-spans + legs)  # its legs are the vector's last
    store(rings, at + _MIRROR + 2 * legs - length_of(places), reflected)
    store(rings, at + _MIRROR + legs - length_of(places), reflected)


@inline
def candidates(places: Vector, legs: int, rings: Bytes, at: int) -> tuple[int, int]:
    """The legs at which the images with the least hash start, in the diagram and in its mirror image."""
    forward, backward = _hashes(places, rings, at, legs), _hashes(places, rings, at + _MIRROR, legs)
    lowest = smallest(where(forward < backward, forward, backward))
    return as_set(forward == lowest), as_set(backward == lowest)


@inline
def min_key(places: Vector, legs: int, rings: Bytes, at: int, images: tuple[int, int]) -> Code:
    starts, later = images
    low, high = 0, 1 << 62
    while starts | later:
        start = at + choose(starts, lowest_bit(starts), _MIRROR + lowest_bit(later))
        starts, later = without_lowest(starts), choose(starts, later, without_lowest(later))
        code = _encode(places, rings, start, legs)
        better = (code[1] < high) | ((code[1] == high) & (code[0] < low))
        low, high = choose(better, code[0], low), choose(better, code[1], high)
    return low, high
