"""Comparing the strategies under one or more caps. Each runs in a fresh process, so its peak RSS is its own."""

import dataclasses
import logging
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hybrid.errors import DoesNotFit, HybridError, InputError, IntegrityError, Stopped
from hybrid.files.reading import Text, json_document
from hybrid.files.results import result_from
from hybrid.results.counts import Result, job_title
from hybrid.results.reports import Stage, Step
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.settings import Options, Settings, read_options
from hybrid.system.sizes import parse_duration, parse_size, show_size
from hybrid.tasks.jobs import compile_methods, method_for

log = logging.getLogger("hybrid")

_STRATEGIES = ("transfer", "dfs", "lmdb", "auto")
_SHARED = ("reduce", "threads", "max_states", "workdir", "bridge_cost")
_STATUS = {0: "ok", DoesNotFit.exit_code: "does not fit", Stopped.exit_code: "timed out"}
_CHILD = "import sys; sys.path.insert(0, sys.argv.pop(1)); from hybrid.cli.main import main; sys.exit(main())"
FRESH_COMMAND = (sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2]))  # this very copy of hybrid


@dataclass(frozen=True)
class ComparedRun:
    """`status` is "ok", "does not fit", "timed out" or "failed". Ratios are to the pure run, where one finished."""

    strategy: str
    cap_bytes: int | None
    status: str
    seconds: float | None = None
    moves: int | None = None
    peak_rss_bytes: int | None = None
    peak_disk_bytes: int | None = None
    time_ratio: float | None = None
    moves_ratio: float | None = None
    rss_ratio: float | None = None
    note: str = ""
    stages: list[Stage] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list, repr=False)
    method: str = "arches"


def _remedy(runs: Sequence[ComparedRun]) -> str:
    """What would let these runs finish."""
    remedies = []
    for run in runs:
        if run.status == "timed out":
            remedies.append("raise --timeout")
        elif run.status == "does not fit":
            limit = next((flag for flag in ("--max-disk", "--max-states") if flag in run.note), None)
            remedies.append(f"raise {limit}" if limit else "add a larger cap")
        elif run.status == "failed":
            remedies.append(f"see why {run.strategy} failed ({run.note})")
    return ", or ".join(dict.fromkeys(remedies))


@dataclass(frozen=True)
class Comparison(Tabular):
    """`agree` is True if two or more runs finished and all counts are equal, False if any differ, and else None."""

    order: int
    agree: bool | None
    runs: list[ComparedRun]
    kind: str = "count"
    loops: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {**envelope("comparison"), **dataclasses.asdict(self)}

    def _rows(self) -> Rows:
        names = [name for name in ComparedRun.__dataclass_fields__ if name not in ("stages", "steps")]
        return [names, *([getattr(run, name) for name in names] for run in self.runs)]

    def _blocks(self) -> list[Rows]:
        measures = ["seconds", "x pure", "moves", "x pure", "peak RSS", "x pure", "disk"]
        rows: Rows = [["cap", "strategy", "method", *measures, "stages"]]
        for run in self.runs:
            sizes = run.cap_bytes, run.peak_rss_bytes, run.peak_disk_bytes
            cap, rss, disk = (None if n is None else show_size(n) for n in sizes)
            stages = " > ".join(stage.kind for stage in run.stages) if run.status == "ok" else run.status
            work = run.seconds, run.time_ratio, run.moves, run.moves_ratio
            rows.append([cap, run.strategy, run.method, *work, rss, run.rss_ratio, disk, stages])
        return [rows]

    def _outcome(self) -> str:
        verdict = {True: "The counts agree", False: "THE COUNTS DIFFER", None: "That is too few to compare the counts"}
        return (
            f"{sum(run.status == 'ok' for run in self.runs)} of {len(self.runs)} runs finished. {verdict[self.agree]}"
        )

    def _summary(self) -> str:
        return f"{job_title(self.kind, self.order, self.loops)}. {self._outcome()}"

    def _remarks(self) -> list[str]:
        if self.agree is None:
            return [f"To compare them, {_remedy(self.runs)}."]
        remarks = []
        for method in dict.fromkeys(run.method for run in self.runs):
            pure = [run for run in self.runs if (run.method, run.strategy) == (method, "transfer")]
            if pure and all(run.status != "ok" for run in pure):
                remarks.append(f"No pure run by {method} finished: for ratios of time and RSS, {_remedy(pure[-1:])}.")
        return remarks

    def to_table(self) -> str:
        lines = [f"{self._outcome()}.", *self._remarks()]
        return aligned(self._blocks()[0], left=(1, 2, 10)) + "".join(f"\n{line}" for line in lines) + "\n"


