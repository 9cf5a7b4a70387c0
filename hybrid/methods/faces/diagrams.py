"""Chord diagrams as vectors of bytes: the mate of each leg. Turning, cutting and joining take a few instructions.

Gap g lies just before leg g. The bytes past the last leg mean nothing.
"""

import numpy as np

from hybrid.jit.bits import bits_from, first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.shuffles import byte_places, picked, sums_before
from hybrid.jit.structs import Halves
from hybrid.jit.vectors import Vector, as_set, where

EVEN_GAPS, ODD_GAPS = 0x55555555, 0xAAAAAAAA
_HALF = 12  # of the most legs
_FIRST_LEGS_OF_EARS = 0x555555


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


def new_narrows() -> Halves:
    """For any half of the legs, given which of them open a chord: the set of its gaps with two chords open at most.

    The low bits of an entry read it as the first half, from the left, and the high bits as the second, from the right.
    """
    opens = (np.arange(1 << _HALF)[:, None] >> np.arange(_HALF)) & 1
    changes, bits = 2 * opens - 1, 1 << np.arange(_HALF)
    from_left, from_right = changes.cumsum(axis=1) - changes, -changes[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (((from_left <= 2) @ bits) | (((from_right <= 2) @ bits) << _HALF)).astype(np.uint32)


@inline
def narrow_gaps(narrows: Halves, mates: Vector, legs: int) -> tuple[int, int]:
    """The gaps that at most two chords part from gap 0, and those that none does. Bits from `legs` on mean nothing.

    It is `chords_across` by two look-ups, which the processor waits a third as long for.
    """
    opens = (as_set(mates > byte_places()) & first_bits(legs)) | (_FIRST_LEGS_OF_EARS & bits_from(legs))
    narrow = (narrows[opens & first_bits(_HALF)] & first_bits(_HALF)) | (narrows[opens >> _HALF] & bits_from(_HALF))
    return narrow, (narrow & ODD_GAPS & ~opens) << 1
