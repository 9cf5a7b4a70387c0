"""Chord diagrams as vectors of bytes: the mate of each leg. Turning, cutting and joining take a few instructions.

Gap g lies just before leg g. The bytes past the last leg mean nothing.
"""

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.shuffles import byte_places, picked, sums_before
from hybrid.jit.vectors import Vector, as_set, where

EVEN_GAPS, ODD_GAPS = 0x55555555, 0xAAAAAAAA


@inline
def paired(mates: Vector, one: int, other: int) -> Vector:
    places = byte_places()
    return where(places == one, other, where(places == other, one, mates))


@inline
def numbered_from(mates: Vector, leg: int) -> Vector:
    """The legs from one on, which becomes leg 0. Those whose mates are left behind must be paired anew."""
    return picked(mates, byte_places() + leg) - leg


@inline
def leaving(mates: Vector, gap: int) -> int:
    """The set of the legs before a gap whose mates are not."""
    return as_set(mates >= gap) & first_bits(gap)


@inline
def chords_across(mates: Vector) -> Vector:
    """For each gap, the number of chords that part it from gap 0."""
    return sums_before(where(mates > byte_places(), 1, -1))
