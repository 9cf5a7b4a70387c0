"""The paper's method as the engine sees it. Imports no numba."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hybrid.interface.method import Habits, Lane, Method, Rules
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.arches.bounds import Bounds
from hybrid.series.diagrams import diagrams_from_sigma2, sigma2
from hybrid.series.moduli import Moduli, curves_bound, sigma2_bound
from hybrid.system.sizes import KIB, MIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

_VERTEX_WORTH = 20.0  # a lane with one more vertex used is worth recursing into at this part of the size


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
        self.lanes = [self._lane(n, m) for n, m in bounds.lanes]
        self.typical = self._lane(round(0.95 * vertices), round(0.54 * vertices))
        self.steps, self.totals = 2 * vertices + 1, (vertices + 1) * len(self._limits)
        self.most_records = (vertices + 4) * bounds.most_terms
        # Without tangencies it is enough to pin down Sigma2, which is far smaller than G and determines it.
        largest = [sigma2_bound(vertices), *(curves_bound(limit, j) for j, limit in enumerate(self._limits) if j)]
        self._moduli = Moduli(max(largest), spare=problem.check)
        self.moduli, self.memo_bytes = self._moduli.all, self._memo_bytes(len(self._moduli.all))
        self.habits = Habits(
            period=3 if problem.legs == 4 else 2,
            bridge_exponent=5.4 if touching else 1.65,  # measured on `tangles 16` and `count 20`
            bridge_reserve=0.1 if touching else 0.02,
        )

    def _lane(self, vertices: int, arches: int) -> Lane:
        """A bridge takes lanes by the joins made, so that crosses are followed at once, and recurses where few
        vertices are left. With tangencies a lane does not say how many are, so it goes by vertices and sizes.
        """
        joins, row = vertices - arches, self._limits[0] + 1
        step, key_bits = vertices + joins, 4 * arches + self._mark_bits
        if len(self._limits) > 1:
            return Lane(step, key_bits, (3 * joins + vertices) // 8 + 1, place=vertices * row + joins)
        return Lane(step, key_bits, 3 * joins // 8 + 1, place=joins * row + vertices, worth=_VERTEX_WORTH**vertices)

    def _memo_bytes(self, columns: int) -> int:
        """About twice what the memo is measured to need. A memo that fills up costs speed, never a count."""
        if self.bounds.cut_limit < 0:
            return KIB
        rows = len(self._limits)
        head_start = 0 if rows == 1 else 4.5 if self.problem.legs == 4 else min(3 + rows, 9)  # in orders
        return int(1.3 * MIB * (1 + columns) * max(1.8 ** (self.size + head_start - 22), 1))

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
