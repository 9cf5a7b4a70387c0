"""A method that counts prime diagrams, as the engine sees it: its totals, their moduli, and what they mean."""

from collections.abc import Sequence

from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.primes.monomials import TADPOLES, Grading
from hybrid.series.moduli import Moduli, partings, sigma2_bound


class PrimeMethod(Method):
    """Counts are those of Sigma2, or of the two four-leg series. They are indexed by the source (0 for Sigma2) and by
    crossings, tangencies and loops. A total is a coefficient, by order and term.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.grading = grading = Grading(problem)
        order = problem.order
        self.steps, self.totals = max(order * self.steps_per_order, 1), (order + 1) * grading.terms
        largest = (self._bound(order - grading.touch_cost * j, j) for j in range(grading.tangencies + 1))
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli = self._moduli.all

    def _bound(self, crossings: int, tangencies: int) -> int:
        """A prime four-leg diagram closes, with one more vertex, into a prime two-leg one."""
        return partings(crossings, tangencies) * sigma2_bound(crossings + tangencies + self.grading.four_legs)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        """A state adds only to later orders than it has used."""
        grading, order = self.grading, min(steps // self.steps_per_order, self.problem.order)
        terms: dict[tuple[int, ...], int] = {}
        for place, residues in enumerate(totals[: (order + 1) * grading.terms]):
            if any(residues):
                _, i, j, _ = entry = grading.exponents(*divmod(place, grading.terms))
                terms[entry] = count = self._moduli.combine(residues)
                self._moduli.confirm(count, residues, i >= 0 and count <= self._bound(i, j), (i, j))
        if order and not grading.four_legs:
            terms |= {(0, m.crossings, m.tangencies, m.loops): m.factor for m in grading.allowed(TADPOLES)}
        return Counts(order, terms)
