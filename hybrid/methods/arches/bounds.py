"""Which curves a run enumerates, and the sizes that follow from that."""

from dataclasses import dataclass

from hybrid.interface.problem import Problem

MAX_VERTICES = 32  # so that a set of arch ends is one word
TAIL_BITS = 7
NO_CUTS = -1  # as a cut limit
_CUT_LIMIT = 8  # costs 2% more states than no limit, and keeps the memo 20 times smaller, at order 22


@dataclass(frozen=True)
class Bounds:
    """The curves with j tangencies and at most `limits[j]` crossings."""

    problem: Problem

    @property
    def limits(self) -> list[int]:
        p = self.problem.order
        if self.problem.legs == 4:
            # Four legs come from taking a vertex out of a curve, so a curve may have one more than the order allows.
            return [p + 1, *range(p, -1, -self.problem.tangency_cost)]
        return [p - j for j in range(min(self.problem.max_tangencies, p) + 1)]

    @property
    def vertices(self) -> int:
        """The most vertices that a curve has."""
        return self.limits[0]

    @property
    def cut_limit(self) -> int:
        """Cuts are factored once at most this many vertices remain: more would swell the memo for little."""
        if self.problem.reduce != "full":
            return NO_CUTS
        return _CUT_LIMIT - 1 if self.problem.check else _CUT_LIMIT  # a check goes through other states

    @property
    def max_terms(self) -> int:
        """The most terms that a child's series has."""
        width = max(self.cut_limit + 1, 1)
        return width * min(width, len(self.limits))

    @property
    def mark_bits(self) -> int:
        """The bits of a key that hold the tail's place and the number of tangencies."""
        return TAIL_BITS + (len(self.limits) - 1).bit_length()

    @property
    def partitions(self) -> list[tuple[int, int]]:
        """(vertices used, arches) for each partition."""
        return [(n, m) for n in range(self.vertices + 1) for m in range(n + 1)]
