"""What a method is told to count, and what it finds."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

METHODS = ("arches", "chords", "faces")  # from the slowest to the fastest
PAPERS_METHOD = METHODS[0]  # the default wherever it reaches, and the only one that has reductions
REDUCTIONS = ("none", "symmetry", "full")


@dataclass(frozen=True)
class Problem:
    """A checkpoint stores these fields, and resumes only the same problem.

    A method reads `order`, `legs`, `max_tangencies`, `tangency_cost`, `loops`, `reduce` and `check`. It never reads
    `kind`: this file alone knows what the kinds in stored checkpoints stand for.
    """

    kind: str  # the name of the job
    order: int
    tangencies: int = 0  # as asked for
    reduce: str = "full"
    check: bool = False
    method: str = PAPERS_METHOD
    loops: bool = False  # whether closed loops are counted
    digest: str = ""  # of a method that is not one of hybrid's own: it changes whenever that method's moves do
    source: str = field(default="", compare=False)  # where that method came from, for messages

    @property
    def legs(self) -> int:
        """The open ends of a diagram: two, or four."""
        return 4 if self.kind == "tangles" else 2

    @property
    def tangency_cost(self) -> int:
        """The orders that a tangency counts for. With four legs it stands for flypes, which start at the third."""
        return 3 if self.legs == 4 else 1

    @property
    def max_tangencies(self) -> int:
        """In a diagram that is counted. With four legs, all that the order has room for are needed."""
        return self.order // self.tangency_cost if self.legs == 4 else self.tangencies

    def to_dict(self) -> dict[str, Any]:
        """As a checkpoint stores it."""
        fields = dataclasses.asdict(self)
        if not self.digest:
            del fields["digest"], fields["source"]
        return fields

    def command(self) -> str:
        """The command line that asks for it, for messages."""
        if self.digest:
            words = [self.kind, self.source, str(self.order)]
        else:
            words = [self.kind, str(self.order)]
            if self.kind == "curves":
                words += ["--tangencies", str(self.tangencies)]
            if self.loops and self.legs == 4:
                words.append("--loops")
            words += ["--method", self.method]
        if self.reduce != "full":
            words += ["--reduce", self.reduce]
        if self.check:
            words.append("--check")
        return " ".join(words)


class Counts(NamedTuple):
    """Exact coefficients, complete through `order`.

    Those of `prime` diagrams are indexed by (source, crossings, tangencies, loops), and may leave zeros out. With two
    legs the source is 0; with four, it is 0 or 1 as the legs are paired side by side or across. Those of all diagrams
    are indexed by (crossings, tangencies). A method that belongs to one job indexes them as it likes.
    """

    order: int
    terms: dict[tuple[int, ...], int]
    prime: bool = True

    def of_source(self, source: int) -> dict[tuple[int, int, int], int]:
        """The prime diagrams of one source, by (crossings, tangencies, loops)."""
        return {(i, j, k): count for (its_source, i, j, k), count in self.terms.items() if its_source == source}

    def of_all_diagrams(self) -> dict[tuple[int, int], int]:
        """By (crossings, tangencies), if the counts are not of prime diagrams."""
        return {(i, j): count for (i, j), count in self.terms.items()}
