"""The functions that enumerate. Their keyword arguments are the command's options: see `settings.Options`."""

from collections.abc import Callable, Iterable
from typing import TypeVar, Unpack

from hybrid.errors import HybridError, InputError
from hybrid.files.profiles import save_profile
from hybrid.files.writing import check_target
from hybrid.interface.problem import Problem
from hybrid.results.counts import CountResult, CurvesResult, Profile, ProfiledRun, Result, TanglesResult, columns_of
from hybrid.results.reports import RunRecord, Step
from hybrid.run.launch import Outcome, enumerate_curves
from hybrid.series.diagrams import all_series
from hybrid.series.moduli import moduli_for
from hybrid.settings import Options, Settings, read_options
from hybrid.system.ranks import join_ranks

R = TypeVar("R", bound=Result)


def _enumerate(
    kind: type[R],
    problem: Problem,
    settings: Settings,
    series: Callable[[Outcome], dict[str, list[int]]],
    earlier: Iterable[ProfiledRun] = (),
) -> R:
    """`earlier` are runs that come before this one in its profile."""
    given, path = settings.to_dict(), settings.profile
    if problem.kind == "curves":
        given["tangencies"] = problem.tangencies

    def save(steps: list[Step], record: RunRecord) -> None:
        if path:
            save_profile(Profile([*earlier, ProfiledRun.of(problem.kind, problem.order, given, record, steps)]), path)

    if path:
        with join_ranks(settings.mpi).together():
            check_target(path, "profile")
    outcome = enumerate_curves(problem, settings, save if path else None)
    terms, moduli = series(outcome), list(moduli_for(problem))
    result = kind(problem.order, terms, outcome.error is None, given, moduli, outcome.record, outcome.steps)
    if outcome.error:
        outcome.error.partial = result if any(terms.values()) else None
        raise outcome.error
    return result


def _diagrams(outcome: Outcome) -> dict[str, list[int]]:
    return all_series([outcome.counts[p, 0] for p in range(outcome.vertices + 1)])


def count(p: int, **options: Unpack[Options]) -> CountResult:
    """Count the knot diagrams with two open ends and up to `p` crossings."""
    settings = read_options(options)
    return _enumerate(CountResult, settings.problem("count", p), settings, _diagrams)


def curves(p: int, tangencies: int | None = None, **options: Unpack[Options]) -> CurvesResult:
    """Count the curves with i crossings and j tangencies, for i + j <= `p` and j <= `tangencies` (by default, p)."""
    settings = read_options(options)
    problem = settings.problem("curves", p, p if tangencies is None else tangencies)
    return _enumerate(CurvesResult, problem, settings, lambda outcome: columns_of(outcome.counts))


def tangles(p: int, **options: Unpack[Options]) -> TanglesResult:
    """Count the prime alternating tangles with two strands and up to `p` crossings, up to flypes."""
    settings = read_options(options)
    problem = settings.problem("tangles", p)
    from hybrid.series.flypes import tangle_series  # before the run, so that FLINT is accounted for in the cap

    return _enumerate(
        TanglesResult, problem, settings, lambda outcome: tangle_series(outcome.counts, outcome.vertices - 1)
    )


def profile(*orders: int | Iterable[int], **options: Unpack[Options]) -> Profile:
    """Run `count` for each order, and give memory and work against the step."""
    settings = read_options(options)
    flat = [
        p for item in orders for p in (item if isinstance(item, Iterable) and not isinstance(item, str) else [item])
    ]
    problems = list(dict.fromkeys(settings.problem("count", p) for p in flat))
    if not problems or (settings.checkpoint and len(problems) > 1):
        raise InputError(
            "a checkpoint holds one run: profile one order at a time" if problems else "give at least one order"
        )
    runs: list[ProfiledRun] = []
    for problem in problems:
        try:
            runs += _enumerate(CountResult, problem, settings, _diagrams, runs).to_profile().runs
        except HybridError as error:
            runs += error.partial.to_profile().runs if error.partial else []
            error.partial = Profile(runs) if runs else None
            raise
    return Profile(runs)
