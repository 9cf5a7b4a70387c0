"""The job `tangles` counts prime alternating tangles with two strands up to flypes, with or without closed loops."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack, cast

from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.checks import FORMULA_ORDER, Checks, Reference, Series, renamed, sequence, table
from hybrid.jobs.job import Command, Flag, Job, crossings_help
from hybrid.jobs.methods import MaxOrders
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.results.counts import Result, named_series
from hybrid.results.loops import ByLoops, by_place, whole_rows
from hybrid.series.solutions import EXACT_TANGLE_GROWTH, tangles_at_weight_1
from hybrid.settings import Options, read_options

_MAX_ORDERS = {"arches": MAX_VERTICES - 1, "chords": 36, "faces": 44}
_MAX_WITH_LOOPS = {"chords": 32, "faces": 42}


class TanglesResult(Result):
    """The series count prime alternating tangles with two strands, up to flypes."""

    kind, main_series = "tangles", "total"
    conjectured = ("gamma1", "gamma2", "total")
    csv_header = "p,gamma1,gamma2,total"
    gamma1: list[int] = named_series("gamma1")
    gamma2: list[int] = named_series("gamma2")
    total: list[int] = named_series("total")

    @staticmethod
    def columns(counts: Mapping[tuple[int, int], Sequence[int]]) -> dict[str, list[int]]:
        """Make the series from (gamma1, gamma2) by (crossings, 0)."""
        first, second = ([counts[place][n] for place in sorted(counts)] for n in range(2))
        return {"gamma1": first, "gamma2": second, "total": [a + 2 * b for a, b in zip(first, second, strict=True)]}


class LoopTanglesResult(ByLoops):
    """The series count prime alternating tangles up to flypes, by (crossings, closed loops)."""

    kind, main_series, quantities = "tangles", "total_k0", ("gamma1", "gamma2", "total")
    conjectured = ("gamma1_k0", "gamma2_k0", "total_k0")
    csv_header = "crossings,loops,gamma1,gamma2,total"
    summed = {"total": "total", "gamma1": "gamma1", "gamma2": "gamma2"}
    solved = {"total": EXACT_TANGLE_GROWTH}
    gamma1: dict[tuple[int, int], int] = by_place("gamma1")
    gamma2: dict[tuple[int, int], int] = by_place("gamma2")
    total: dict[tuple[int, int], int] = by_place("total")
    counts: dict[tuple[int, int], int] = by_place("total")

    @classmethod
    def columns(cls, counts: Mapping[tuple[int, int], Sequence[int]]) -> dict[str, list[int]]:
        """Make the series from (gamma1, gamma2) by (crossings, loops)."""
        return super().columns({place: (a, b, a + 2 * b) for place, (a, b) in counts.items()})


def tangles(p: int, *, loops: bool = False, **options: Unpack[Options]) -> TanglesResult | LoopTanglesResult:
    """Count the prime alternating tangles with two strands and up to `p` crossings, up to flypes.

    With `loops`, they may have closed loops too, and are counted by their number.
    """
    return cast(TanglesResult | LoopTanglesResult, Tangles(p, loops).perform(read_options(options)))


class TanglesChecks(Checks):
    _SAMPLE_LAG = 4  # Tangles cost about as much as the diagrams with this many more crossings.

    def published(self) -> Iterator[Reference]:
        without_loops = list(_table_3())
        yield from without_loops
        yield from renamed(without_loops, {name: f"{name}_k0" for name in ("gamma1", "gamma2", "total")})
        yield Reference({"total_n1": dict(enumerate(tangles_at_weight_1(FORMULA_ORDER)))}, "the exact solution")
        yield Reference({"total_n1": sequence("A047051")}, "OEIS A047051")

    def derived(self, series: Series) -> Series:
        """Derive the total, which is gamma1 + 2 gamma2 at each number of loops."""
        totals = {}
        for name, first in series.items():
            if name.startswith("gamma1"):
                second = series.get(name.replace("gamma1", "gamma2"), {})
                totals[name.replace("gamma1", "total")] = {p: first[p] + 2 * second[p] for p in first if p in second}
        return totals

    def sums(self, series: Series) -> Series:
        """Compute `total_n1`, which is the total over all numbers of closed loops."""
        return {"total_n1": {p: sum(row) for p, row in whole_rows(series, "total").items()}}

    def samples(self, order: int) -> list["Tangles"]:
        order = max(order - self._SAMPLE_LAG, 0)
        return [Tangles(order), Tangles(order, loops=True)]


@dataclass(frozen=True)
class Tangles(Job):
    command = Command(
        "tangles",
        summary="count prime alternating tangles up to flypes: gamma1, gamma2 and total",
        example="16 --memory 512M",
        order_help=crossings_help(_MAX_ORDERS),
        flags=(Flag("loops", f"allow closed loops, and count by them (P <= {max(_MAX_WITH_LOOPS.values())})"),),
        selector=Flag("tangles"),
        columns={
            "gamma1": "tangles with p crossings whose strands join opposite legs",
            "gamma2": "those whose strands join neighbouring legs, in one of the two ways",
            "total": "all of them: gamma1 + 2 gamma2",
            "total_k0, ...": "the same with 0, 1, ... closed loops, if those are allowed",
        },
    )
    checks = TanglesChecks()

    loops: bool = False

    def max_orders(self) -> MaxOrders:
        return _MAX_WITH_LOOPS if self.loops else _MAX_ORDERS

    def problem(self) -> Problem:
        return Problem(self.name, self.order, loops=self.loops)

    def result_type(self) -> type[TanglesResult | LoopTanglesResult]:
        return LoopTanglesResult if self.loops else TanglesResult

    def import_libraries(self) -> None:
        importlib.import_module("hybrid.series.flypes")  # This loads FLINT.

    def series(self, counts: Counts) -> dict[str, list[int]]:
        from hybrid.series.flypes import tangle_series, tangles_from_legs

        if not counts.prime:
            return tangle_series(counts.of_all_diagrams(), counts.order - 1)
        parallel, crossed = counts.of_source(0), counts.of_source(1)
        return self.result_type().columns(tangles_from_legs(crossed, parallel, counts.order, self.loops))


def _table_3() -> Iterator[Reference]:
    """Yield the paper's table, the corrections of its two wrong entries, and the totals that follow from them."""
    printed = {name: {0: 0} | terms for name, terms in table("tangles.csv").items()}
    corrections = table("tangle_corrections.csv")
    yield Reference(printed, "the paper's Table 3")
    for name, terms in corrections.items():
        for p, term in terms.items():
            source = f"Table 3 corrected (the paper prints {printed[name][p]}, which is wrong)"
            yield Reference({name: {p: term}}, source)
    corrected = {name: terms | corrections.get(name, {}) for name, terms in printed.items()}
    yield Reference(Tangles.checks.derived(corrected), "derived from Table 3, corrected")
