"""The job `knots`. First comes the symmetric part, which needs no tangles; then the engine's run, for the plain ones.

In that order, a cap that is too small is refused at once, and no stop can lose a finished count of tangles.
"""

import contextlib
import dataclasses
import importlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, cast

from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.checkpoint.folder import Folder
from hybrid.closed_knots import forecast, records
from hybrid.closed_knots.bands import Band, digits
from hybrid.closed_knots.given import FROM_TANGLES, plain_tangles, read_given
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
from hybrid.errors import InputError
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.checks import Checks, Reference, Series, sequence, table
from hybrid.jobs.count import Count
from hybrid.jobs.job import Command, Flag, Job, crossings_help
from hybrid.jobs.methods import MaxOrders, choose_method, fastest
from hybrid.jobs.tangles import Tangles
from hybrid.reading.profiles import save_profile
from hybrid.results.counts import Result
from hybrid.results.plans import Plan
from hybrid.results.profiles import ProfiledRun
from hybrid.run.display import reporting
from hybrid.series.polynomials import miscounted
from hybrid.settings import Options, PathLike, Settings, read_options
from hybrid.system.launcher import join_ranks
from hybrid.system.paths import as_path, is_stream
from hybrid.system.writing import check_target

if TYPE_CHECKING:
    from hybrid.closed_knots.symmetric import Found, Request

