"""Which curves a run enumerates, and the sizes that follow from that. Imports no numba."""

from dataclasses import dataclass

from hybrid.interface.problem import Problem

MOST_VERTICES = 32  # so that a set of arch ends is one word
TAIL_BITS = 7


@dataclass(frozen=True)
class Bounds:
    """The curves with j tangencies and at most `limits[j]` crossings."""

    problem: Problem

    @property
    def limits(self) -> list[int]:
        p = self.problem.order
        if self.problem.legs == 4:
            return [p + 1, *range(p, -1, -3)]  # i + 3j <= p + 3
        return [p - j for j in range(min(self.problem.tangencies, p) + 1)]

    @property
    def vertices(self) -> int:
        """The most vertices that a curve has."""
        return self.limits[0]

    @property
    def cut_limit(self) -> int:
        """Cuts are factored once at most this many vertices remain: more would swell the memo for little."""
        if self.problem.reduce != "full":
            return -1
        return 7 if self.problem.check else 8

    @property
    def most_terms(self) -> int:
        """The most terms that a child's series has."""
        width = max(self.cut_limit + 1, 1)
        return width * min(width, len(self.limits))

    @property
    def mark_bits(self) -> int:
        """The bits of a key that hold the tail's place and the number of tangencies."""
        return TAIL_BITS + (len(self.limits) - 1).bit_length()

    @property
    def lanes(self) -> list[tuple[int, int]]:
        """(vertices used, arches) for each lane."""
        return [(n, m) for n in range(self.vertices + 1) for m in range(n + 1)]
