"""Which vertices a run allows, and how its series are indexed.

A crossing has the weight x, a tangency y and a closed loop n. A *power* is a monomial as one number, such that
multiplying monomials adds their powers:

    (order << shift) | term          term = (tangencies * loop_counts + loops) * sources + source

The *order* counts a crossing as 1 and a tangency as `touch_cost`. The *source* tells the two four-leg series apart.
"""

from dataclasses import dataclass
from typing import NamedTuple

from hybrid.interface.problem import Problem

PARALLEL, CROSSED = 0, 1  # the two diagrams with two chords
PAIR_MATES = {PARALLEL: (1, 0, 3, 2), CROSSED: (2, 3, 0, 1)}
ORDERS = 48  # more than any run has


class Monomial(NamedTuple):
    """A multiple of x^crossings y^tangencies n^loops, and the diagram or the leg that it goes with."""

    subject: int
    factor: int
    crossings: int = 0
    tangencies: int = 0
    loops: int = 0


class Start(NamedTuple):
    """A start state: a diagram with two chords, and its weight."""

    pair: int
    power: int
    factor: int


# S, the part of Sigma2 that has more than one vertex, and the rest of Sigma2.
SELF_ENERGY = [
    Monomial(PARALLEL, 2, crossings=1),
    Monomial(CROSSED, 1, crossings=1, loops=1),
    Monomial(PARALLEL, 2, tangencies=1),
    Monomial(PARALLEL, 2, tangencies=1, loops=1),
    Monomial(CROSSED, 2, tangencies=1),
]
TADPOLES = [Monomial(0, 2, crossings=1), Monomial(0, 2, tangencies=1), Monomial(0, 2, tangencies=1, loops=1)]


@dataclass(frozen=True)
class Grading:
    problem: Problem

    @property
    def four_legs(self) -> bool:
        """Whether the two four-leg series are wanted, and not Sigma2."""
        return self.problem.legs == 4

    @property
    def sources(self) -> int:
        return 2 if self.four_legs else 1

    @property
    def touch_cost(self) -> int:
        return self.problem.tangency_cost

    @property
    def tangencies(self) -> int:
        """The most that are wanted."""
        return self.problem.max_tangencies

    @property
    def cheap_tangencies(self) -> bool:
        """Whether there are tangencies that cost no more than a crossing."""
        return self.tangencies > 0 and self.touch_cost == 1

    @property
    def loop_counts(self) -> int:
        """Every closed loop uses up two orders, so there are at most half as many as orders."""
        return self.problem.order // 2 + 1 if self.problem.loops else 1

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
        term = (monomial.tangencies * self.loop_counts + monomial.loops) * self.sources
        return (order << self.shift) | term

    def exponents(self, order: int, term: int) -> tuple[int, int, int, int]:
        """The source, and the exponents of x, y and n."""
        rest, source = divmod(term, self.sources)
        tangencies, loops = divmod(rest, self.loop_counts)
        return source, order - self.touch_cost * tangencies, tangencies, loops

    @property
    def starts(self) -> list[Start]:
        """The two four-leg series, or else S."""
        if self.four_legs:
            return [Start(pair, power=pair, factor=1) for pair in (PARALLEL, CROSSED)]
        return [Start(m.subject, self.power(m), m.factor) for m in self.allowed(SELF_ENERGY)]

    def partition_terms(self, used: int, chords: int) -> int:
        """The terms of a state's weight, after `used` orders. A vertex adds one chord and one loop at most."""
        spare = used + 2 - chords  # the orders that have added no chord, of which a dear tangency has two
        tangencies = min(self.tangencies, spare // 2 if self.four_legs else used)
        return (tangencies * self.loop_counts + min(used + 1, self.loop_counts)) * self.sources
