"""This module stores a chord diagram as a vector of bytes, which holds the mate of each leg.

Rotating, cutting and joining then take a few instructions each. Gap g lies just before leg g. The bytes after the last
leg are arbitrary.
"""

import numpy as np

from hybrid.jit.bits import bits_from, first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.shuffles import byte_places, picked, sums_before
from hybrid.jit.structs import Halves
from hybrid.jit.vectors import Vector, as_set, where

EVEN_GAPS, ODD_GAPS = 0x55555555, 0xAAAAAAAA
_HALF = 12  # This is half of the most legs that a diagram has.
_FIRST_LEGS_OF_EARS = 0x555555  # These bits pad a diagram with *ears*, which are chords between neighbouring legs.


@inline
def paired(mates: Vector, one: int, other: int) -> Vector:
    places = byte_places()
    return where(places == one, other, where(places == other, one, mates))


@inline
def numbered_from(mates: Vector, leg: int) -> Vector:
    """Renumber the legs so that `leg` becomes leg 0. A leg whose mate came before `leg` must be paired again."""
    return picked(mates, byte_places() + leg) - leg


@inline
def leaving(mates: Vector, gap: int) -> int:
    """Return the set of the legs before a gap whose mates lie after it."""
    return as_set(mates >= gap) & first_bits(gap)


@inline
def chords_across(mates: Vector) -> Vector:
    """Return, for each gap, the number of chords that separate it from gap 0."""
    return sums_before(where(mates > byte_places(), 1, -1))


def new_narrows() -> Halves:
    """Tabulate the gaps at which at most two chords are open, for each half of the legs.

    The index says which legs of the half open a chord. The low bits of an entry treat it as the first half, read from
    the left. The high bits treat it as the second half, read from the right.
    """
    opens = (np.arange(1 << _HALF)[:, None] >> np.arange(_HALF)) & 1
    changes, bits = 2 * opens - 1, 1 << np.arange(_HALF)
    from_left, from_right = changes.cumsum(axis=1) - changes, -changes[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (((from_left <= 2) @ bits) | (((from_right <= 2) @ bits) << _HALF)).astype(np.uint32)


@inline
def narrow_gaps(narrows: Halves, mates: Vector, legs: int) -> tuple[int, int]:
    """Return the gaps that at most two chords separate from gap 0, and the gaps that no chord does.

    Bits from `legs` on are arbitrary. Two table look-ups replace `chords_across` here, with a third of its latency.
    """
    opens = (as_set(mates > byte_places()) & first_bits(legs)) | (_FIRST_LEGS_OF_EARS & bits_from(legs))
    narrow = (narrows[opens & first_bits(_HALF)] & first_bits(_HALF)) | (narrows[opens >> _HALF] & bits_from(_HALF))
    return narrow, (narrow & ODD_GAPS & ~opens) << 1
