"""The job `knots` first counts the symmetric drawings, which need no tangles. Then the engine counts the plain ones.

In that order, a cap that is too small is refused at once, and no stop can lose a finished count of tangles.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack, cast

from hybrid.closed_knots import forecast
from hybrid.closed_knots.bands import Band, digits
from hybrid.closed_knots.given import FROM_TANGLES, Given, plain_tangles, read_given
from hybrid.closed_knots.part import KERNELS, Part
from hybrid.closed_knots.results import (
    ALL_LINKS,
    AllLinks,
    ByComponents,
    KnotsResult,
    OneComponent,
    Shadows,
    max_components,
)
from hybrid.closed_knots.unrooting import unroot
from hybrid.errors import InputError, Message, Option
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.checks import Checks, Reference, Series, sequence, table
from hybrid.jobs.count import Count
from hybrid.jobs.job import Command, Flag, Job, crossings_help
from hybrid.jobs.methods import MaxOrders, choose_method, fastest
from hybrid.jobs.tangles import Tangles
from hybrid.results.counts import Result
from hybrid.results.profiles import ProfiledRun
from hybrid.series.polynomials import miscounted
from hybrid.settings import Options, PathLike, Settings, read_options
from hybrid.system.launcher import join_ranks
from hybrid.system.paths import as_path

if TYPE_CHECKING:
    from hybrid.closed_knots.symmetric import Found

# A symmetric count has 63 bits, and a run checks that it stays within them. The counts for knots need 47.6 bits at
# order 31, and 1.56 more at each order. Those for all links together need 60.9 bits at order 36.
HIGHEST, HIGHEST_OF_LINKS = 40, 36
HIGHEST_OF_ALL_LINKS = 100
_MAX_ORDERS = {"chords": 37, "faces": HIGHEST}


def knots(
    p: int,
    *,
    links: bool = False,
    shadows: bool = False,
    all_links: bool = False,
    from_tangles: PathLike | Result | None = None,
    **options: Unpack[Options],
) -> KnotsResult:
    """Count the closed prime alternating knots with up to `p` crossings.

    Or count `links` by their components, knot `shadows`, or `all_links` together, which takes polynomial time.
    `from_tangles` is a result of `tangles` (for shadows, of `count`) or its file, and takes the place of that run.
    """
    return cast(KnotsResult, Knots(p, links, shadows, all_links, from_tangles).perform(read_options(options)))


class KnotsChecks(Checks):
    _SAMPLE_LAG = 4  # Knots cost about as much as the diagrams with this many more crossings.

    def published(self) -> Iterator[Reference]:
        by_components = Reference(table("A059739.csv"), "OEIS A059739")
        yield by_components
        yield Reference({ALL_LINKS: sequence("A049344")}, "OEIS A049344")
        yield Reference({"shadows": sequence("A264759")}, "OEIS A264759")
        series = {"knots": sequence("A002864"), "amphichiral": sequence("amphichiral")}
        yield Reference(self.derived(series), "derived from OEIS A002864 and KnotInfo")
        yield Reference({"knots": series["knots"]}, "OEIS A002864")
        yield Reference({"amphichiral": series["amphichiral"]}, "KnotInfo")

    def derived(self, series: Series) -> Series:
        identified, own = series.get("knots", {}), series.get("amphichiral", {})
        return {"with_mirrors": {p: 2 * identified[p] - own[p] for p in identified if p in own}}

    def sums(self, series: Series) -> Series:
        """Add up the links with each number of crossings, where no number of components is missing."""
        found = {}
        for p in series.get("c1", ()):
            columns = [series.get(name, {}) for name in ByComponents.names(min(p, HIGHEST + 1))[:-1]]
            if p <= HIGHEST and all(p in column for column in columns):
                found[p] = sum(column[p] for column in columns)
        return {ALL_LINKS: found} if ALL_LINKS not in series else {}

    def samples(self, order: int) -> list["Knots"]:
        order = min(max(order - self._SAMPLE_LAG, 0), HIGHEST_OF_LINKS)
        return [Knots(order), Knots(order, links=True), Knots(order, shadows=True)]


@dataclass(frozen=True)
class Knots(Job):
    command = Command(
        "knots",
        summary="count closed prime alternating knots, links or shadows",
        example="24",
        order_help=crossings_help(_MAX_ORDERS),
        columns={
            "knots": "prime alternating knots with p crossings, mirror images identified",
            "amphichiral": "those that are their own mirror images",
            "with_mirrors": "all of them, with mirror images counted apart",
            "c1, c2, ...": "prime alternating links with 1, 2, ... components",
            "all_links": "those with any number of components",
            "shadows": "prime closed curves with p crossings, on the unoriented sphere",
        },
        flags=(
            Flag("links", f"count links, by their components (P <= {HIGHEST_OF_LINKS})"),
            Flag("shadows", "count knot shadows: no flypes"),
            Flag("all_links", f"count all links together, in polynomial time (P <= {HIGHEST_OF_ALL_LINKS})"),
            FROM_TANGLES,
        ),
        selector=Flag("knots"),
    )
    checks = KnotsChecks()
    kernels = KERNELS

    links: bool = False
    shadows: bool = False
    all_links: bool = False
    from_tangles: PathLike | Result | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(switches := self.switches()) > 1:
            options = Message.joined(" and ", (Option(name, True) for name in switches))
            raise InputError(options, " ask for different counts: give one of them")
        if self.all_links and self.from_tangles is not None:
            raise InputError(Option("all_links", True), " needs no tangles: leave out ", Option("from_tangles"))
        if self.from_tangles is not None and not isinstance(self.from_tangles, Result):
            as_path(self.from_tangles, Option("from_tangles"))
        if self.order > (highest := self._highest):
            raise InputError(f"order {self.order} is past the limit of {highest}: ask for {highest} or less")

    @property
    def _highest(self) -> int:
        if self.all_links:
            return HIGHEST_OF_ALL_LINKS
        return HIGHEST_OF_LINKS if self.links else HIGHEST

    @property
    def _runs_engine(self) -> bool:
        return not self.all_links and self.from_tangles is None

    def _plain_job(self, order: int) -> Job:
        """Return the job that counts the plain drawings for the closed counts of this order."""
        return Count(order) if self.shadows else Tangles(max(order - 1, 0), loops=self.links)

    def max_orders(self) -> MaxOrders:
        lag, plain = 0 if self.shadows else 1, self._plain_job(0).max_orders()
        return {name: min(plain[name] + lag, self._highest) for name in _MAX_ORDERS}

    def problem(self) -> Problem:
        return self._plain_job(self.order if self._runs_engine else 0).problem()

    def method(self, settings: Settings) -> Method:
        max_orders, name = self.max_orders(), settings.method
        if name is not None and name not in max_orders:
            raise InputError(
                f"knots takes its tangles from {' or '.join(max_orders)}: leave out ", Option("method", name)
            )
        if name is not None and self._runs_engine and self.order > max_orders[name]:
            raise InputError(
                f"order {self.order} is past the limit of {max_orders[name]}: "
                f"ask for {max_orders[name]} or less, or use ",
                Option("method", fastest(max_orders)),
            )
        if self.all_links and (settings.checkpoint or settings.check):
            option = Option("checkpoint") if settings.checkpoint else Option("check", True)
            raise InputError(Option("all_links", True), " is one short run, by one route: leave out ", option)
        return choose_method(self.problem(), max_orders, settings)

    def series(self, counts: Counts) -> dict[str, list[int]]:
        """Return the series of the plain drawings."""
        return self._plain_job(self.order).series(counts)

    def import_libraries(self) -> None:
        if self._runs_engine:
            self._plain_job(self.order).import_libraries()

    def first_part(self, settings: Settings) -> Part:
        law = forecast.LINKS if self.links else forecast.SHADOWS if self.shadows else forecast.KNOTS
        words = dataclasses.replace(self, from_tangles=None).words() + (["--check"] if settings.check else [])
        request = forecast.Request(
            self.order, None if self.all_links else law, not self.shadows, self.links, " ".join(words)
        )
        return Part(request, self._runs_engine)

    @functools.cached_property
    def _given(self) -> Given | None:
        return None if self.from_tangles is None else read_given(self.from_tangles, self._plain_job(self.order))

    def recorded(self, method: Method, settings: Settings) -> dict[str, Any]:
        """Name the method that counted the plain tangles, even if the engine does not run now."""
        recorded = super().recorded(method, settings)
        if self._given:
            return recorded | {"method": self._given.method}
        return recorded | {"method": "shapes"} if self.all_links else recorded

    def result_type(self) -> type[KnotsResult]:
        if self.links:
            return ByComponents
        if self.all_links:
            return AllLinks
        return Shadows if self.shadows else OneComponent

    def _closed_series(self, found: "Found", plain: Band) -> dict[str, list[int]]:
        """Combine both parts into the closed counts, up to the order that the plain tangles reach."""
        assert found.part is not None
        every, swappable = unroot(found.part.through(min(self.order, len(plain))), plain, flypes=not self.shadows)
        if self.shadows:
            return {"shadows": every}
        if not self.links:
            with_mirrors = [2 * count - own for count, own in zip(every, swappable, strict=True)]
            return {"knots": every, "amphichiral": swappable, "with_mirrors": with_mirrors}
        assert found.all_links is not None
        for by_components, together in zip((every, swappable), found.all_links, strict=True):
            for p, row in enumerate(map(digits, by_components)):
                if sum(row) != together[p] or len(row) > max_components(p) or min(row, default=0) < 0:
                    raise miscounted(f"the links with {p} crossings do not add up to the count of all together")
        return ByComponents.columns([digits(count) for count in every])

    def perform(self, settings: Settings, earlier: Sequence[ProfiledRun] = ()) -> Result:
        method, part = self.method(settings), self.first_part(settings)
        with join_ranks(settings.mpi).together():
            given = self._given
        outcome = self.run_engine(method, settings, earlier, part)
        assert part.found
        if self.all_links:
            assert part.found.all_links
            series = {ALL_LINKS: part.found.all_links.every}
        else:
            plain = given.plain if given else plain_tangles(self.series(outcome.counts), self.links)
            series = self._closed_series(part.found, plain)
        result = self.conclude(series, method, settings, outcome)
        return result if self._runs_engine else dataclasses.replace(result, moduli=[])
