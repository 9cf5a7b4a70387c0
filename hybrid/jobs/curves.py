"""The job `curves` counts curves with two open ends, by their crossings and tangencies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Unpack, cast

from hybrid.errors import Option
from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.checks import FORMULA_ORDER, Checks, Reference, sequence, table
from hybrid.jobs.job import Command, Flag, Job, crossings_help
from hybrid.jobs.methods import MaxOrders
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.results.counts import HIGHEST_NAMED, Result
from hybrid.results.tabular import Rows
from hybrid.series.curves import curve_counts
from hybrid.series.solutions import curves_with_few_crossings
from hybrid.settings import Options, Settings, read_options, whole_number

_MAX_ORDERS = {"arches": MAX_VERTICES, "chords": 32, "faces": 36}
_TANGENCIES = Flag("tangencies", "the most tangencies, which count towards P (default: P)", metavar="K")


class CurvesResult(Result):
    """The series `jK` counts the curves with K tangencies, and is indexed by their crossings."""

    kind, main_series = "curves", "j0"
    conjectured = ("j0",)
    row_label, quantities = "tangencies", ("count",)

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [f"j{j}" for j in range(order + 1)]

    @classmethod
    def column(cls, quantity: str, label: int) -> str:
        return f"j{label}"

    @classmethod
    def require_whole(cls, series: Mapping[str, list[int]]) -> None:
        """Accept series of different lengths, since each tangency takes the place of a crossing."""

    @staticmethod
    def columns(counts: Mapping[tuple[int, int], int]) -> dict[str, list[int]]:
        """Make the series from the counts by (crossings, tangencies)."""
        series: dict[str, list[int]] = {}
        for j, i in sorted((j, i) for i, j in counts):
            series.setdefault(f"j{j}", []).append(counts[i, j])
        return series

    @property
    def counts(self) -> dict[tuple[int, int], int]:
        """Return the counts by (crossings, tangencies)."""
        return dict(sorted(((i, int(name[1:])), n) for name, terms in self.series.items() for i, n in enumerate(terms)))

    def _counts(self) -> dict[str, Any]:
        return {"counts": [{"crossings": i, "tangencies": j, "count": str(n)} for (i, j), n in self.counts.items()]}

    def _rows(self) -> Rows:
        return [["crossings", "tangencies", "count"], *([i, j, n] for (i, j), n in self.counts.items())]

    def _subtables(self) -> list[Rows]:
        columns = list(self.series.values())
        body = ([i, *(terms[i] for terms in columns if i < len(terms))] for i in range(len(columns[0])))
        return [[["crossings", *self.series], *body]]


def curves(p: int, tangencies: int | None = None, **options: Unpack[Options]) -> CurvesResult:
    """Count the curves with i crossings and j tangencies, for i + j <= `p` and j <= `tangencies` (by default, p)."""
    return cast(CurvesResult, Curves(p, tangencies).perform(read_options(options)))


class CurvesChecks(Checks):
    def published(self) -> Iterator[Reference]:
        yield Reference({"j0": sequence("A054993")}, "OEIS A054993")
        yield Reference(table("tangencies.csv"), "the paper's Table 2")
        for j in range(1, FORMULA_ORDER + 1):
            yield Reference({f"j{j}": dict(enumerate(curves_with_few_crossings(j)))}, "closed formula")

    def samples(self, order: int) -> list["Curves"]:
        return [Curves(order * 2 // 3)]


@dataclass(frozen=True)
class Curves(Job):
    command = Command(
        "curves",
        summary="count curves with crossings and tangencies",
        example="12 --tangencies 6",
        order_help=crossings_help(_MAX_ORDERS),
        flags=(_TANGENCIES,),
        selector=_TANGENCIES,
        columns={
            "j0, j1, ...": "open curves with the row's crossings, and 0, 1, ... tangencies",
        },
    )
    checks = CurvesChecks()

    tangencies: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = self.order if self.tangencies is None else whole_number(self.tangencies, Option("tangencies"), 0)
        self.settle("tangencies", min(limit, self.order))

    def max_orders(self) -> MaxOrders:
        return _MAX_ORDERS

    def problem(self) -> Problem:
        return Problem(self.name, self.order, self.tangencies or 0)

    def result_type(self) -> type[Result]:
        return CurvesResult

    def series_names(self, settings: Settings) -> list[str]:
        return CurvesResult.names(min(self.problem().tangencies, HIGHEST_NAMED))

    def series(self, counts: Counts) -> dict[str, list[int]]:
        if counts.prime:
            return CurvesResult.columns(curve_counts(counts.of_source(0), counts.order, self.problem().tangencies))
        return CurvesResult.columns(counts.of_all_diagrams())
