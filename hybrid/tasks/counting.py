"""The functions that enumerate. Their keyword arguments are the command's options: see `settings.Options`."""

import dataclasses
import functools
import importlib
import logging
from collections.abc import Iterable
from typing import Unpack, cast

from hybrid.errors import HybridError, InputError
from hybrid.files.profiles import save_profile
from hybrid.files.writing import check_target
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method
from hybrid.interface.problem import Counts, Problem
from hybrid.methods.chords.method import Chords
from hybrid.results.counts import CountResult, CurvesResult, Profile, ProfiledRun, Result, TanglesResult, columns_of
from hybrid.results.loops import LinksResult, LoopTanglesResult
from hybrid.results.reports import RunRecord, Step
from hybrid.run.launch import perform
from hybrid.series.curves import curve_counts
from hybrid.series.diagrams import all_series, diagrams_from_sigma2
from hybrid.series.links import link_counts
from hybrid.settings import Options, Settings, read_options
from hybrid.system.launcher import join_ranks
from hybrid.system.sizes import show_duration
from hybrid.tasks.jobs import kind_of, method_for

log = logging.getLogger("hybrid")

_LONG_SECONDS = 60


def _series(problem: Problem, counts: Counts) -> tuple[type[Result], dict[str, list[int]]]:
    """The arches method counts all curves, and the chord method the prime diagrams with two or four legs."""
    order, orders, by_arches = counts.order, range(counts.order + 1), problem.method == "arches"
    curves = {(at[0], at[1]): count for at, count in counts.terms.items() if by_arches}
    first, second = (
        {(at[1], at[2], at[3]): count for at, count in counts.terms.items() if not by_arches and at[0] == source}
        for source in range(2)
    )
    if problem.kind == "count":
        g = (
            [curves[p, 0] for p in orders]
            if by_arches
            else diagrams_from_sigma2([first.get((p, 0, 0), 0) for p in orders])
        )
        return CountResult, all_series(g)
    if problem.kind == "curves":
        return CurvesResult, columns_of(curves if by_arches else curve_counts(first, order, problem.tangencies))
    if problem.kind == "links":
        return LinksResult, LinksResult.columns(link_counts(first, order))
    from hybrid.series.flypes import tangle_series, tangles_from_legs

    if by_arches:
        return TanglesResult, tangle_series(curves, order - 1)
    kind: type[LoopTanglesResult | TanglesResult] = LoopTanglesResult if problem.loops else TanglesResult
    return kind, kind.columns(tangles_from_legs(second, first, order, problem.loops))


def _mention_chords(settings: Settings, forecast: Forecast, seconds: float) -> None:
    problem = forecast.method.problem
    if problem.method == "arches" and seconds > _LONG_SECONDS:
        chords = Chords(dataclasses.replace(problem, method="chords", reduce="full"))
        log.info(
            "this run is forecast to take %s; with --method chords%s, the same counts would take about %s",
            show_duration(seconds),
            " and no --reduce" * bool(settings.reduce),
            show_duration(1 + chords.rough_cost() * forecast.seconds_per_move),
        )


def _enumerate(method: Method, settings: Settings, earlier: Iterable[ProfiledRun] = ()) -> Result:
    """`earlier` are runs that come before this one in its profile."""
    problem, path = method.problem, settings.profile
    given = settings.to_dict() | {"method": problem.method, "reduce": problem.reduce}
    if problem.kind == "curves":
        given["tangencies"] = problem.tangencies
    if problem.kind == "tangles":
        given["loops"] = problem.loops
        importlib.import_module("hybrid.series.flypes")  # before the run, so that FLINT is accounted for in the cap

    def save(steps: list[Step], record: RunRecord) -> None:
        if path:
            save_profile(Profile([*earlier, ProfiledRun.of(problem.kind, problem.order, given, record, steps)]), path)

    if path:
        with join_ranks(settings.mpi).together():
            check_target(path, "profile")
    outcome = perform(method, settings, save if path else None, functools.partial(_mention_chords, settings))
    kind, terms = _series(problem, outcome.counts)
    result = kind(
        problem.order, terms, outcome.error is None, given, list(method.moduli), outcome.record, outcome.steps
    )
    if outcome.error:
        outcome.error.partial = result if any(terms.values()) else None
        raise outcome.error
    return result


def count(p: int, **options: Unpack[Options]) -> CountResult:
    """Count the knot diagrams with two open ends and up to `p` crossings."""
    settings = read_options(options)
    return cast(CountResult, _enumerate(method_for(settings, "count", p), settings))


def curves(p: int, tangencies: int | None = None, **options: Unpack[Options]) -> CurvesResult:
    """Count the curves with i crossings and j tangencies, for i + j <= `p` and j <= `tangencies` (by default, p)."""
    settings = read_options(options)
    method = method_for(settings, "curves", p, p if tangencies is None else tangencies)
    return cast(CurvesResult, _enumerate(method, settings))


def links(p: int, **options: Unpack[Options]) -> LinksResult:
    """Count the link diagrams with two open ends and up to `p` crossings, by their closed loops."""
    settings = read_options(options)
    return cast(LinksResult, _enumerate(method_for(settings, "links", p), settings))


def tangles(p: int, *, loops: bool = False, **options: Unpack[Options]) -> TanglesResult | LoopTanglesResult:
    """Count the prime alternating tangles with two strands and up to `p` crossings, up to flypes.

    With `loops`, they may have closed loops too, and are counted by their number.
    """
    settings = read_options(options)
    return cast(TanglesResult | LoopTanglesResult, _enumerate(method_for(settings, "tangles", p, 0, loops), settings))


def profile(
    *orders: int | Iterable[int],
    tangencies: int | None = None,
    tangles: bool = False,
    links: bool = False,
    loops: bool = False,
    **options: Unpack[Options],
) -> Profile:
    """Run `count` for each order, or the job that the keywords ask for, and give memory and work against the step."""
    settings, kind = read_options(options), kind_of(tangencies, tangles, links, loops)
    flat = [
        p for item in orders for p in (item if isinstance(item, Iterable) and not isinstance(item, str) else [item])
    ]
    methods = {m.problem: m for m in (method_for(settings, kind, p, tangencies or 0, loops) for p in flat)}
    if not methods or (settings.checkpoint and len(methods) > 1):
        raise InputError(
            "a checkpoint holds one run: profile one order at a time" if methods else "give at least one order"
        )
    runs: list[ProfiledRun] = []
    for method in methods.values():
        try:
            runs += _enumerate(method, settings, runs).to_profile().runs
        except HybridError as error:
            runs += error.partial.to_profile().runs if error.partial else []
            error.partial = Profile(runs) if runs else None
            raise
    return Profile(runs)
