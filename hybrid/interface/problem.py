"""What a run enumerates. Imports no numba.

States that have used the same number of vertices and have the same number of arches form a *lane*. They
lie at the same step and their keys have the same width.
"""

from dataclasses import dataclass

MAX_ORDER = 32
METHODS = ("arches", "chords")
REDUCTIONS = ("none", "symmetry", "full")
TAIL_BITS = 7
BLOCK_RECORDS = 8192  # the most records that go to or from a disk at once


@dataclass(frozen=True)
class Problem:
    """The curves with j tangencies and at most `limits[j]` crossings."""

    kind: str  # "count", "curves", "tangles" or "links"
    order: int
    tangencies: int = 0
    reduce: str = "full"
    check: bool = False
    method: str = "arches"
    loops: bool = False  # whether closed loops are counted

    @property
    def limits(self) -> list[int]:
        p = self.order
        if self.kind == "tangles":
            return [p + 1, *range(p, -1, -3)]  # i + 3j <= p + 3
        return [p - j for j in range(min(self.tangencies, p) + 1)]

    @property
    def vertices(self) -> int:
        """The most vertices that a curve has."""
        return self.limits[0]

    @property
    def steps(self) -> int:
        return 2 * self.vertices + 1

    @property
    def cut_limit(self) -> int:
        """Cuts are factored once at most this many vertices remain: more would swell the memo for little."""
        if self.reduce != "full":
            return -1
        return 7 if self.check else 8

    @property
    def most_terms(self) -> int:
        """The most terms that a child's series has."""
        width = max(self.cut_limit + 1, 1)
        return width * min(width, len(self.limits))

    @property
    def most_records(self) -> int:
        """The most records that one state makes."""
        return (self.vertices + 4) * self.most_terms

    @property
    def mark_bits(self) -> int:
        """The bits of a key that hold the tail's place and the number of tangencies."""
        return TAIL_BITS + (len(self.limits) - 1).bit_length()

    @property
    def lanes(self) -> list[tuple[int, int]]:
        """(vertices, arches) for each lane."""
        return [(n, m) for n in range(self.vertices + 1) for m in range(n + 1)]

    @property
    def lane_steps(self) -> list[int]:
        return [2 * n - m for n, m in self.lanes]

    @property
    def key_bytes(self) -> list[int]:
        """The width of a key in each lane."""
        mark_bits = self.mark_bits
        return [(4 * m + mark_bits + 7) // 8 for _, m in self.lanes]
