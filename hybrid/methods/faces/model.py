"""This module defines the face method's limits and partitions.

The states of a partition have the same number of chords, and have used the same number of orders. Marking a gap uses no
order, so each order has several steps, one for each number of gaps that are still *unmarked*.

A *mixed* partition accepts any number of unmarked gaps. Its states are tested at one gap after another, and are not
stored again until they belong to a different partition. Mixed partitions hold the few states with many unmarked gaps or
few chords, which would otherwise fill thousands of tiny tables.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

from hybrid.methods.primes.monomials import Grading

MAX_CHORDS = 12  # The key of a state with more chords would not fit in one word.
MIXED = 4  # A mixed partition has this in place of its number of unmarked gaps.
FORMS = STEPS_PER_ORDER = MIXED + 1
CHAINED = 1 << 8  # This flag in a memo entry's name marks the chain of one side of a cut, rather than a state.
GAP_BITS = 5
SMALL_LEGS = 8  # A block with more legs goes on as a state even if it is low, which keeps the memo small.
_SORTED_SIZES = 4  # Only the four largest numbers of chords, with over 99% of the states, have unmixed partitions.


class FacePartition(NamedTuple):
    used: int
    chords: int
    unmarked: int

    @property
    def step(self) -> int:
        return self.used * STEPS_PER_ORDER + MIXED - self.unmarked

    @property
    def name(self) -> int:
        return self.chords * FORMS + self.unmarked

    @property
    def key_bits(self) -> int:
        """Return the length of a key, whose layout `keys.py` describes."""
        marks = 2 * self.chords if self.unmarked == MIXED else GAP_BITS * max(self.unmarked - 1, 0)
        return diagram_bits(self.chords) + marks


@dataclass(frozen=True)
class Model(Grading):
    @property
    def reach(self) -> int:
        """Return the reach of the low parts. Two blocks of a cut that both exceed it do not fit in the run's order."""
        return (self.problem.order + self.four_legs + 3) // 2

    @property
    def core_surplus(self) -> int:
        """Return how many inner faces a core needs beyond one for each gap.

        A core with exactly one inner face for each gap has a closed loop or a tangency along its boundary.
        """
        return 0 if self.problem.loops or self.cheap_tangencies else 1

    @property
    def max_chords(self) -> int:
        """Return the most chords in a state.

        A core with k chords has used at least k - sources orders, and needs 3k - 1 more plus the surplus. Its children
        have k + 1 chords.
        """
        return max((self.problem.order + self.sources + 1 - self.core_surplus) // 4, 2) + 1

    def form(self, chords: int, unmarked: int) -> int:
        """Return the `unmarked` field of the partition that holds such a state."""
        return MIXED if chords <= self.max_chords - _SORTED_SIZES else min(unmarked, MIXED)

    def lower_bound(self, chords: int, form: int) -> int:
        """Bound the order of a partition's states from below.

        Compared with a core, each unmarked gap saves at most three inner faces: its own, and two in a run of marks.
        """
        if chords == 2:
            return 1
        return chords - 1 + (1 if form == MIXED else max(2 * chords - 3 * form, 1))

    @cached_property
    def partitions(self) -> list[FacePartition]:
        partitions = {
            FacePartition(used, chords, form)
            for chords in range(2, self.max_chords + 1)
            for form in {self.form(chords, unmarked) for unmarked in range(FORMS)}
            for used in range(chords - self.sources, self.problem.order - self.lower_bound(chords, form) + 1)
        }
        return sorted(partitions, key=lambda partition: (partition.step, partition.chords))


def diagram_bits(chords: int) -> int:
    return (prod(range(1, 2 * chords, 2)) - 1).bit_length()
