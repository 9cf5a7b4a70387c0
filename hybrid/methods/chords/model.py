"""This module defines the chord method's vertices, the sizes of its keys, and its partitions."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

from hybrid.methods.primes.monomials import Grading, Monomial

LEFT, MIDDLE, RIGHT = 0, 1, 2  # These three new legs replace a peeled leg.
SHORT_CHORDS = 16  # The ranks of this many chords fit in one number of SHORT_BITS bits.
SHORT_BITS = 58
SLACK_CLASSES = 3  # States with a slack of 0, of 1 and of more lie in separate partitions.

# At these vertices the other strand is the peeled leg's own chord or a closed loop. The subject of each is the new leg
# at which the peeled chord then ends.
OWN_VERTICES = [
    Monomial(MIDDLE, 1, crossings=1, loops=1),
    Monomial(MIDDLE, 2, tangencies=1),
    *(Monomial(side, 1, *powers) for side in (LEFT, RIGHT) for powers in ((1, 0, 0), (0, 1, 0), (0, 1, 1))),
]


class ChordPartition(NamedTuple):
    step: int
    chords: int
    slack: int


@dataclass(frozen=True)
class Model(Grading):
    @property
    def joining_cost(self) -> int:
        """Return the fewest orders that can connect two parts. That takes two crossings, or one tangency."""
        return 1 if self.cheap_tangencies else 2

    @property
    def max_chords(self) -> int:
        """Return the most chords in a state. This is also the reach of the low parts, and one less would miscount."""
        return (self.problem.order + self.four_legs) // 2 + 1

    @cached_property
    def partitions(self) -> list[ChordPartition]:
        """List the partitions. A step adds at most one chord, and k chords need at least k - 1 more vertices."""
        return [
            ChordPartition(step, chords, slack)
            for step in range(self.problem.order)
            for chords in range(2, step + self.sources + 1)
            for slack in range(min(SLACK_CLASSES, self.problem.order - step - chords + 2))
        ]


def key_bits(chords: int) -> int:
    if chords <= SHORT_CHORDS:
        return (prod(range(1, 2 * chords, 2)) - 1).bit_length()
    return SHORT_BITS + (prod(range(2 * SHORT_CHORDS + 1, 2 * chords, 2)) - 1).bit_length()
