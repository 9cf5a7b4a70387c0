"""This module measures the trade of memory for time: it runs one job under several limits, strategies and methods."""

import dataclasses
import itertools
import logging
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from hybrid.errors import HybridError, InputError, Option
from hybrid.interface.method import Method
from hybrid.jobs.job import Job
from hybrid.jobs.methods import settings_for
from hybrid.jobs.registry import requested
from hybrid.results.comparisons import ComparedRun, Comparison, pure_run, ratio
from hybrid.results.counts import Result
from hybrid.settings import MIN_STATES, RECURSING_STRATEGIES, Settings, listed, one_of, whole_number
from hybrid.system.sizes import parse_duration, parse_size, show_size
from hybrid.tasks.child_runs import measure
from hybrid.tasks.compiling import compile_for

log = logging.getLogger("hybrid")

_STRATEGIES = ("transfer", "dfs", "lmdb", "auto")  # This is the order of the table's rows.
_SHARED_OPTIONS = ("reduce", "threads", "check", "max_disk", "workdir", "bridge_cost", "bridge_steps", "merge")


def compare(
    p: int,
    memory: str | int | Sequence[str | int] | None = None,
    *,
    max_states: int | Sequence[int] | None = None,
    strategy: str | Sequence[str] | None = None,
    method: str | Sequence[str] | None = None,
    repeats: int = 1,
    timeout: str | float | None = None,
    **keywords: Any,
) -> Comparison:
    """Run a job with every combination of the caps, limits on states, strategies and methods, and compare the runs.

    Each method also gets a pure run, under the largest cap and with no limit on states, as the baseline of its ratios.
    Every run is timed `repeats` times, for at most `timeout` each. The other keywords are options that all the runs
    share, and those that select a job other than `count`, as for `plan`.
    """
    job_at, options = requested(keywords)
    if unknown := sorted(set(options) - set(_SHARED_OPTIONS)):
        raise InputError(f"compare takes no option {unknown[0]!r}: its runs can share {', '.join(_SHARED_OPTIONS)}")
    job = job_at(p)
    repeats = whole_number(repeats, Option("repeats"), 1)
    time_limit = None if timeout is None else parse_duration(timeout, Option("timeout"))
    caps = sorted({parse_size(size, Option("memory")) for size in listed(memory)})
    limits = sorted({whole_number(limit, Option("max_states"), MIN_STATES) for limit in listed(max_states)})
    strategies = [one_of(name, Option("strategy"), _STRATEGIES) for name in listed(strategy)] or _STRATEGIES
    methods: dict[str, _Case] = {}
    for settings in settings_for(options, listed(method) or [None]):
        chosen = job.method(settings)
        methods[chosen.problem.method] = _Case(chosen, dataclasses.replace(settings, time_limit=time_limit))
    cases = _cases(list(methods.values()), caps or [None], limits or [None], list(dict.fromkeys(strategies)))

    compile_for(job, [case.method for case in methods.values()], max(caps, default=None))
    runs, results = _run_in_turns(job, cases, repeats)
    if all(run.status == "failed" for run in runs):
        raise HybridError(f"no run gave a count: {runs[-1].note}")
    runs = [_with_ratios(run, runs) for run in runs]
    recorded = [case.settings.to_dict() for case in methods.values()]
    shared = {name: recorded[0][name] for name in _SHARED_OPTIONS}
    shared["reduce"] = next((each["reduce"] for each in recorded if each["reduce"]), None)  # Only arches has this.
    about = job.command.name, chosen.problem.loops, job.switches()
    return Comparison(job.order, _agreement(runs, results), runs, *about, settings=shared)


class _Case(NamedTuple):
    """A case is one row of the comparison."""

    method: Method
    settings: Settings

    def varied(self, cap: int | None, limit: int | None, strategy: str) -> "_Case":
        bridge_steps = self.settings.bridge_steps if strategy in RECURSING_STRATEGIES else None
        changes: dict[str, Any] = {"memory": cap, "max_states": limit, "strategy": strategy}
        return _Case(self.method, dataclasses.replace(self.settings, **changes, bridge_steps=bridge_steps))

    def __str__(self) -> str:
        cap, limit = self.settings.memory, self.settings.max_states
        limits = (f" under {show_size(cap)}" if cap else "") + (f" with at most {limit:,} states" if limit else "")
        return f"{self.settings.strategy} by {self.method.problem.method}{limits}"


