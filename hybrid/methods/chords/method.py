"""The chord method as the engine sees it. Imports no numba."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hybrid.interface.method import Habits, Lane, Method, Rules
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.chords.model import TADPOLES, Model, key_bits
from hybrid.series.moduli import Moduli, partings, sigma2_bound
from hybrid.system.sizes import KIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings


class Chords(Method):
    """Counts are those of Sigma2, or for tangles of the two four-leg series. They are indexed by the source (0 for
    Sigma2) and by crossings, tangencies and loops. A total is a coefficient, by order and term.
    """

    kernels = ("hybrid.methods.chords.rules",)
    habits = Habits(growth=2.2, most_alpha=5.8, records_per_state=1.7, bridge_exponent=0.9)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.model = model = Model(problem)
        order = problem.order
        self.lanes = [self._lane(*lane) for lane in model.lanes] or [Lane(0, 0, 1)]
        peak = round(0.4 * order)
        self.typical = self._lane(peak, max(peak, 2), 0)
        self.steps, self.totals = max(order, 1), (order + 1) * model.terms
        largest = (self._bound(order - model.touch_cost * j, j) for j in range(model.tangencies + 1))
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli = self._moduli.all
        # About twice what each is measured to need at the highest orders. Running short of either is an error.
        cheap_joins = model.joining_cost == 1
        self.most_records = int(order * self.totals * (0.3 if problem.loops else 1.8 if cheap_joins else 1)) + 256
        growth = max(1.45 ** (order + 6 * cheap_joins - 28), 1)
        self.memo_bytes = int(256 * KIB * (1 + len(self.moduli)) * growth * model.terms**0.3)

    def _bound(self, crossings: int, tangencies: int) -> int:
        """A prime four-leg diagram closes, with one more vertex, into a prime two-leg one."""
        closing = self.problem.kind == "tangles"
        return partings(crossings, tangencies) * sigma2_bound(crossings + tangencies + closing)

    def _lane(self, step: int, chords: int, slack: int) -> Lane:
        """The widths are fitted to hold 97% of single weights, and 99.5% of the terms of vectors.

        A bridge recurses where there is least slack, since those states have the fewest descendants.
        """
        model = self.model
        bits = 2.9 * step - 0.5 * self.size + (-1 if model.terms == 1 else 2) + 6 * (model.joining_cost == 1)
        return Lane(
            step, key_bits(chords), max(math.ceil(bits / 8), 2), model.lane_terms(step, chords), worth=5.0**-slack
        )

    def rough_cost(self) -> float:
        """About what the run costs, in moves of the arches method, where no pilot can be flown."""
        model, knots = self.model, 5e7 * 2.15 ** (self.size - 28)
        if model.joining_cost == 1:
            return knots * min(50 * model.tangencies, 400)
        return knots * (8 if model.tangencies else 1)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.chords.rules import ChordRules

        return ChordRules(self.model, memo_bytes, mappings)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        model, order = self.model, min(steps, self.problem.order)
        terms: dict[tuple[int, ...], int] = {}
        for place, residues in enumerate(totals[: (order + 1) * model.terms]):
            if any(residues):
                _, i, j, _ = entry = model.exponents(*divmod(place, model.terms))
                terms[entry] = count = self._moduli.combine(residues)
                self._moduli.confirm(count, residues, i >= 0 and count <= self._bound(i, j), (i, j))
        if self.problem.kind != "tangles" and order:
            terms |= {(0, m.crossings, m.tangencies, m.loops): m.factor for m in model.allowed(TADPOLES)}
        return Counts(order, terms)
