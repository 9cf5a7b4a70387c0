"""This module sets up the totals and moduli of a method that counts prime diagrams, and turns them into counts."""

from collections.abc import Sequence

from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.primes.monomials import TADPOLES, Grading
from hybrid.series.moduli import Moduli, sigma2_bound, tangency_choices


class PrimeMethod(Method):
    """A prime method counts Sigma2, or the two four-leg series.

    Its counts are indexed by the source (0 for Sigma2), crossings, tangencies and loops. There is one total for each
    order and each coefficient of a weight.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.grading = grading = Grading(problem)
        order = problem.order
        self.steps, self.totals = max(order * self.steps_per_order, 1), (order + 1) * grading.coefficients
        largest = (self._bound(order - grading.tangency_cost * j, j) for j in range(grading.tangencies + 1))
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli = self._moduli.all

    def _bound(self, crossings: int, tangencies: int) -> int:
        """Bound a count. One more vertex closes a prime four-leg diagram into a prime two-leg one."""
        return tangency_choices(crossings, tangencies) * sigma2_bound(crossings + tangencies + self.grading.four_legs)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        """Return the complete orders. A state adds only to orders above those that it has used."""
        grading, order = self.grading, min(steps // self.steps_per_order, self.problem.order)
        terms: dict[tuple[int, ...], int] = {}
        for place, residues in enumerate(totals[: (order + 1) * grading.coefficients]):
            if any(residues):
                _, i, j, _ = entry = grading.exponents(*divmod(place, grading.coefficients))
                terms[entry] = count = self._moduli.combine(residues)
                self._moduli.confirm(count, residues, i >= 0 and count <= self._bound(i, j), (i, j))
        if order and not grading.four_legs:
            terms |= {(0, m.crossings, m.tangencies, m.loops): m.factor for m in grading.allowed(TADPOLES)}
        return Counts(order, terms)
