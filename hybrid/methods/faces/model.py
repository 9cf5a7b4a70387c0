"""The face method's limits and partitions.

A partition holds the states with one number of chords that have used one number of orders. Marking a gap uses none, so
each order has several steps, by the gaps that are still *unmarked*. A *mixed* partition takes any number of those: its
states are tested gap after gap, without being stored in between, until they belong to another partition. That serves the
few states with many unmarked gaps, and those with few chords, which would otherwise fill thousands of tiny tables.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

from hybrid.methods.primes.monomials import Grading

MAX_CHORDS = 12  # whose key fits in a word
MIXED = 4  # stands for the number of unmarked gaps, in a mixed partition
FORMS = STEPS_PER_ORDER = MIXED + 1
CHAINED = 1 << 8  # in the name of a memo's entry: it is of a side of a cut, with its isthmuses, and not of a state
GAP_BITS = 5
SMALL_LEGS = 8  # a larger block goes on as a state even where it is low, which keeps the memo small
_SORTED_SIZES = 4  # the largest numbers of chords, which have over 99% of the states, are not all mixed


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
        """See `keys.py`."""
        marks = 2 * self.chords if self.unmarked == MIXED else GAP_BITS * max(self.unmarked - 1, 0)
        return diagram_bits(self.chords) + marks


def diagram_bits(chords: int) -> int:
    return (prod(range(1, 2 * chords, 2)) - 1).bit_length()


@dataclass(frozen=True)
class Model(Grading):
    @property
    def reach(self) -> int:
        """Of the low parts. Two blocks of a cut that both pass it need more orders than the run has."""
        return (self.problem.order + self.four_legs + 3) // 2

    @property
    def core_surplus(self) -> int:
        """A core with just one inner face for each gap has a closed loop or a tangency on its rim."""
        return 0 if self.problem.loops or self.cheap_tangencies else 1

    @property
    def max_chords(self) -> int:
        """A core of k chords has used k - sources orders, and needs 3k - 1 and the surplus. Its children have k + 1."""
        return max((self.problem.order + self.sources + 1 - self.core_surplus) // 4, 2) + 1

    def form(self, chords: int, unmarked: int) -> int:
        """The `unmarked` of the partition that takes a state."""
        return MIXED if chords <= self.max_chords - _SORTED_SIZES else min(unmarked, MIXED)

    def least(self, chords: int, form: int) -> int:
        """The least bound of a partition's states. Each unmarked gap saves its own face, and two of a run at most."""
        if chords == 2:
            return 1
        return chords - 1 + (1 if form == MIXED else max(2 * chords - 3 * form, 1))

    @cached_property
    def partitions(self) -> list[FacePartition]:
        partitions = {
            FacePartition(used, chords, form)
            for chords in range(2, self.max_chords + 1)
            for form in {self.form(chords, unmarked) for unmarked in range(FORMS)}
            for used in range(chords - self.sources, self.problem.order - self.least(chords, form) + 1)
        }
        return sorted(partitions, key=lambda partition: (partition.step, partition.chords))
