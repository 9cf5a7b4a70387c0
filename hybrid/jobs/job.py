"""All that the command, `plan`, `profile`, `compare` and `verify` know of a job.

A subclass describes the job. An instance is one request for it: a frozen dataclass whose fields are the order and the
job's own flags. The command hands these over as text, so `__post_init__` is where they are checked.
"""

import abc
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jobs.methods import Reach, choose_method, mention_faster
from hybrid.jobs.references import Known, Reference, Series
from hybrid.reading.profiles import save_profile
from hybrid.results.counts import HIGHEST_NAMED, Result
from hybrid.results.plans import Plan
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.results.reports import RunRecord, Step
from hybrid.results.verifications import CheckedTerm
from hybrid.run import launch
from hybrid.settings import Settings, whole_number
from hybrid.system.launcher import join_ranks
from hybrid.system.writing import check_target


class Flag(NamedTuple):
    """One of a job's own options. `name` is the keyword in Python, and has hyphens for underscores in the command."""

    name: str
    help: str = ""
    metavar: str | None = None  # None for a switch. "FILE" for a file that is read, and so must not be written
    positional: bool = False  # whether the job's own command takes it bare, before the order

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_switch(self) -> bool:
        return self.metavar is None


@dataclass(frozen=True)
class Job(abc.ABC):
    name: ClassVar[str]  # of its command, and the `kind` of its results
    summary: ClassVar[str]  # for --help
    example: ClassVar[str]  # for --help: the words after the name
    flags: ClassVar[tuple[Flag, ...]] = ()  # one for each field but the order
    selector: ClassVar[Flag | None] = None  # asks `plan`, `profile` and `compare` for it: a switch, or one of `flags`
    reach: ClassVar[Reach] = {}  # empty if the job brings a method of its own
    kernels: ClassVar[tuple[str, ...]] = ()  # modules to be compiled ahead, besides those of the engine and the method

    order: int

    def __post_init__(self) -> None:
        self.settle("order", whole_number(self.order, "the order", 0))
        for flag in self.flags:
            if flag.is_switch:
                self.settle(flag.name, bool(getattr(self, flag.name)))

    def settle(self, name: str, value: Any) -> None:
        """In `__post_init__`: replace a field as it was given by its checked value."""
        object.__setattr__(self, name, value)

    # How it is asked for

    @classmethod
    def order_help(cls) -> str:
        return f"the highest number of crossings, from 0 to {max(cls.reach.values())}" if cls.reach else "the order"

    def switches(self) -> tuple[str, ...]:
        """The names of those that are on."""
        return tuple(flag.name for flag in self.flags if flag.is_switch and getattr(self, flag.name))

    def words(self) -> list[str]:
        """The command line that asks a fresh process for the same."""
        bare, options = [], []
        for flag in self.flags:
            value = getattr(self, flag.name)
            if flag.positional:
                bare.append(str(value))
            elif flag.is_switch:
                if value:
                    options.append(flag.option)
            elif value is not None:
                options.append(f"{flag.option}={value}")
        return [self.name, *bare, str(self.order), *options]

    # How it is counted

    def highest_orders(self) -> Reach:
        """`reach`, unless the flags narrow it."""
        return self.reach

    def problem(self) -> Problem:
        """What a method is told to count. The settings add the method, `reduce` and `check`."""
        return Problem(self.name, self.order)

    def method(self, settings: Settings) -> Method:
        """What the engine runs. This is cheap, and refuses a request that cannot be met."""
        return choose_method(self.problem(), self.highest_orders(), settings)

    @abc.abstractmethod
    def result_type(self) -> type[Result]:
        """The class of its result."""

    @abc.abstractmethod
    def series(self, counts: Counts) -> dict[str, list[int]]:
        """The result's series, from the method's counts. Those of a run that was cut short end sooner."""

    def series_names(self) -> list[str]:
        """The series that the result will have, so that a mistyped --series is refused before the run."""
        return self.result_type().names(min(self.order, HIGHEST_NAMED))

    def perform(self, settings: Settings, earlier: Sequence[ProfiledRun] = ()) -> Result:
        """Do the job. `earlier` are runs that come before this one in its profile."""
        method = self.method(settings)
        outcome = self.run_engine(method, settings, earlier)
        return self.conclude(self.series(outcome.counts), method, settings, outcome)

    def recorded(self, method: Method, settings: Settings) -> dict[str, Any]:
        """The `settings` of the result, which go into JSON."""
        own = {flag.name: getattr(self, flag.name) for flag in self.flags}
        return settings.to_dict() | {"method": method.problem.method, "reduce": method.problem.reduce} | own

    def run_engine(self, method: Method, settings: Settings, earlier: Sequence[ProfiledRun]) -> launch.Outcome:
        """One run, which saves its profile as it goes."""
        path, recorded = settings.profile, self.recorded(method, settings)

        def save(steps: list[Step], record: RunRecord) -> None:
            if path:
                save_profile(Profile([*earlier, ProfiledRun.of(self.name, self.order, recorded, record, steps)]), path)

        if path:
            with join_ranks(settings.mpi).together():
                check_target(path, "profile")
        foresee = functools.partial(mention_faster, self.highest_orders(), settings)
        return launch.perform(method, settings, save if path else None, foresee)

    def conclude(
        self, series: dict[str, list[int]], method: Method, settings: Settings, outcome: launch.Outcome
    ) -> Result:
        """The result; or the error that cut the run short, with the orders that were finished."""
        result = self.result_type()(
            order=self.order,
            series=series,
            complete=outcome.error is None,
            settings=self.recorded(method, settings),
            moduli=list(method.moduli),
            run=outcome.record,
            steps=outcome.steps,
        )
        if outcome.error:
            outcome.error.partial = result if any(series.values()) else None
            raise outcome.error
        return result

    def whole_plan(self, plan: Plan, settings: Settings) -> Plan:
        """`plan` forecasts the engine's run of `method`. A job that does more adds the rest here."""
        return plan

    # What `verify` checks it against. A CSV does not say what it holds, so these go by the names of the series, which
    # no two jobs may share, and each job is shown all that there are.

    @classmethod
    def published(cls) -> Iterable[Reference]:
        """Known terms. Where two references give one term, the later counts."""
        return ()

    @classmethod
    def derived(cls, series: Series) -> Series:
        """The series that follow from these. A term beyond what is published must still agree with them."""
        return {}

    @classmethod
    def sums(cls, series: Series) -> Series:
        """Further series, made from these, that `published` knows."""
        return {}

    @classmethod
    def laws(cls, series: Series, known: Known) -> list[CheckedTerm]:
        """Any other checks, such as congruences."""
        return []

    @classmethod
    def samples(cls, order: int) -> list[Self]:
        """What `verify --order` recomputes. Each should cost about as much as the diagrams of that order."""
        return []
