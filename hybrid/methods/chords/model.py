"""Which vertices a run allows, and how its series are indexed. Imports no numba.

A crossing has the weight x, a tangency y and a closed loop n. A *power* is a monomial as one number, such that
multiplying monomials adds their powers:

    order << shift | term            term = (tangencies * loop_counts + loops) * sources + source

The *order* counts a crossing as 1 and a tangency as `touch_cost`. The *source* tells the two series of tangles apart.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

from hybrid.interface.problem import Problem

PARALLEL, CROSSED = 0, 1  # the two diagrams with two chords
LEFT, MIDDLE, RIGHT = 0, 1, 2  # the three legs that take the place of a peeled one
SHORT_CHORDS = 16  # the most whose ranks make one number
SHORT_BITS = 58
SLACK_CLASSES = 3  # lanes tell apart the states with no slack, with one, and with more


class Monomial(NamedTuple):
    """A multiple of x^crossings y^tangencies n^loops, and the diagram or the leg that it goes with."""

    subject: int
    factor: int
    crossings: int = 0
    tangencies: int = 0
    loops: int = 0


# The vertices whose other strand is the peeled leg's own chord, or a closed loop, by where that chord then ends.
OWN_VERTICES = [
    Monomial(MIDDLE, 1, crossings=1, loops=1),
    Monomial(MIDDLE, 2, tangencies=1),
    *(Monomial(side, 1, *powers) for side in (LEFT, RIGHT) for powers in ((1, 0, 0), (0, 1, 0), (0, 1, 1))),
]
# S, the part of Sigma2 that has more than one vertex, and the rest of Sigma2.
SELF_ENERGY = [
    Monomial(PARALLEL, 2, crossings=1),
    Monomial(CROSSED, 1, crossings=1, loops=1),
    Monomial(PARALLEL, 2, tangencies=1),
    Monomial(PARALLEL, 2, tangencies=1, loops=1),
    Monomial(CROSSED, 2, tangencies=1),
]
TADPOLES = [Monomial(0, 2, crossings=1), Monomial(0, 2, tangencies=1), Monomial(0, 2, tangencies=1, loops=1)]


def key_bits(chords: int) -> int:
    if chords <= SHORT_CHORDS:
        return (prod(range(1, 2 * chords, 2)) - 1).bit_length()
    return SHORT_BITS + (prod(range(2 * SHORT_CHORDS + 1, 2 * chords, 2)) - 1).bit_length()


@dataclass(frozen=True)
class Model:
    problem: Problem

    @property
    def sources(self) -> int:
        return 2 if self.problem.kind == "tangles" else 1

    @property
    def touch_cost(self) -> int:
        """In tangles y starts at the third order."""
        return 3 if self.problem.kind == "tangles" else 1

    @property
    def tangencies(self) -> int:
        """The most that are wanted."""
        return self.problem.order // 3 if self.problem.kind == "tangles" else self.problem.tangencies

    @property
    def loop_counts(self) -> int:
        """Every closed loop uses up two orders of slack, so there are at most half as many as orders."""
        return self.problem.order // 2 + 1 if self.problem.loops else 1

    @property
    def joining_cost(self) -> int:
        """The fewest orders that connect two parts: two crossings, or one tangency."""
        return min(2, self.touch_cost) if self.tangencies else 2

    @property
    def most_chords(self) -> int:
        """In a state. It is also the reach of the low parts, which one less would make too short."""
        return (self.problem.order + (self.problem.kind == "tangles")) // 2 + 1

    @property
    def terms(self) -> int:
        return (self.tangencies + 1) * self.loop_counts * self.sources

    @property
    def shift(self) -> int:
        """The sum of two terms must not reach the order."""
        return (2 * self.terms - 2).bit_length()

    def allowed(self, monomials: list[Monomial]) -> list[Monomial]:
        return [m for m in monomials if m.tangencies <= self.tangencies and m.loops < self.loop_counts]

    def power(self, monomial: Monomial) -> int:
        order = monomial.crossings + self.touch_cost * monomial.tangencies
        return order << self.shift | (monomial.tangencies * self.loop_counts + monomial.loops) * self.sources

    def exponents(self, order: int, term: int) -> tuple[int, int, int, int]:
        """The source, and the exponents of x, y and n."""
        rest, source = divmod(term, self.sources)
        tangencies, loops = divmod(rest, self.loop_counts)
        return source, order - self.touch_cost * tangencies, tangencies, loops

    @property
    def starts(self) -> list[tuple[int, int, int]]:
        """The diagram, its power and its factor: the two four-leg series for tangles, and otherwise S."""
        if self.problem.kind == "tangles":
            return [(PARALLEL, PARALLEL, 1), (CROSSED, CROSSED, 1)]
        return [(m.subject, self.power(m), m.factor) for m in self.allowed(SELF_ENERGY)]

    @cached_property
    def lanes(self) -> list[tuple[int, int, int]]:
        """(step, chords, slack) for each lane. A step adds a chord at most, and k chords need k - 1 more vertices."""
        return [
            (step, chords, slack)
            for step in range(self.problem.order)
            for chords in range(2, step + self.sources + 1)
            for slack in range(min(SLACK_CLASSES, self.problem.order - step - chords + 2))
        ]

    def lane_terms(self, step: int, chords: int) -> int:
        """A vertex opens one loop at most. In tangles a tangency takes two steps more than it adds chords."""
        tangencies = min(self.tangencies, (step + 2 - chords) // 2 if self.touch_cost == 3 else step)
        return (tangencies * self.loop_counts + min(step + 1, self.loop_counts)) * self.sources
