"""This module cuts a state at its unmarked gap 0, for the drawings where an inner face borders it and a marked gap.

The cut passes through the last such face, crosses two edges, and leaves two *sides*. In each side that face becomes gap
0, and the two edges become the first and the last leg. The first leg of one side is the same edge as the last leg of
the other.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.shuffles import byte_of, byte_places
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.choices import Ends
from hybrid.methods.faces.diagrams import numbered_from, paired
from hybrid.methods.faces.model import MAX_CHORDS
from hybrid.methods.faces.sending import Waiting, new_cut, send_waiting, wait
from hybrid.methods.faces.terms import MAX_WAITING, Cutter, MarkedDiagram

_MAX_WAYS = 2 * MAX_CHORDS + 1


@inline
def add_cuts(cutter: Cutter, state: MarkedDiagram, ends: Ends) -> None:
    """Add the terms of every cut from gap 0 to one of the gaps in `ends`."""
    (gaps, free), waiting = ends, (0, 0, 0, 0)
    corners = gaps & ~free & (bit(2) | bit(state[1] - 2))
    gaps ^= corners
    while corners:
        waiting, corners = _cut_corner(cutter, waiting, state, lowest_bit(corners)), without_lowest(corners)
    while True:
        while gaps and waiting[0] + _MAX_WAYS < MAX_WAITING:
            waiting, gaps = _cut(cutter, waiting, state, lowest_bit(gaps)), without_lowest(gaps)
        send_waiting(cutter, waiting)
        if not gaps:
            return
        waiting = 0, 0, 0, 0


@inline
def _cut(cutter: Cutter, waiting: Waiting, state: MarkedDiagram, end: int) -> Waiting:
    """Cut from gap 0 to the gap `end`, in every way in which strands can run along the two cut edges."""
    mates, legs, marks = state
    small, small_base = _side(mates, legs, marks, end, 2 * end > legs)
    large, large_base = _side(mates, legs, marks, end, 2 * end <= legs)
    small_legs, cut = small[1], new_cut(cutter, small[1], large)
    crossing = as_set((small[0] < 1) | (small[0] > small_legs - 2)) & bits_between(1, small_legs - 1)
    for way in range(2 if crossing else legs + (cutter.loop != 0)):
        # By default a side's two new legs are mates.
        small_ends, large_ends, power = (small_legs - 1, 0), (large[1] - 1, 0), 0
        if crossing:  # Two chords take the two edges, in either order.
            one, other = lowest_bit(crossing), lowest_bit(without_lowest(crossing))
            one, other = choose(way, other, one), choose(way, one, other)
            small_ends = one, other
            large_ends = byte_of(mates, other + small_base) - large_base, byte_of(mates, one + small_base) - large_base
        elif way < small_legs - 2:  # One chord crosses the cut and returns, starting from either of its legs.
            small_ends = way + 1, byte_of(small[0], way + 1)
        elif way < legs:
            large_ends = legs - way, byte_of(large[0], legs - way)
        else:
            power = cutter.loop
        waiting = wait(cutter, waiting, cut, _joined(small, small_ends), _joined(large, large_ends), power)
    return waiting


@inline
def _cut_corner(cutter: Cutter, waiting: Waiting, state: MarkedDiagram, end: int) -> Waiting:
    """Handle the commonest case of `_cut`, in which one side has just two old legs that are not mates.

    Their two strands either run in parallel on that side, or cross.
    """
    mates, legs, marks = state
    (_, _, small_marks), small_base = _side(mates, legs, marks, end, end > 2)
    large, large_base = _side(mates, legs, marks, end, end == 2)
    one, other = byte_of(mates, small_base + 1) - large_base, byte_of(mates, small_base + 2) - large_base
    parallel, crossed, cut = byte_places() ^ 1, byte_places() ^ 2, new_cut(cutter, 4, large)
    waiting = wait(cutter, waiting, cut, (parallel, 4, small_marks), _joined(large, (other, one)), 0)
    return wait(cutter, waiting, cut, (crossed, 4, small_marks), _joined(large, (one, other)), 0)


@inline
def _joined(side: MarkedDiagram, ends: tuple[int, int]) -> MarkedDiagram:
    """Pair the first and the last leg of a side with the given mates."""
    mates, legs, marks = side
    return paired(paired(mates, 0, ends[0]), legs - 1, ends[1]), legs, marks


@inline
def _side(mates: Vector, legs: int, marks: int, end: int, late: bool) -> tuple[MarkedDiagram, int]:
    """Return the side before the gap `end`, or the `late` side after it, and the old leg that its leg 0 replaces.

    No inner face of the late side borders both the old gap 0 and a marked gap, so the old gap 0 is marked there.
    """
    base, old_legs = choose(late, end - 1, -1), choose(late, legs - end, end)
    marks = choose(late, (marks | bit(legs)) >> end, marks & first_bits(end + 1))
    return (numbered_from(mates, base), old_legs + 2, marks << 1), base
