"""This module defines all that the command, `plan`, `profile`, `compare` and `verify` know of a job.

A subclass of `Job` describes a job. An instance is one request for it: a frozen dataclass whose fields are the order
and the job's own flags. The command passes these as text, so `__post_init__` checks them.
"""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from hybrid.errors import Option
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jit.compiling import advice_to_compile
from hybrid.jobs.checks import Checks
from hybrid.jobs.methods import MaxOrders, choose_method, mention_faster
from hybrid.reading.profiles import save_profile
from hybrid.results.counts import HIGHEST_NAMED, Result
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.results.reports import RunRecord, Step
from hybrid.run import execution
from hybrid.run.parts import FirstPart
from hybrid.settings import Settings, whole_number
from hybrid.system.launcher import join_ranks
from hybrid.system.writing import check_target


@dataclass(frozen=True)
class Job(abc.ABC):
    command: ClassVar["Command"]
    checks: ClassVar[Checks] = Checks()
    kernels: ClassVar[tuple[str, ...]] = ()  # These modules are compiled ahead, with the engine's and the method's.

    order: int

    def __post_init__(self) -> None:
        self.settle("order", whole_number(self.order, "the order", 0))
        for flag in self.command.flags:
            if flag.is_switch:
                self.settle(flag.name, bool(getattr(self, flag.name)))

    # A subclass overrides the following methods as it needs to.

    @abc.abstractmethod
    def result_type(self) -> type[Result]: ...

    @abc.abstractmethod
    def series(self, counts: Counts) -> dict[str, list[int]]:
        """Make the result's series from the method's counts. If the run was cut short, the series end sooner."""

    def max_orders(self) -> MaxOrders:
        """Return the highest order of each method that can do this request. A job with its own method has none."""
        return {}

    def problem(self) -> Problem:
        """Return what a method is to count. The settings add the method's name, `reduce` and `check`."""
        return Problem(self.name, self.order)

    def method(self, settings: Settings) -> Method:
        """Return what the engine runs, or refuse a request that cannot be met. This must be cheap."""
        return choose_method(self.problem(), self.max_orders(), settings)

    def series_names(self, settings: Settings) -> list[str]:
        """Name the series that the result will have, so that a mistyped one is refused before the run."""
        return self.result_type().names(min(self.order, HIGHEST_NAMED))

    def import_libraries(self) -> None:  # noqa: B027
        """Import the large libraries that `series` needs. This happens before the run, so the cap allows for them."""

    def first_part(self, settings: Settings) -> FirstPart | None:
        """Return the work that the job does before the engine runs, if it has any."""
        return None

    def how_to_compile(self, methods: Sequence[Method]) -> str:
        """Tell the user how to compile just what this job needs by these methods, outside any cap."""
        selector = [self.command.selector.option] if self.kernels and self.command.selector else []
        return advice_to_compile(*selector, "--method", *(method.problem.method for method in methods))

    def perform(self, settings: Settings, earlier: Sequence[ProfiledRun] = ()) -> Result:
        """Do the job. The runs in `earlier` come before this one in its profile."""
        method = self.method(settings)
        outcome = self.run_engine(method, settings, earlier, self.first_part(settings))
        return self.conclude(self.series(outcome.counts), method, settings, outcome)

    # All jobs share the following methods.

    @property
    def name(self) -> str:
        return self.command.name

    def settle(self, name: str, value: Any) -> None:
        """Replace a field by its checked value. Only `__post_init__` calls this."""
        object.__setattr__(self, name, value)

    def switches(self) -> tuple[str, ...]:
        """Return the names of the switches that are on."""
        return tuple(flag.name for flag in self.command.flags if flag.is_switch and getattr(self, flag.name))

    def words(self) -> list[str]:
        """Return the command line that makes the same request in a fresh process."""
        bare, options = [], []
        for flag in self.command.flags:
            value = getattr(self, flag.name)
            if flag.positional:
                bare.append(flag.to_word(value))
            elif flag.is_switch:
                if value:
                    options.append(flag.option)
            elif value is not None:
                options.append(f"{flag.option}={flag.to_word(value)}")
        return [self.name, *bare, str(self.order), *options]

    def recorded(self, method: Method, settings: Settings) -> dict[str, Any]:
        """Return the `settings` of the result, as JSON values."""
        problem = method.problem
        values = settings.to_dict() | {"method": problem.method, "reduce": problem.reduce}
        for flag in self.command.flags:
            value = getattr(self, flag.name)
            values[flag.name] = None if value is None else flag.to_json(value)
        return values | {"digest": problem.digest} if problem.digest else values

    def run_engine(
        self, method: Method, settings: Settings, earlier: Sequence[ProfiledRun], first_part: FirstPart | None = None
    ) -> execution.Outcome:
        """Run the method once, after `first_part`, and save the profile as it goes."""
        path, recorded = settings.profile, self.recorded(method, settings)

        def save(steps: list[Step], record: RunRecord) -> None:
            if path:
                save_profile(Profile([*earlier, ProfiledRun.of(self.name, self.order, recorded, record, steps)]), path)

        if path:
            with join_ranks(settings.mpi).together():
                check_target(path, "profile")
        self.import_libraries()
        foresee = functools.partial(mention_faster, self.max_orders(), settings)
        return execution.perform(
            method, settings, save if path else None, foresee, first_part, self.how_to_compile([method])
        )

    def conclude(
        self, series: dict[str, list[int]], method: Method, settings: Settings, outcome: execution.Outcome
    ) -> Result:
        """Return the result. If an error cut the run short, raise it with the orders that were finished."""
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


class Flag(NamedTuple):
    """A flag is one of a job's own options. `name` is its keyword in Python."""

    name: str
    help: str = ""
    metavar: str | None = None  # This is None for a switch. "FILE" marks a file that is read, and must not be written.
    positional: bool = False  # If this is true, the job's own command takes the value bare, before the order.
    to_word: Callable[[Any], str] = str  # This writes the value on the command line of a fresh process.
    to_json: Callable[[Any], Any] = lambda value: value  # This writes the value in the result's settings.

    @property
    def option(self) -> str:
        return Option(self.name).for_command

    @property
    def is_switch(self) -> bool:
        return self.metavar is None

    @property
    def for_message(self) -> Option:
        return Option(self.name, True if self.is_switch else None)


class Command(NamedTuple):
    """This record says how a user asks for a job, and what `--help` says of it."""

    name: str  # This is also the `kind` of the job's results.
    summary: str
    example: str  # These are the words after the name.
    order_help: str = "the order"
    flags: tuple[Flag, ...] = ()  # The job has one flag for each field but the order.
    selector: Flag | None = None  # This switch, or one of `flags`, asks `plan`, `profile` and `compare` for the job.
    columns: Mapping[str, str] = {}  # This says what each column of the output counts, unless the table itself does.


def crossings_help(max_orders: MaxOrders) -> str:
    """Return the `order_help` of a job whose order is a number of crossings."""
    return f"the highest number of crossings, from 0 to {max(max_orders.values())}"
