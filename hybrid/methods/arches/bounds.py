"""This module says which curves a run enumerates, and derives the sizes that follow from that."""

from dataclasses import dataclass

from hybrid.interface.problem import Problem

MAX_VERTICES = 32  # With this many arches, a set of arch ends just fits in one word.
TAIL_BITS = 7  # A key uses this many bits for the place of the tail.
NO_CUTS = -1  # This cut limit turns factoring off.
_CUT_LIMIT = 8  # At order 22 this makes 2% more states than no limit, and a memo that is 20 times smaller.


@dataclass(frozen=True)
class Bounds:
    """A run enumerates the curves with j tangencies and at most `limits[j]` crossings."""

    problem: Problem

    @property
    def limits(self) -> list[int]:
        p = self.problem.order
        if self.problem.legs == 4:
            # Removing a vertex from a curve leaves four legs, so a curve may have one vertex more than the order
            # allows.
            return [p + 1, *range(p, -1, -self.problem.tangency_cost)]
        return [p - j for j in range(min(self.problem.max_tangencies, p) + 1)]

    @property
    def vertices(self) -> int:
        """Return the most vertices that a curve can have."""
        return self.limits[0]

    @property
    def cut_limit(self) -> int:
        """Return the most vertices that may remain when a state is factored at its cuts.

        A higher limit would enlarge the memo and save few states.
        """
        if self.problem.reduce != "full":
            return NO_CUTS
        return _CUT_LIMIT - 1 if self.problem.check else _CUT_LIMIT  # A check run must visit different states.

    @property
    def max_terms(self) -> int:
        """Return the most terms that a child's series can have."""
        width = max(self.cut_limit + 1, 1)
        return width * min(width, len(self.limits))

    @property
    def header_bits(self) -> int:
        """Return the number of bits in a key that hold the tail's place and the number of tangencies."""
        return TAIL_BITS + (len(self.limits) - 1).bit_length()

    @property
    def partitions(self) -> list[tuple[int, int]]:
        """List (vertices used, arches) for each partition."""
        return [(n, m) for n in range(self.vertices + 1) for m in range(n + 1)]
