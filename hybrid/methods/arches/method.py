"""The paper's method as the engine sees it."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hybrid.interface.method import Method, Partition, Rules, Tuning
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.arches.bounds import NO_CUTS, Bounds
from hybrid.series.diagrams import diagrams_from_sigma2, sigma2
from hybrid.series.moduli import Moduli, curves_bound, sigma2_bound
from hybrid.system.sizes import KIB, MIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

_VERTEX_WORTH = 20.0  # a partition with one more vertex used is worth recursing into at this part of the size

# All these are fitted to measured runs. They steer forecasts and the use of room, and never change a count.
_PEAK_VERTICES, _PEAK_ARCHES = 0.95, 0.54  # of a typical state at the peak, as shares of the most vertices
_WEIGHT_BITS_PER_JOIN = 3  # with tangencies, each vertex adds one more
_TUNING = Tuning(bridge_exponent=1.65, bridge_reserve=0.02)  # at order 20
_TUNING_WITH_TANGENCIES = Tuning(bridge_exponent=5.4, bridge_reserve=0.1)  # with four legs, at order 16
_MEMO_BYTES, _MEMO_ORDER = 1.3 * MIB, 22  # for each word of a term, twice what the memo needs up to that order
_MEMO_GROWTH = 1.8  # with each order after it
# Tangencies make the memo as large as so many more orders would: with four legs, and otherwise by their number.
_MEMO_LEAD_OF_FOUR_LEGS, _MEMO_LEAD_OF_TANGENCIES, _MAX_MEMO_LEAD = 4.5, 4, 9


class Arches(Method):
    """Counts are indexed by crossings and tangencies, and their order is the number of vertices.

    A total is the weight of the start state, by vertices and tangencies.
    """

    kernels = ("hybrid.methods.arches.rules",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.bounds = bounds = Bounds(problem)
        self._limits, self._mark_bits = bounds.limits, bounds.mark_bits
        vertices, touching = bounds.vertices, len(self._limits) > 1
        self.partitions = [self._partition(n, m) for n, m in bounds.partitions]
        self.peak_partitions = [self._partition(round(_PEAK_VERTICES * vertices), round(_PEAK_ARCHES * vertices))]
        self.steps, self.totals = 2 * vertices + 1, (vertices + 1) * len(self._limits)
        max_children = 1 + 2 + (vertices + 1)  # a cross, the touches and the joins
        self.max_records = max_children * bounds.max_terms
        # Without tangencies it is enough to pin down Sigma2, which is far smaller than G and determines it.
        largest = [sigma2_bound(vertices), *(curves_bound(limit, j) for j, limit in enumerate(self._limits) if j)]
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli, self.memo_bytes = self._moduli.all, self._memo_bytes(len(self._moduli.all))
        tuning = _TUNING_WITH_TANGENCIES if touching else _TUNING
        self.tuning = dataclasses.replace(tuning, period=problem.tangency_cost) if problem.legs == 4 else tuning

    def _partition(self, vertices: int, arches: int) -> Partition:
        """A bridge takes partitions by the joins made, so that crosses are followed at once, and recurses where few
        vertices are left. With tangencies a partition does not say how many are, so it goes by vertices and sizes.
        """
        joins, row = vertices - arches, self._limits[0] + 1
        step, key_bits = vertices + joins, 4 * arches + self._mark_bits
        weight_bits = _WEIGHT_BITS_PER_JOIN * joins
        if len(self._limits) > 1:
            return Partition(step, key_bits, (weight_bits + vertices) // 8 + 1, place=vertices * row + joins)
        return Partition(
            step, key_bits, weight_bits // 8 + 1, place=joins * row + vertices, worth=_VERTEX_WORTH**vertices
        )

    def _memo_bytes(self, columns: int) -> int:
        """About twice what the memo is measured to need. A memo that fills up costs speed, never a count."""
        if self.bounds.cut_limit == NO_CUTS:
            return KIB
        tangencies = len(self._limits) - 1
        if not tangencies:
            lead = 0.0
        elif self.problem.legs == 4:
            lead = _MEMO_LEAD_OF_FOUR_LEGS
        else:
            lead = min(_MEMO_LEAD_OF_TANGENCIES + tangencies, _MAX_MEMO_LEAD)
        return int(_MEMO_BYTES * (1 + columns) * max(_MEMO_GROWTH ** (self.size + lead - _MEMO_ORDER), 1))

    @property
    def size(self) -> int:
        return self._limits[0]

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.arches.rules import ArchRules

        return ArchRules(self.bounds, memo_bytes, mappings)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        vertices, limits, moduli = (steps - 1) // 2, self._limits, self._moduli
        residues = {
            (i, j): totals[(i + j) * len(limits) + j]
            for j, limit in enumerate(limits)
            for i in range(min(limit, vertices - j) + 1)
        }
        counts: dict[tuple[int, ...], int] = {entry: moduli.combine(values) for entry, values in residues.items()}
        prime = [term % moduli.product for term in sigma2([counts[i, 0] for i in range(vertices + 1)])]
        counts |= {(i, 0): count for i, count in enumerate(diagrams_from_sigma2(prime))}
        for (i, j), values in residues.items():
            within = counts[i, j] <= curves_bound(i, j) and (j > 0 or prime[i] <= sigma2_bound(i))
            moduli.confirm(counts[i, j], values, within, (i, j))
        return Counts(vertices, counts, prime=False)
