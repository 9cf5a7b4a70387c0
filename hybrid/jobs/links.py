"""The job `links` counts link diagrams with two open ends, by their closed loops."""

from collections.abc import Iterator
from typing import Unpack, cast

from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.checks import FORMULA_ORDER, Checks, Reference, Series, renamed, sequence, table
from hybrid.jobs.count import Count
from hybrid.jobs.job import Command, Flag, Job, crossings_help
from hybrid.jobs.methods import MaxOrders
from hybrid.results.counts import Result
from hybrid.results.loops import ByLoops, by_place, column_name, whole_rows
from hybrid.series import solutions
from hybrid.series.diagrams import sigma2
from hybrid.series.links import link_counts
from hybrid.series.polynomials import digit, value_at
from hybrid.settings import Options, read_options

_MAX_ORDERS = {"chords": 38, "faces": 44}
_WITHOUT_LOOPS = {"G": "k0", "sigma2": "prime_k0"}  # This maps the series of `count` to their names here.


class LinksResult(ByLoops):
    """The series count all link diagrams with two open ends, and the prime (2PI) ones, by (crossings, loops)."""

    kind, main_series, quantities = "links", "k0", ("count", "prime")
    conjectured = ("k0", "prime_k0")
    csv_header = "crossings,loops,count,prime"
    summed = {"G": "count", "sigma2": "prime"}
    solved = {"G": solutions.EXACT_GROWTH}
    counts: dict[tuple[int, int], int] = by_place("count")
    prime: dict[tuple[int, int], int] = by_place("prime")


def links(p: int, **options: Unpack[Options]) -> LinksResult:
    """Count the link diagrams with two open ends and up to `p` crossings, by their closed loops."""
    return cast(LinksResult, Links(p).perform(read_options(options)))


class LinksChecks(Checks):
    def published(self) -> Iterator[Reference]:
        oeis = table("links.csv")
        yield Reference(_with_loops(self.derived(oeis)), "derived from OEIS A062038")
        yield Reference(_with_loops(oeis), "OEIS A062038 and its columns")
        yield from renamed(Count.checks.published(), _WITHOUT_LOOPS)
        yield Reference({"G_n1": dict(enumerate(solutions.links_at_weight_1(FORMULA_ORDER)))}, "Tutte's formula")
        yield Reference({"G_n2": dict(enumerate(solutions.links_at_weight_2(FORMULA_ORDER)))}, "the exact solution")
        yield Reference({"G_n2": sequence("A277493")}, "OEIS A277493")

    def derived(self, series: Series) -> Series:
        """Derive the prime links. With a loop weight above every count, the counts are the digits of one number."""
        rows = whole_rows(series, "count")
        if rows.get(0) != [1] or list(rows) != list(range(len(rows))):
            return {}
        base = max(map(sum, rows.values())) + 1
        prime = sigma2([value_at(row, base) for row in rows.values()])
        return {
            column_name("prime", k): {p: digit(prime[p], base, k) for p in range(2 * k, len(prime))}
            for k in range((len(prime) + 1) // 2)
        }

    def sums(self, series: Series) -> Series:
        """Compute `G_n1` and `G_n2`, which are G with the weight 1 or 2 for each closed loop."""
        rows = whole_rows(series, "count")
        return {f"G_n{n}": {p: value_at(row, n) for p, row in rows.items()} for n in (1, 2)}

    def samples(self, order: int) -> list["Links"]:
        return [Links(order)]


class Links(Job):
    command = Command(
        "links",
        summary="count link diagrams by their closed loops: all of them, and the prime ones",
        example="20 --series k1",
        order_help=crossings_help(_MAX_ORDERS),
        selector=Flag("links"),
        columns={
            "k0, k1, ...": "diagrams with one open strand and 0, 1, ... closed loops",
            "prime_k0, ...": "the prime ones among them",
        },
    )
    checks = LinksChecks()

    def max_orders(self) -> MaxOrders:
        return _MAX_ORDERS

    def problem(self) -> Problem:
        return Problem(self.name, self.order, loops=True)

    def result_type(self) -> type[Result]:
        return LinksResult

    def series(self, counts: Counts) -> dict[str, list[int]]:
        return LinksResult.columns(link_counts(counts.of_source(0), counts.order))


def _with_loops(series: Series) -> Series:
    return {name: terms for name, terms in series.items() if name not in _WITHOUT_LOOPS.values()}
