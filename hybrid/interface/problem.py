"""A `Problem` tells a method what to count, and `Counts` holds what the method found."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

METHODS = ("arches", "chords", "faces")  # They are listed from the slowest to the fastest.
PAPERS_METHOD = METHODS[0]  # This is the default for every order that it supports. Only this method has reductions.
REDUCTIONS = ("none", "symmetry", "full")


@dataclass(frozen=True)
class Problem:
    """A problem says what a run counts. A checkpoint stores these fields, and resumes only the same problem.

    A method reads `order`, `legs`, `max_tangencies`, `tangency_cost`, `loops`, `reduce` and `check`. It never reads
    `kind`, so only this file interprets the kinds that checkpoints store.
    """

    kind: str  # This is the name of the job.
    order: int
    tangencies: int = 0  # The user asked for this many. See also `max_tangencies`.
    reduce: str = "full"
    check: bool = False
    method: str = PAPERS_METHOD
    loops: bool = False  # If this is set, diagrams may have closed loops.
    digest: str = ""  # This identifies a user's own method, and changes whenever its moves do.
    source: str = field(default="", compare=False)  # Messages use this to say where a user's method came from.

    @property
    def legs(self) -> int:
        """Return the number of open ends of a diagram, which is two or four."""
        return 4 if self.kind == "tangles" else 2

    @property
    def tangency_cost(self) -> int:
        """Return how many orders a tangency counts for.

        With four legs a tangency stands for the flype corrections, which start at the third order.
        """
        return 3 if self.legs == 4 else 1

    @property
    def max_tangencies(self) -> int:
        """Return the most tangencies in a counted diagram. Tangles need as many as the order allows."""
        return self.order // self.tangency_cost if self.legs == 4 else self.tangencies

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that a checkpoint stores."""
        fields = dataclasses.asdict(self)
        if not self.digest:
            del fields["digest"], fields["source"]
        return fields

    def command(self) -> str:
        """Return the command line that asks for this problem, for use in messages."""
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
    """These are a run's exact counts, which are complete through `order`.

    Counts of `prime` diagrams are indexed by (source, crossings, tangencies, loops), and zeros may be left out. With
    two legs the source is 0. With four it is 0 if the legs are paired side by side, and 1 if they are paired across.
    Counts of all diagrams are indexed by (crossings, tangencies). A method that serves only one job chooses its own
    index.
    """

    order: int
    terms: dict[tuple[int, ...], int]
    prime: bool = True

    def of_source(self, source: int) -> dict[tuple[int, int, int], int]:
        """Return the prime diagrams of one source by (crossings, tangencies, loops)."""
        return {(i, j, k): count for (its_source, i, j, k), count in self.terms.items() if its_source == source}

    def of_all_diagrams(self) -> dict[tuple[int, int], int]:
        """Return the counts by (crossings, tangencies). This applies only if `prime` is false."""
        return {(i, j): count for (i, j), count in self.terms.items()}