def _cases(
    methods: list[_Case], caps: Sequence[int | None], limits: Sequence[int | None], strategies: list[str]
) -> list[_Case]:
    """List every combination, and then each method's baseline. No run gets more than the largest cap."""
    if methods[0].settings.bridge_steps and not set(strategies) & set(RECURSING_STRATEGIES):
        raise InputError("no run would recurse: leave out ", Option("bridge_steps"), ", or add the strategy dfs")
    combinations = list(itertools.product(caps, limits, strategies))
    if (baseline := (caps[-1], None, "transfer")) not in combinations:
        combinations.append(baseline)
    cases = [method.varied(*combination) for combination in combinations for method in methods]
    if len(cases) < 2:
        raise InputError("one run has nothing to be compared with: add another strategy, cap or method")
    return cases


def _run_in_turns(job: Job, cases: list[_Case], repeats: int) -> tuple[list[ComparedRun], list[Result]]:
    """Run all the cases once before repeating any, so that a drift in the machine's speed affects them alike."""
    timings: list[list[ComparedRun]] = [[] for _ in cases]
    results = []
    for repeat in range(repeats):
        for case, earlier in zip(cases, timings, strict=True):
            if earlier and earlier[-1].status != "ok":
                continue
            log.info("running %s%s", str(case), f" ({repeat + 1} of {repeats})" if repeats > 1 else "")
            run, result = measure(job, case.method.problem.method, case.settings)
            earlier.append(run)
            if result:
                results.append(result)
    return list(map(_summarise, timings)), results


def _summarise(timings: list[ComparedRun]) -> ComparedRun:
    """Combine the repeats of one case: the times are medians, and the peaks are the largest of any repeat.

    The moves, stages and steps are those of the repeat with the median time. If a repeat failed, the case failed.
    """
    if timings[-1].status != "ok":
        return dataclasses.replace(timings[-1], repeats=len(timings))
    figures: dict[str, Any] = {"repeats": len(timings)}
    for name in ("seconds", "cpu_seconds"):
        times = [getattr(run, name) for run in timings]
        figures |= {name: round(statistics.median(times), 3), f"min_{name}": min(times), f"max_{name}": max(times)}
    for name in ("cap_bytes", "peak_rss_bytes", "peak_disk_bytes", "peak_live_states", "peak_ram_states"):
        figures[name] = max(getattr(run, name) for run in timings)
    typical = sorted(timings, key=lambda run: run.seconds or 0)[(len(timings) - 1) // 2]
    return dataclasses.replace(typical, **figures)


def _with_ratios(run: ComparedRun, runs: list[ComparedRun]) -> ComparedRun:
    if pure := pure_run(runs, run.method):
        return dataclasses.replace(
            run,
            time_ratio=ratio(run.seconds, pure.seconds),
            cpu_ratio=ratio(run.cpu_seconds, pure.cpu_seconds),
            moves_ratio=ratio(run.moves, pure.moves),
            rss_ratio=ratio(run.peak_rss_bytes, pure.peak_rss_bytes),
        )
    # Spilling repeats no move, so a run that spilled has the moves of a pure run.
    spilled = (other for other in runs if (other.status, other.method, other.strategy) == ("ok", run.method, "lmdb"))
    return dataclasses.replace(run, moves_ratio=ratio(run.moves, next((other.moves for other in spilled), None)))


def _agreement(runs: list[ComparedRun], results: list[Result]) -> bool | None:
    """Return False if any two results differ, even unfinished ones. Agreement needs two cases that finished."""
    seen: dict[tuple[str, int], int] = {}
    for result in results:
        for name, terms in result.series.items():
            if any(seen.setdefault((name, p), term) != term for p, term in enumerate(terms)):
                return False
    return True if sum(run.status == "ok" for run in runs) > 1 else None
