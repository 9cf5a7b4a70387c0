"""Which gap to test, and which leg to peel. Any gives the same count, but the choice decides how many states there are.

Each candidate has a cost, and the least wins. `--check` takes the second route, so that its states are others.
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

Ends = tuple[int, int]  # the gaps at which a cut from gap 0 can end, and those that no chord parts from gap 0


class Route(NamedTuple):
    """What each of these adds to the cost."""

    longer_run: int  # a gap: each mark in the longer run beside it,
    shorter_run: int  # and in the shorter;
    crossed_cut: int  # each cut from it that two chords cross,
    free_cut: int  # and that none does
    short_cut: int  # a leg: each short cut from the gaps beside it,
    degree: int  # each chord that crosses its own,
    leaf: int  # there being just one,
    ear: int  # and its chord's joining two neighbours
    last_wins: int  # whether a tie goes to the last candidate


_CROSSED_CUT, _FREE_CUT, _SHORT_CUT, _DEGREE, _LEAF, _EAR, _LAST_WINS = range(2, 9)
FIRST_ROUTE = Route(2, 5, 4, 24, 2, -8, -25, 12, last_wins=0)
SECOND_ROUTE = Route(2, 5, 4, 12, 2, -4, -25, 12, last_wins=1)
_NO_COST = 1 << 30
_SHORT = 4  # a short cut crosses fewer chords than this, and fewer than there are legs on either side


@inline
def choose_test(cutter: Cutter, pattern: Words, mates: Vector, legs: int) -> tuple[int, int, Ends]:
    """The image that makes it gap 0, that image's marks, and the gaps at which a cut from there can end.

    Faces have two colours, so only an even gap can share a neighbour with gap 0.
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
    """From gap 0."""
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
