"""What a run is asked for, and what it finds. Imports no numba."""

from dataclasses import dataclass
from typing import NamedTuple

MAX_ORDER = 38
METHODS = ("arches", "chords")
REDUCTIONS = ("none", "symmetry", "full")


@dataclass(frozen=True)
class Problem:
    """A checkpoint resumes only the same problem. Its fields mean something to the methods alone."""

    kind: str  # "count", "curves", "tangles" or "links"
    order: int
    tangencies: int = 0
    reduce: str = "full"
    check: bool = False
    method: str = "arches"
    loops: bool = False  # whether closed loops are counted


class Counts(NamedTuple):
    """Exact coefficients, complete through `order`. Each method says how it indexes them."""

    order: int
    terms: dict[tuple[int, ...], int]
