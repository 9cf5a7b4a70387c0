"""This module defines the job `run`, which runs a user's own problem."""

import dataclasses
import functools
import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hybrid.custom.definition import Definition
from hybrid.custom.faults import TooManyChildren
from hybrid.custom.files import Defined, Source, definition_of
from hybrid.custom.instance import Instance
from hybrid.custom.parameters import as_json, read_params, write_params
from hybrid.custom.proof import MAX_BITS, MAX_MODULI, TooFewModuli
from hybrid.custom.results import PolynomialsResult, SequenceResult, TotalsResult, total_name
from hybrid.custom.script import refuse_while_loading
from hybrid.custom.sequence import read_sizes, run_sequence, saved_manifest
from hybrid.custom.watchdog import Watchdog
from hybrid.errors import InputError, Option
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.jit.compiling import advice_to_compile
from hybrid.jobs.job import Command, Flag, Job
from hybrid.results.counts import Result
from hybrid.results.profiles import ProfiledRun
from hybrid.settings import Settings, whole_number
from hybrid.system.launcher import join_ranks
from hybrid.system.ranks import Ranks

if TYPE_CHECKING:
    from hybrid.custom.method import UserMethod

log = logging.getLogger("hybrid")


def _source_name(problem: str | os.PathLike[str] | Defined) -> str:
    if isinstance(problem, Defined):
        definition = definition_of(problem)
        names = [name for name, value in definition.function.__globals__.items() if value is problem]
        return f"{definition.place.file}:{names[0] if names else definition.name}"
    return os.fsdecode(problem)


def _source_for_fresh_process(problem: str | os.PathLike[str] | Defined) -> str:
    if isinstance(problem, Defined) and not os.path.isfile((definition := definition_of(problem)).place.file):
        raise InputError(f"fresh processes cannot load {definition.name}: put it in a file, and give its path")
    return os.path.abspath(os.path.expanduser(_source_name(problem)))


_FILE = Flag(
    "run",
    "a Python file with a @transfer_matrix; FILE:NAME picks one of several",
    "FILE",
    positional=True,
    to_word=_source_for_fresh_process,
    to_json=_source_name,
)
_BITS = Flag("bits", f"the bits that the weights need, up to {MAX_BITS} (default: estimated)", "N")
_PARAMS = Flag(
    "params", "a keyword-only argument of the problem; repeat it for more", "NAME=VALUE", to_word=write_params
)
_DIGEST = Flag("digest", "refuse to run unless the problem has this digest, as in a saved result's settings", "HEX")


