"""The job `curves`: curves with two open ends, by their crossings and tangencies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, Unpack, cast

from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.job import Flag, Job
from hybrid.jobs.references import FORMULA_ORDER, Reference, sequence, table
from hybrid.methods.arches.bounds import MOST_VERTICES
from hybrid.results.counts import HIGHEST_NAMED, CurvesResult, Result
from hybrid.series.curves import curve_counts
from hybrid.series.solutions import curves_with_few_crossings
from hybrid.settings import Options, read_options, whole_number


def curves(p: int, tangencies: int | None = None, **options: Unpack[Options]) -> CurvesResult:
    """Count the curves with i crossings and j tangencies, for i + j <= `p` and j <= `tangencies` (by default, p)."""
    return cast(CurvesResult, Curves(p, tangencies).perform(read_options(options)))


@dataclass(frozen=True)
class Curves(Job):
    name = "curves"
    summary = "count curves with crossings and tangencies"
    example = "12 --tangencies 6"
    selector = Flag("tangencies", "the most tangencies, which count towards P (default: P)", metavar="K")
    flags = (selector,)
    reach = {"arches": MOST_VERTICES, "chords": 32}

    tangencies: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        most = self.order if self.tangencies is None else whole_number(self.tangencies, "--tangencies", 0)
        self.settle("tangencies", min(most, self.order))

    def problem(self) -> Problem:
        return Problem(self.name, self.order, self.tangencies or 0)

    def result_type(self) -> type[Result]:
        return CurvesResult

    def series_names(self) -> list[str]:
        return CurvesResult.names(min(self.problem().tangencies, HIGHEST_NAMED))

    def series(self, counts: Counts) -> dict[str, list[int]]:
        if counts.prime:
            return CurvesResult.columns(curve_counts(counts.of_source(0), counts.order, self.problem().tangencies))
        return CurvesResult.columns(counts.of_all_diagrams())

    @classmethod
    def published(cls) -> Iterator[Reference]:
        yield Reference({"j0": sequence("A054993")}, "OEIS A054993")
        yield Reference(table("tangencies.csv"), "the paper's Table 2")
        for j in range(1, FORMULA_ORDER + 1):
            yield Reference({f"j{j}": dict(enumerate(curves_with_few_crossings(j)))}, "closed formula")

    @classmethod
    def samples(cls, order: int) -> list[Self]:
        return [cls(order * 2 // 3)]
