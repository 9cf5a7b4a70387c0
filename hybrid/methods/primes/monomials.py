"""This module says which vertices a run allows, and how its series are indexed.

A crossing has the weight x, a tangency y and a closed loop n. A *power* encodes a monomial as one number, so that
multiplying monomials adds their powers:

    power = (order << shift) | coefficient
    coefficient = (tangencies * loop_counts + loops) * sources + source

The *order* counts a crossing as 1 and a tangency as `tangency_cost`. The *coefficient* is an index into a state's
weight vector. The *source* tells the two four-leg series apart.
"""

from dataclasses import dataclass
from typing import NamedTuple

from hybrid.interface.problem import Problem

PARALLEL, CROSSED = 0, 1  # These are the two diagrams with two chords.
PAIR_MATES = {PARALLEL: (1, 0, 3, 2), CROSSED: (2, 3, 0, 1)}
ORDERS = 48  # Every run has fewer orders than this.


class Monomial(NamedTuple):
    """This is factor * x^crossings y^tangencies n^loops. Its subject is the diagram or leg to which it applies."""

    subject: int
    factor: int
    crossings: int = 0
    tangencies: int = 0
    loops: int = 0


class Start(NamedTuple):
    """A start state is a diagram with two chords, whose weight is a factor times a power."""

    pair: int
    power: int
    factor: int


# Sigma2 is the sum of these two lists. The self-energy S has the diagrams with more than one vertex.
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
    """A grading maps a problem's monomials to powers, and back."""

    problem: Problem

    @property
    def four_legs(self) -> bool:
        """Tell whether the run counts the two four-leg series instead of Sigma2."""
        return self.problem.legs == 4

    @property
    def sources(self) -> int:
        return 2 if self.four_legs else 1

    @property
    def tangency_cost(self) -> int:
        return self.problem.tangency_cost

    @property
    def tangencies(self) -> int:
        """Return the most tangencies in a counted diagram."""
        return self.problem.max_tangencies

    @property
    def cheap_tangencies(self) -> bool:
        """Tell whether the run has tangencies that cost only one order, as a crossing does."""
        return self.tangencies > 0 and self.tangency_cost == 1

    @property
    def loop_counts(self) -> int:
        """Return how many numbers of closed loops can occur. Each closed loop needs two orders."""
        return self.problem.order // 2 + 1 if self.problem.loops else 1

    @property
    def coefficients(self) -> int:
        """Return the length of a full weight vector."""
        return (self.tangencies + 1) * self.loop_counts * self.sources

    @property
    def shift(self) -> int:
        """Return the width of a power's coefficient field. The sum of two such fields must not carry into the order."""
        return (2 * self.coefficients - 2).bit_length()

    def allowed(self, monomials: list[Monomial]) -> list[Monomial]:
        return [m for m in monomials if m.tangencies <= self.tangencies and m.loops < self.loop_counts]

    def power(self, monomial: Monomial) -> int:
        order = monomial.crossings + self.tangency_cost * monomial.tangencies
        coefficient = (monomial.tangencies * self.loop_counts + monomial.loops) * self.sources
        return (order << self.shift) | coefficient

    def exponents(self, order: int, coefficient: int) -> tuple[int, int, int, int]:
        """Return the source and the exponents of x, y and n."""
        rest, source = divmod(coefficient, self.sources)
        tangencies, loops = divmod(rest, self.loop_counts)
        return source, order - self.tangency_cost * tangencies, tangencies, loops

    @property
    def starts(self) -> list[Start]:
        """List the start states, which are the two four-leg series or else the terms of S."""
        if self.four_legs:
            return [Start(pair, power=pair, factor=1) for pair in (PARALLEL, CROSSED)]
        return [Start(m.subject, self.power(m), m.factor) for m in self.allowed(SELF_ENERGY)]

    def partition_coefficients(self, used: int, chords: int) -> int:
        """Return the length of a state's weight after `used` orders. A vertex adds at most one chord and one loop."""
        spare = used + 2 - chords  # These orders added no chord. In tangles, each tangency takes two of them.
        tangencies = min(self.tangencies, spare // 2 if self.four_legs else used)
        return (tangencies * self.loop_counts + min(used + 1, self.loop_counts)) * self.sources
