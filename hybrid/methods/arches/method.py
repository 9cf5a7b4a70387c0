"""This module describes the arches method to the engine: its partitions, its memory needs and its counts."""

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

# These constants are fitted to measured runs. They guide forecasts and the use of memory, and never change a count.
_TUNING = Tuning(packed_share=0.62, bridge_exponent=1.8, bridge_reserve=0.02)  # This was measured at order 20.
# This was measured on tangles of order 16.
_TUNING_WITH_TANGENCIES = Tuning(packed_share=0.62, bridge_exponent=6.0, bridge_reserve=0.1)
# A typical state at the peak has these numbers of vertices and arches, as shares of the run's most vertices.
_PEAK_VERTICES, _PEAK_ARCHES = 0.95, 0.54
_WEIGHT_BITS_PER_JOIN = 3  # With tangencies, each vertex adds one more bit.
_VERTEX_WORTH = 20.0  # A bridge prefers a partition with one more vertex used, unless it is this many times smaller.
# Up to _MEMO_ORDER the memo gets _MEMO_BYTES for each word of a term. Each further order multiplies that by the growth.
_MEMO_BYTES, _MEMO_ORDER, _MEMO_GROWTH = 1.3 * MIB, 22, 1.8
# Tangencies enlarge the memo as much as this many more orders would. With two legs, their number is added to the lead.
_MEMO_LEAD_OF_FOUR_LEGS, _MEMO_LEAD_OF_TANGENCIES, _MAX_MEMO_LEAD = 4.5, 4, 9


class Arches(Method):
    """The arches method counts all curves by crossings and tangencies. Their order is the number of vertices.

    There is one total for each number of vertices and tangencies. It holds the weight that has returned to the start
    state.
    """

    kernels = ("hybrid.methods.arches.rules",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.bounds = bounds = Bounds(problem)
        self._limits, self._header_bits = bounds.limits, bounds.header_bits
        vertices, touching = bounds.vertices, len(self._limits) > 1
        self.partitions = [self._partition(n, m) for n, m in bounds.partitions]
        self.peak_partitions = [self._partition(round(_PEAK_VERTICES * vertices), round(_PEAK_ARCHES * vertices))]
        self.steps, self.totals = 2 * vertices + 1, (vertices + 1) * len(self._limits)
        max_children = 1 + 2 + (vertices + 1)  # The children are one cross, two touches and the joins.
        self.max_records = max_children * bounds.max_terms
        # Without tangencies the moduli only have to determine Sigma2, which is far smaller than G and determines G.
        largest = [sigma2_bound(vertices), *(curves_bound(limit, j) for j, limit in enumerate(self._limits) if j)]
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli, self.memo_bytes = self._moduli.all, self._memo_bytes(len(self._moduli.all))
        tuning = _TUNING_WITH_TANGENCIES if touching else _TUNING
        self.tuning = dataclasses.replace(tuning, period=problem.tangency_cost) if problem.legs == 4 else tuning

    def _partition(self, vertices: int, arches: int) -> Partition:
        """Describe the partition of the states that have used `vertices` vertices and have `arches` arches.

        A bridge takes partitions in the order of the joins made, so that it follows crosses at once, and it recurses
        where few vertices are left. With tangencies a partition does not tell how many vertices are left, so the bridge
        takes partitions in the order of the vertices used, and recurses into the largest.
        """
        joins, row = vertices - arches, self._limits[0] + 1
        step, key_bits = vertices + joins, 4 * arches + self._header_bits
        weight_bits = _WEIGHT_BITS_PER_JOIN * joins
        if len(self._limits) > 1:
            return Partition(step, key_bits, (weight_bits + vertices) // 8 + 1, place=vertices * row + joins)
        return Partition(
            step, key_bits, weight_bits // 8 + 1, place=joins * row + vertices, worth=_VERTEX_WORTH**vertices
        )

    def _memo_bytes(self, columns: int) -> int:
        """Return about twice the memo's measured need. A full memo slows the run, but never changes a count."""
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
