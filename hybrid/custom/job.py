"""The job `run`, and its result."""

import contextlib
import functools
import logging
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hybrid.checkpoint import manifest
from hybrid.custom.definition import Definition
from hybrid.custom.faults import TooManyChildren
from hybrid.custom.files import Defined, definition_of, find_problem, refuse_while_loading
from hybrid.custom.proof import MAX_BITS, TooFewModuli
from hybrid.errors import HybridError, InputError
from hybrid.interface.method import MODULI, Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jit.compiling import advice_to_compile
from hybrid.jobs.job import Command, Flag, Job
from hybrid.results.counts import Result, named_series
from hybrid.results.profiles import ProfiledRun
from hybrid.results.tabular import Rows
from hybrid.settings import Settings, whole_number
from hybrid.system.launcher import join_ranks

if TYPE_CHECKING:
    from hybrid.custom.method import UserMethod

log = logging.getLogger("hybrid")


def _source(problem: str | os.PathLike[str] | Defined) -> str:
    if isinstance(problem, Defined):
        definition = definition_of(problem)
        return f"{definition.place.file}:{definition.name}"
    return os.fsdecode(problem)


def _source_for_fresh_process(problem: str | os.PathLike[str] | Defined) -> str:
    if isinstance(problem, Defined) and not os.path.isfile((definition := definition_of(problem)).place.file):
        raise InputError(f"fresh processes cannot load {definition.name}: put it in a file, and give its path")
    return os.path.abspath(os.path.expanduser(_source(problem)))


_FILE = Flag(
    "run",
    "a Python file with a @transfer_matrix; FILE:NAME picks one of several",
    "FILE",
    positional=True,
    to_word=_source_for_fresh_process,
    to_json=_source,
)
_BITS = Flag("bits", f"the bits that the weights need, up to {MAX_BITS} (default: found by itself)", "N")


class TotalsResult(Result):
    """The totals of a user's problem, by their index. `order` is its size n."""

    kind, main_series, own_method = "run", "totals", True
    csv_header = "i,totals"
    signed = True
    totals: list[int] = named_series("totals")

    def _rows(self) -> Rows:
        return [["i", "totals"], *map(list, enumerate(self.totals))]

    def _summary(self) -> str:
        last = max((index for index, total in enumerate(self.totals) if total), default=0)
        return f"{self.settings.get('method')} {self.order}, totals[{last}] = {self.totals[last]}"


@dataclass(frozen=True)
class Run(Job):
    command = Command(
        "run",
        summary="run a transfer matrix of your own, from a Python file",
        example="walks.py 12 --memory 1G",
        order_help="the size n that the problem's functions are given",
        flags=(_FILE, _BITS),
        selector=_FILE,
    )

    run: str | os.PathLike[str] | Defined
    bits: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_while_loading()
        if self.bits is not None:
            self.settle("bits", whole_number(self.bits, "--bits", 1))
            if self.bits > MAX_BITS:
                raise InputError(f"--bits {self.bits} is past the limit: give {MAX_BITS} or less")

    @functools.cached_property
    def _definition(self) -> Definition:
        return definition_of(self.run) if isinstance(self.run, Defined) else find_problem(self.run)

    def method(self, settings: Settings) -> "UserMethod":
        from hybrid.custom.method import UserMethod

        if settings.method or settings.reduce:
            flag = "--method" if settings.method else "--reduce"
            raise InputError(f"{flag} is for hybrid's own problems, and this one brings its own moves: leave it out")
        definition = self._definition
        problem = Problem(self.name, self.order, check=settings.check, method=definition.name, source=_source(self.run))
        with contextlib.redirect_stdout(sys.stderr):
            method = UserMethod(definition, problem, self.bits)
        return self._as_saved(method, settings)

    def _as_saved(self, method: "UserMethod", settings: Settings) -> "UserMethod":
        """A run goes on with the moduli that its checkpoint has, however they were chosen."""
        if not (saved := _saved(settings)):
            return method
        was, now = saved.problem, method.problem
        if was == now:
            return method.with_moduli(len(saved.content["moduli"]))
        if (was.kind, was.method, was.order, was.check) == (now.kind, now.method, now.order, now.check):
            raise self._definition.place.error(
                f"{now.method}, its helpers or its constants have changed since the checkpoint in "
                f"{settings.checkpoint} was saved: change them back, or give another --checkpoint"
            )
        return method

    def how_to_compile(self, methods: Sequence[Method]) -> str:
        if isinstance(self.run, Defined):  # The command could not load a problem from a notebook or a running script.
            return "run this problem once at a small size with no cap"
        return advice_to_compile(_source(self.run), str(self.order))

    def result_type(self) -> type[Result]:
        return TotalsResult

    def series(self, counts: Counts) -> dict[str, list[int]]:
        return {"totals": list(counts.terms.values())}

    def perform(self, settings: Settings, earlier: Sequence[ProfiledRun] = ()) -> Result:
        """The moduli and the buffers are sized by an estimate. If either proves too small, the run is made again."""
        ranks, began = join_ranks(settings.mpi), time.monotonic()
        with ranks.together():
            method = self.method(settings)
        if len(set(ranks.gather((method.problem.digest, method.moduli)))) > 1:
            with ranks.together():
                raise self._definition.place.error(
                    "the problem differs from rank to rank: give all the same file and seed"
                )
        this_try = settings
        while True:
            try:
                outcome = self.run_engine(method, this_try, earlier)
                return self.conclude(self.series(outcome.counts), method, settings, outcome)
            except TooFewModuli:
                if len(method.moduli) == len(MODULI) or any(ranks.gather(_saved(settings) is not None)):
                    raise
                log.info("the weights have outgrown %d moduli: starting again with all", len(method.moduli))
                method = method.with_moduli(len(MODULI))
            except TooManyChildren:
                if not (roomier := method.with_longer_buffers()):
                    raise
                log.info("a state has more children than a buffer holds: trying again with longer ones")
                method = roomier
            this_try = settings.after(time.monotonic() - began)


def _saved(settings: Settings) -> manifest.Manifest | None:
    """If the checkpoint cannot be read, the run itself says why."""
    if settings.checkpoint:
        with contextlib.suppress(HybridError):
            return manifest.read(settings.checkpoint)
    return None
