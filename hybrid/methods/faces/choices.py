"""This module chooses the gap to test and the leg to peel.

Every choice gives the same count, but it decides the number of states. Each candidate has a cost, and the least cost
wins. A check run takes the second route, so that it visits different states.
"""

from typing import NamedTuple

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, popcount
from hybrid.jit.shuffles import byte_of, byte_places
from hybrid.jit.structs import Words
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.diagrams import EVEN_GAPS, chords_across, narrow_gaps
from hybrid.methods.faces.patterns import TEST_COUNT, Patterns, image_of, test_at
from hybrid.methods.faces.terms import Cutter

# These are the gaps at which a cut from gap 0 can end, and the gaps that no chord separates from gap 0.
Ends = tuple[int, int]


class Route(NamedTuple):
    """A route says what each feature of a gap or a leg adds to its cost."""

    longer_run: int  # A gap pays this for each mark in the longer run beside it.
    shorter_run: int  # A gap pays this for each mark in the shorter run beside it.
    crossed_cut: int  # A gap pays this for each cut from it that two chords cross.
    free_cut: int  # A gap pays this for each cut from it that no chord crosses.
    short_cut: int  # A leg pays this for each short cut from the gaps beside it.
    degree: int  # A leg pays this for each chord that crosses its chord.
    leaf: int  # A leg pays this if exactly one chord crosses its chord.
    ear: int  # A leg pays this if its mate is its neighbour.
    last_wins: int  # If this is 1, the last candidate wins a tie.


_CROSSED_CUT, _FREE_CUT, _SHORT_CUT, _DEGREE, _LEAF, _EAR, _LAST_WINS = range(2, 9)
FIRST_ROUTE = Route(2, 5, 4, 24, 2, -8, -25, 12, last_wins=0)
SECOND_ROUTE = Route(2, 5, 4, 12, 2, -4, -25, 12, last_wins=1)
_NO_COST = 1 << 30
_SHORT = 4  # A short cut crosses fewer chords than this, and fewer than there are legs on either side.


@inline
def choose_test(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> tuple[int, int, Ends]:
    """Choose a gap. Return the image that makes it gap 0, that image's marks, and the ends of the cuts from it.

    Faces are two-coloured, so only an even gap can share a neighbouring face with gap 0.
    """
    route, lowest = cutter.route, _NO_COST
    best_image = best_marks = best_ends = best_free = 0
    for number in range(pattern[TEST_COUNT]):
        image, marks, cost = test_at(pattern, number)
        narrow, free = narrow_gaps(cutter.narrows, image_of(cutter.patterns, mates, legs, image), legs)
        ends = narrow & marks & EVEN_GAPS
        cost += route[_CROSSED_CUT] * popcount(ends & ~free) + route[_FREE_CUT] * popcount(ends & free)
        better = cost < lowest + route[_LAST_WINS]
        best_image, best_marks = choose(better, image, best_image), choose(better, marks, best_marks)
        best_ends, best_free = choose(better, ends, best_ends), choose(better, free, best_free)
        lowest = min(cost, lowest)
    return best_image, best_marks, (best_ends, best_free)


@inline
def _short_cuts(turned: Vector, legs: int) -> int:
    """Count the short cuts from gap 0."""
    across, places = chords_across(turned), byte_places()
    return popcount(as_set((across < _SHORT) & (across < places) & (across + places < legs)) & first_bits(legs))


@inline
def choose_leg(patterns: Patterns, route: Words, mates: Vector, legs: int) -> int:
    best, lowest = 0, _NO_COST
    cuts_after = _short_cuts(mates, legs)
    for leg in range(legs - 1, -1, -1):
        turned = image_of(patterns, mates, legs, 2 * leg)
        cuts, mate = _short_cuts(turned, legs), byte_of(turned, 0)
        degree = popcount(as_set(turned > mate) & first_bits(mate))
        cost = route[_SHORT_CUT] * (cuts + cuts_after) + route[_DEGREE] * degree
        if degree == 1:
            cost += route[_LEAF]
        if mate == 1 or mate == legs - 1:
            cost += route[_EAR]
        if cost <= lowest - route[_LAST_WINS]:
            best, lowest = leg, cost
        cuts_after = cuts
    return best
