"""The chord method's vertices, keys and partitions."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

from hybrid.methods.primes.monomials import Grading, Monomial

LEFT, MIDDLE, RIGHT = 0, 1, 2  # the three legs that take the place of a peeled one
SHORT_CHORDS = 16  # the most whose ranks make one number
SHORT_BITS = 58
SLACK_CLASSES = 3  # partitions tell apart the states with no slack, with one, and with more

# The vertices whose other strand is the peeled leg's own chord, or a closed loop, by where that chord then ends.
OWN_VERTICES = [
    Monomial(MIDDLE, 1, crossings=1, loops=1),
    Monomial(MIDDLE, 2, tangencies=1),
    *(Monomial(side, 1, *powers) for side in (LEFT, RIGHT) for powers in ((1, 0, 0), (0, 1, 0), (0, 1, 1))),
]


class ChordPartition(NamedTuple):
    step: int
    chords: int
    slack: int


def key_bits(chords: int) -> int:
    if chords <= SHORT_CHORDS:
        return (prod(range(1, 2 * chords, 2)) - 1).bit_length()
    return SHORT_BITS + (prod(range(2 * SHORT_CHORDS + 1, 2 * chords, 2)) - 1).bit_length()


@dataclass(frozen=True)
class Model(Grading):
    @property
    def joining_cost(self) -> int:
        """The fewest orders that connect two parts: two crossings, or one tangency."""
        return 1 if self.cheap_tangencies else 2

    @property
    def max_chords(self) -> int:
        """In a state. It is also the reach of the low parts, which one less would make too short."""
        return (self.problem.order + self.four_legs) // 2 + 1

    @cached_property
    def partitions(self) -> list[ChordPartition]:
        """A step adds a chord at most, and k chords need k - 1 more vertices."""
        return [
            ChordPartition(step, chords, slack)
            for step in range(self.problem.order)
            for chords in range(2, step + self.sources + 1)
            for slack in range(min(SLACK_CLASSES, self.problem.order - step - chords + 2))
        ]