def require_agreement(compared: Comparison) -> None:
    """The command succeeds only if the counts agree."""
    if compared.agree is False:
        raise IntegrityError("the runs' counts differ: use none of them, and report this")
    if compared.agree is None:
        statuses = {run.status for run in compared.runs}
        error = Stopped if "timed out" in statuses else DoesNotFit if "does not fit" in statuses else HybridError
        raise error(f"fewer than two runs finished, so nothing was compared: {_remedy(compared.runs)}")


def _run(
    order: int, strategy: str, cap: int | None, settings: Settings, timeout: float | None
) -> tuple[ComparedRun, Result | None]:
    values = {name: getattr(settings, name) for name in _SHARED} | {"strategy": strategy, "time_limit": timeout}
    values |= {
        name: None if size is None else f"{size}B" for name, size in (("memory", cap), ("max_disk", settings.max_disk))
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None]
    command = [*FRESH_COMMAND, "count", str(order), *flags]
    command += ["--quiet", "--no-mpi", "--format=json", *["--check"] * settings.check]
    log.info("running %s%s", strategy, f" under {show_size(cap)}" if cap else "")
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            output, messages = child.communicate()
        except BaseException:
            child.terminate()  # not kill: it has scratch to remove
            child.communicate()
            raise
    note = "".join(messages.strip().splitlines()[-1:]).removeprefix("hybrid: ").removeprefix("error: ")
    if child.returncode == InputError.exit_code:
        raise InputError(note)
    text, status = Text(f"the {strategy} run", output), _STATUS.get(child.returncode, "failed")
    result = result_from(text, json_document(text)) if output else None
    if status != "ok" or result is None:
        return ComparedRun(strategy, result.run.cap_bytes if result else cap, status, note=note), result
    run = result.run
    measured = run.seconds, run.moves, run.peak_rss_bytes, run.peak_disk_bytes
    return ComparedRun(strategy, run.cap_bytes, status, *measured, stages=run.stages, steps=result.steps), result


def _ratio(value: float | None, base: float | None) -> float | None:
    return round(value / base, 2) if value and base else None


def _agreement(results: list[Result]) -> bool | None:
    """Unfinished results can differ, in the orders that they have, but only finished ones can agree."""
    seen: dict[tuple[str, int], int] = {}
    for result in results:
        for name, terms in result.series.items():
            if any(seen.setdefault((name, p), term) != term for p, term in enumerate(terms)):
                return False
    return True if sum(result.complete for result in results) > 1 else None


def compare(
    p: int, memory: str | int | Sequence[str | int] | None = None, *, timeout: str | float | None = None, **options: Any
) -> Comparison:
    """Run `count` with every strategy under every cap, giving each run `timeout` at most."""
    if unknown := sorted(set(options) - {*_SHARED, "max_disk", "check"}):
        raise InputError(f"compare takes no option {unknown[0]!r}: it takes {', '.join(_SHARED)}, max_disk and check")
    settings = read_options(Options(**options))  # type: ignore[typeddict-item]
    problem = method_for(settings, "count", p).problem
    order = problem.order
    given = memory if isinstance(memory, Iterable) and not isinstance(memory, str) else [memory]
    caps: list[int | None] = [*sorted({parse_size(size, "--memory") for size in given if size is not None})]
    seconds = None if timeout is None else parse_duration(timeout, "--timeout")
    compile_methods([problem.method], caps[-1] if caps else None)
    outcomes = [_run(order, strategy, cap, settings, seconds) for cap in caps or [None] for strategy in _STRATEGIES]
    if all(run.status == "failed" for run, _ in outcomes):
        raise HybridError(f"no run gave a count: {outcomes[-1][0].note}")
    finished = {run.strategy: run for run, _ in outcomes if run.status == "ok"}
    nothing = ComparedRun("", None, "")
    pure = finished.get("transfer", nothing)
    moves = finished.get("transfer", finished.get("lmdb", nothing)).moves  # spilling repeats no move
    runs = [
        dataclasses.replace(
            run,
            time_ratio=_ratio(run.seconds, pure.seconds),
            moves_ratio=_ratio(run.moves, moves),
            rss_ratio=_ratio(run.peak_rss_bytes, pure.peak_rss_bytes),
        )
        for run, _ in outcomes
    ]
    return Comparison(order, _agreement([result for _, result in outcomes if result]), runs)