# A symmetric count has 63 bits, which is checked. Those of knots need 47.6 at order 31 and 1.56 more at each order.
# Those of all links together need 60.9 at order 36.
HIGHEST, HIGHEST_OF_LINKS = 40, 36
HIGHEST_OF_ALL_LINKS = 100
_MAX_ORDERS = {"chords": 37, "faces": HIGHEST}
_SAMPLE_LAG = 4  # knots cost about as much as the diagrams with this many more crossings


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
    `from_tangles` is a result of `tangles` (for shadows, of `count`), or its file, to take the place of that run.
    """
    return cast(KnotsResult, Knots(p, links, shadows, all_links, from_tangles).perform(read_options(options)))


class KnotsChecks(Checks):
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
        """Of the rows that are whole."""
        found = {}
        for p in series.get("c1", ()):
            columns = [series.get(name, {}) for name in ByComponents.names(min(p, HIGHEST + 1))[:-1]]
            if p <= HIGHEST and all(p in column for column in columns):
                found[p] = sum(column[p] for column in columns)
        return {ALL_LINKS: found} if ALL_LINKS not in series else {}

    def samples(self, order: int) -> list["Knots"]:
        order = min(max(order - _SAMPLE_LAG, 0), HIGHEST_OF_LINKS)
        return [Knots(order), Knots(order, links=True), Knots(order, shadows=True)]


@dataclass(frozen=True)
class Knots(Job):
    command = Command(
        "knots",
        summary="count closed prime alternating knots, links or shadows",
        example="24",
        order_help=crossings_help(_MAX_ORDERS),
        flags=(
            Flag("links", f"count links, by their components (P <= {HIGHEST_OF_LINKS})"),
            Flag("shadows", "count knot shadows: no flypes"),
            Flag("all_links", f"count all links together, in polynomial time (P <= {HIGHEST_OF_ALL_LINKS})"),
            FROM_TANGLES,
        ),
        selector=Flag("knots"),
    )
    checks = KnotsChecks()
    kernels = ("hybrid.closed_knots.symmetric",)

    links: bool = False
    shadows: bool = False
    all_links: bool = False
    from_tangles: PathLike | Result | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(switches := self.switches()) > 1:
            options = " and ".join(Flag(name).option for name in switches)
            raise InputError(f"{options} ask for different counts: give one of them")
        if self.all_links and self.from_tangles is not None:
            raise InputError("--all-links needs no tangles: leave out --from-tangles")
        if self.from_tangles is not None and not isinstance(self.from_tangles, Result):
            as_path(self.from_tangles, "--from-tangles")
        if self.order > (highest := self._highest):
            raise InputError(f"order {self.order} is past the limit of {highest}: ask for {highest} or less")

    @property
    def _highest(self) -> int:
        if self.all_links:
            return HIGHEST_OF_ALL_LINKS
        return HIGHEST_OF_LINKS if self.links else HIGHEST

    # The plain part

    @property
    def _runs_engine(self) -> bool:
        return not self.all_links and self.from_tangles is None

    def _plain_job(self, order: int) -> Job:
        """The job that counts what these closed counts need."""
        return Count(order) if self.shadows else Tangles(max(order - 1, 0), loops=self.links)

    def max_orders(self) -> MaxOrders:
        lag, plain = 0 if self.shadows else 1, self._plain_job(0).max_orders()
        return {name: min(plain[name] + lag, self._highest) for name in _MAX_ORDERS}

    def problem(self) -> Problem:
        return self._plain_job(self.order if self._runs_engine else 0).problem()

    def method(self, settings: Settings) -> Method:
        reach, name = self.max_orders(), settings.method
        if name is not None and name not in reach:
            raise InputError(f"knots takes its tangles from {' or '.join(reach)}: leave out --method {name}")
        if name is not None and self._runs_engine and self.order > reach[name]:
            raise InputError(
                f"order {self.order} is past the limit of {reach[name]}: "
                f"ask for {reach[name]} or less, or use --method {fastest(reach)}"
            )
        if self.all_links and (settings.checkpoint or settings.check):
            option = "--checkpoint" if settings.checkpoint else "--check"
            raise InputError(f"--all-links is one short run, by one route: leave out {option}")
        return choose_method(self.problem(), reach, settings)

    def series(self, counts: Counts) -> dict[str, list[int]]:
        """Those of the plain part."""
        return self._plain_job(self.order).series(counts)

    # The symmetric part

    def _request(self, settings: Settings) -> "Request":
        from hybrid.closed_knots.symmetric import Request

        law = forecast.LINKS if self.links else forecast.SHADOWS if self.shadows else forecast.KNOTS
        words = dataclasses.replace(self, from_tangles=None).words() + (["--check"] if settings.check else [])
        return Request(self.order, None if self.all_links else law, not self.shadows, self.links, " ".join(words))

    def _find_symmetric(self, method: Method, settings: Settings) -> "Found":
        """On the first rank, while the others wait. What the engine would refuse is refused first."""
        from hybrid.closed_knots.symmetric import SymmetricRun, launched_for

        found, request = None, self._request(settings)
        advice = self.how_to_compile([method])
        with launched_for(request, method, settings, advice) as launched, contextlib.ExitStack() as stack:
            ranks = launched.ranks
            if settings.checkpoint and self._runs_engine:
                stack.callback(Checkpoint(settings.checkpoint, method, ranks).close)
            launched.load()
            show = stack.enter_context(reporting(settings.progress, ranks.rank))
            launched.stopper.listen()
            with ranks.together():
                if ranks.rank == 0:
                    if settings.checkpoint and not self._runs_engine:
                        stack.callback(Folder(settings.checkpoint).claim.close)
                    found = SymmetricRun(request, launched, show).execute()
            return cast("Found", ranks.broadcast(found))

    # Both together

    def result_type(self) -> type[KnotsResult]:
        if self.links:
            return ByComponents
        if self.all_links:
            return AllLinks
        return Shadows if self.shadows else OneComponent

    def _closed_series(self, found: "Found", plain: Band) -> dict[str, list[int]]:
        """As far as the plain tangles allow."""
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
        began, method, given = time.monotonic(), self.method(settings), None
        ranks, recorded = join_ranks(settings.mpi), self.recorded(method, settings)
        with ranks.together():
            if settings.profile:
                check_target(settings.profile, "profile")
            if self.from_tangles is not None:
                given = read_given(self.from_tangles, self._plain_job(self.order))
        if self._runs_engine and not self.shadows:
            importlib.import_module("hybrid.series.flypes")  # now, so that FLINT is accounted for in the cap
        found = self._find_symmetric(method, settings)
        record, steps = records.of_symmetric_part(found), found.steps
        error, moduli = None, []
        if given:
            series, recorded["method"] = self._closed_series(found, given.plain), given.method
        elif self.all_links:
            assert found.all_links is not None
            series, recorded["method"] = {ALL_LINKS: found.all_links.every}, "shapes"
        else:
            outcome = self.run_engine(method, _for_engine(settings, began), earlier)
            record, steps = records.joined(record, steps, outcome.record, outcome.steps)
            error, moduli = outcome.error, list(method.moduli)
            series = self._closed_series(found, plain_tangles(self.series(outcome.counts), self.links))
        result = self.result_type()(self.order, series, error is None, recorded, moduli, record, steps)
        if settings.profile and ranks.rank == 0:
            profile = result.to_profile()
            save_profile(dataclasses.replace(profile, runs=[*earlier, *profile.runs]), settings.profile)
        if error:
            error.partial = result
            raise error
        return result

    def whole_plan(self, plan: Plan, settings: Settings) -> Plan:
        if self.from_tangles is not None:
            read_given(self.from_tangles, self._plain_job(self.order))
        return records.whole_plan(plan, self._request(settings), self._runs_engine)


def _for_engine(settings: Settings, began: float) -> Settings:
    """It has the time that is left. A profile that cannot be replaced is written once, for both parts."""
    if settings.profile and is_stream(settings.profile):
        settings = dataclasses.replace(settings, profile=None)
    return settings.after(time.monotonic() - began)
