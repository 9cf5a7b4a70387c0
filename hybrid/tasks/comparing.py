"""Comparing strategies and methods under one or more caps. Each run is a fresh process, with its own peak RSS."""

import dataclasses
import itertools
import logging
from collections.abc import Sequence
from typing import Any

from hybrid.errors import DoesNotFit, HybridError, InputError, Stopped
from hybrid.interface.method import Method
from hybrid.jobs.job import Job
from hybrid.jobs.methods import settings_for
from hybrid.jobs.registry import requested
from hybrid.reading.reading import Text, json_document
from hybrid.reading.results import result_from
from hybrid.results.comparisons import ComparedRun, Comparison, ratio
from hybrid.results.counts import Result
from hybrid.settings import RECURSING_STRATEGIES, Settings, listed
from hybrid.system.children import run_child
from hybrid.system.sizes import parse_duration, parse_size, show_size
from hybrid.tasks.compiling import compile_for

log = logging.getLogger("hybrid")

_STRATEGIES = ("transfer", "dfs", "lmdb", "auto")
_SHARED = ("reduce", "threads", "max_states", "workdir", "bridge_cost")
_STATUS: dict[int | None, str] = {0: "ok", DoesNotFit.exit_code: "does not fit", Stopped.exit_code: "timed out"}


def _words(job: Job, settings: Settings) -> list[str]:
    values = {name: getattr(settings, name) for name in (*_SHARED, "strategy", "method", "time_limit")}
    for name in ("memory", "max_disk"):
        if (size := getattr(settings, name)) is not None:
            values[name] = f"{size}B"
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None]
    if settings.bridge_steps and settings.strategy in RECURSING_STRATEGIES:
        flags.append("--bridge-steps={}:{}".format(*settings.bridge_steps))
    if not settings.merge:
        flags.append("--no-merge")
    if settings.check:
        flags.append("--check")
    return [*job.words(), *flags, "--quiet", "--no-mpi", "--format=json"]


def _run(job: Job, method: str, settings: Settings) -> tuple[ComparedRun, Result | None]:
    strategy, cap = settings.strategy, settings.memory
    log.info("running %s by %s%s", strategy, method, f" under {show_size(cap)}" if cap else "")
    ended = run_child("hybrid.cli.main:main_with_module", [type(job).__module__, *_words(job, settings)])
    note = ended.cause.removeprefix("hybrid: ").removeprefix("error: ")
    if ended.code == InputError.exit_code:
        raise InputError(note)
    if ended.code not in _STATUS:
        return ComparedRun(strategy, cap, "failed", note=note, method=method), None
    if not ended.output:
        status = "failed" if ended.code == 0 else _STATUS[ended.code]
        return ComparedRun(strategy, cap, status, note=note, method=method), None
    text = Text(f"the {strategy} run", ended.output.decode())
    result = result_from(text, json_document(text))
    run = result.run
    if ended.code != 0:
        return ComparedRun(strategy, run.cap_bytes, _STATUS[ended.code], note=note, method=method), result
    finished = ComparedRun(
        strategy,
        run.cap_bytes,
        "ok",
        seconds=run.seconds,
        moves=run.moves,
        peak_rss_bytes=run.peak_rss_bytes,
        peak_disk_bytes=run.peak_disk_bytes,
        stages=run.stages,
        steps=result.steps,
        method=method,
    )
    return finished, result


def _agreement(results: list[Result]) -> bool | None:
    """Unfinished results can differ, in the orders that they have, but only finished ones can agree."""
    seen: dict[tuple[str, int], int] = {}
    for result in results:
        for name, terms in result.series.items():
            if any(seen.setdefault((name, p), term) != term for p, term in enumerate(terms)):
                return False
    return True if sum(result.complete for result in results) > 1 else None


def _with_ratios(run: ComparedRun, runs: list[ComparedRun]) -> ComparedRun:
    finished = {other.strategy: other for other in runs if (other.status, other.method) == ("ok", run.method)}
    nothing = ComparedRun("", None, "")
    pure = finished.get("transfer", nothing)
    moves = finished.get("transfer", finished.get("lmdb", nothing)).moves  # spilling repeats no move
    return dataclasses.replace(
        run,
        time_ratio=ratio(run.seconds, pure.seconds),
        moves_ratio=ratio(run.moves, moves),
        rss_ratio=ratio(run.peak_rss_bytes, pure.peak_rss_bytes),
    )


def compare(
    p: int,
    memory: str | int | Sequence[str | int] | None = None,
    *,
    timeout: str | float | None = None,
    method: str | Sequence[str] | None = None,
    **keywords: Any,
) -> Comparison:
    """Run a job with every strategy and each method under every cap. Each run has `timeout` at most.

    The keywords are some options of a run, and those that ask for another job than the default, as for `plan`.
    """
    job_at, options = requested(keywords)
    if unknown := sorted(set(options) - {*_SHARED, "max_disk", "check", "bridge_steps", "merge"}):
        raise InputError(f"compare takes no option {unknown[0]!r}: it takes {', '.join(_SHARED)}, max_disk and check")
    job = job_at(p)
    entrants: dict[str, tuple[Method, Settings]] = {}  # by the method's name
    for settings in settings_for(options, listed(method) or [None]):
        chosen = job.method(settings)
        entrants[chosen.problem.method] = chosen, settings
    caps: list[int | None] = [*sorted({parse_size(size, "--memory") for size in listed(memory)})]
    seconds = None if timeout is None else parse_duration(timeout, "--timeout")
    compile_for([job, *(chosen for chosen, _ in entrants.values())], caps[-1] if caps else None)
    outcomes = []
    for cap, strategy, (name, (_, settings)) in itertools.product(caps or [None], _STRATEGIES, entrants.items()):
        outcomes.append(
            _run(job, name, dataclasses.replace(settings, memory=cap, strategy=strategy, time_limit=seconds))
        )
    runs = [run for run, _ in outcomes]
    if all(run.status == "failed" for run in runs):
        raise HybridError(f"no run gave a count: {runs[-1].note}")
    agree = _agreement([result for _, result in outcomes if result])
    runs = [_with_ratios(run, runs) for run in runs]
    return Comparison(job.order, agree, runs, job.name, chosen.problem.loops, job.switches())