@dataclass(frozen=True)
class Run(Job):
    """The order is the size n. If it was given as a range, `sizes` has the range and `order` is its last size."""

    command = Command(
        "run",
        summary="run a transfer matrix of your own, from a Python file",
        example="walks.py 12 --memory 1G",
        order_help="the size n that the problem's functions are given, or a range of sizes such as 1..12",
        flags=(_FILE, _BITS, _PARAMS, _DIGEST),
        selector=_FILE,
        columns={
            "i, totals": "the index of a total, and the weight that was added to it",
            "k, total_0, ...": "for polynomials: the power of x, and its coefficient in each total",
            "n, total_0": "for a range of sizes: the size, and its total 0",
        },
    )

    run: str | os.PathLike[str] | Defined
    bits: int | None = None
    params: Mapping[str, Any] | None = None
    digest: str | None = None
    sizes: range | None = dataclasses.field(default=None, init=False)

    def __post_init__(self) -> None:
        if sizes := read_sizes(self.order):
            self.settle("sizes", sizes)
            self.settle("order", sizes[-1])
        super().__post_init__()
        refuse_while_loading()
        if self.params is not None:
            self.settle("params", read_params(self.params))
        if self.bits is not None:
            self.settle("bits", whole_number(self.bits, Option("bits"), 1))
            if self.bits > MAX_BITS:
                raise InputError(Option("bits", self.bits), f" is past the limit: give {MAX_BITS} or less")

    def perform(self, settings: Settings, earlier: Sequence[ProfiledRun] = ()) -> Result:
        if self.sizes:
            return run_sequence(self.sizes, self._perform_size, settings)
        began, ranks = time.monotonic(), join_ranks(settings.mpi)
        method = self._agreed_method(settings, ranks)
        if method.obstacle:
            log.warning("the run is likely to fail, since %s", method.obstacle)
        while True:  # The moduli and the buffers are sized by an estimate, which may prove too small.
            try:
                outcome = self.run_engine(method, settings.after(time.monotonic() - began), earlier)
                return self.conclude(self.series(outcome.counts), method, settings, outcome)
            except TooFewModuli:
                count, is_saved = len(method.own_moduli), saved_manifest(settings.checkpoint) is not None
                if count == MAX_MODULI or any(ranks.gather(is_saved)):
                    raise
                log.info("the weights have outgrown %d moduli: starting again with more", count)
                method.use_moduli(max(2 * count, 4))
            except TooManyChildren as error:
                if not method.make_room_for(error.children):
                    raise
                log.info("a state has more children than a buffer holds: trying again with longer ones")

    def _perform_size(self, n: int, settings: Settings, earlier: Sequence[ProfiledRun]) -> Result:
        job = dataclasses.replace(self, order=n)
        vars(job).update(_source=self._source, _is_in_sequence=True)  # So the file is loaded only once.
        return job.perform(settings, earlier)

    _is_in_sequence = False

    def _agreed_method(self, settings: Settings, ranks: Ranks) -> "UserMethod":
        """Check that all ranks have the same problem, and size it as rank 0 does. A survey can depend on the clock."""
        with ranks.together():
            method = self.method(settings)
        if ranks.size > 1:
            digests, found = ranks.gather(method.problem.digest), ranks.broadcast(method.survey)
            with ranks.together():
                if len(set(digests)) > 1:
                    raise self._definition.place.error(
                        "the problem differs from rank to rank: give all the same file and seed"
                    )
                method.size_by(found)
                self._follow_checkpoint(method, settings)
        return method

    @functools.cached_property
    def _source(self) -> Source:
        return Source(self.run)

    @functools.cached_property
    def _definition(self) -> Definition:
        """Call `_load` first, which loads the file within the run's limits."""
        return self._source.load().with_params(self.params)

    def _load(self, settings: Settings) -> Watchdog:
        """Load the problem, and return the watchdog under which all of its Python code must run."""
        watchdog = Watchdog(settings, self._source.active)
        watchdog.peak_rss = self._source.peak_rss
        watchdog.call("loading the problem", self._source.load)
        self._source.peak_rss = watchdog.peak_rss
        return watchdog

    def method(self, settings: Settings) -> "UserMethod":
        # This imports numpy and all else that the set-up needs, before a neighbour of the file can take such a name.
        from hybrid.custom.method import UserMethod

        if self.sizes:
            raise InputError("only `run` takes a range of sizes: give a single n")
        if settings.method or settings.reduce:
            option = Option("method" if settings.method else "reduce")
            raise InputError(option, " is for hybrid's own problems, and this one brings its own moves: leave it out")
        watchdog, definition = self._load(settings), self._definition
        if self._is_in_sequence and definition.degree:
            raise definition.place_of("degree").error("a polynomial is no term of a sequence: run one size at a time")
        source = _source_name(self.run)
        problem = Problem(self.name, self.order, check=settings.check, method=definition.name, source=source)
        method = UserMethod(definition, problem, self.bits, watchdog)
        if self.digest not in (None, method.problem.digest):
            raise definition.place.error(
                f"this process has loaded another problem than the one with the digest {self.digest}: "
                "a fresh process sees only the problem's files, so put every change and every seed in them"
            )
        vars(self)["_found_digest"] = method.problem.digest
        self._follow_checkpoint(method, settings)
        return method

    _found_digest = None  # `method` sets this to the identity of the problem as this process holds it.

    def words(self) -> list[str]:
        """A fresh process loads the problem again, so it is given the digest that it must find."""
        params = self._definition.params if self._found_digest else self.params
        return Job.words(dataclasses.replace(self, params=params or None, digest=self._found_digest or self.digest))

    def recorded(self, method: Method, settings: Settings) -> dict[str, Any]:
        params = {name: as_json(value) for name, value in self._definition.params.items()}
        return super().recorded(method, settings) | {"params": params}

    def _follow_checkpoint(self, method: "UserMethod", settings: Settings) -> None:
        """Go on with the moduli that the checkpoint has, however they were chosen, or refuse a changed problem."""
        if not (saved := saved_manifest(settings.checkpoint)):
            return
        was, now = saved.problem, method.problem
        if (was.kind, was.method, was.order, was.check) != (now.kind, now.method, now.order, now.check):
            return  # The checkpoint itself refuses another problem.
        if was != now and was.digest != method.old_digest():
            raise self._definition.place.error(
                f"{now.method}, its helpers, its constants or its parameters have changed since the checkpoint in "
                f"{settings.checkpoint} was saved: change them back, or give another ",
                Option("checkpoint"),
            )
        method.problem, columns = dataclasses.replace(now, digest=was.digest), saved.content["moduli"]
        method.use_moduli(len(set(columns)), block=len(columns) // len(set(columns)))

    def how_to_compile(self, methods: Sequence[Method]) -> str:
        if isinstance(self.run, Defined):  # The command could not load a problem from a notebook or a running script.
            return "run this problem once at a small size with no cap"
        params = [f"--param={write_params(self._definition.params)}"] if self.params else []
        return advice_to_compile(_source_name(self.run), str(self.order), *params)

    def result_type(self) -> type[Result]:
        return SequenceResult if self.sizes else PolynomialsResult if self._definition.degree else TotalsResult

    def series(self, counts: Counts) -> dict[str, list[int]]:
        if not self._definition.degree:
            return {"totals": list(counts.terms.values())}
        series: dict[str, list[int]] = {}
        for (index, _), coefficient in counts.terms.items():
            series.setdefault(total_name(index), []).append(coefficient)
        return series

    def series_names(self, settings: Settings) -> list[str]:
        watchdog, definition = self._load(settings), self._definition
        if self.sizes or not definition.degree:
            return self.result_type().names(0)
        totals = watchdog.call("asking for the problem's sizes", lambda: Instance(definition, self.order).totals)
        return list(map(total_name, range(totals)))
