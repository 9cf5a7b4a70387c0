"""The methods by name, and which of them does a job. This is the only place that picks one."""

import dataclasses
import logging
from collections.abc import Iterable, Mapping

from hybrid.checkpoint.manifest import saved_problem
from hybrid.errors import InputError
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method
from hybrid.interface.problem import METHODS, PAPERS_METHOD, Problem
from hybrid.methods.arches.method import Arches
from hybrid.methods.chords.method import Chords
from hybrid.methods.faces.method import Faces
from hybrid.settings import Options, Settings, read_options
from hybrid.system.sizes import show_duration

log = logging.getLogger("hybrid")

METHOD_TYPES: dict[str, type[Method]] = {"arches": Arches, "chords": Chords, "faces": Faces}
Reach = Mapping[str, int]  # the methods that do a job, with the highest order of each
_LONG_SECONDS = 60  # a run this long is worth a word about a faster method
_START_SECONDS = 1


def fastest(names: Iterable[str]) -> str:
    return max(names, key=METHODS.index)


def _reaching(order: int, reach: Reach) -> list[str]:
    return [name for name, highest in reach.items() if order <= highest]


def _default(problem: Problem, reach: Reach, settings: Settings) -> str:
    """A checkpoint keeps its own method. A new run takes the paper's wherever it reaches, and else the fastest."""
    saved = saved_problem(settings.checkpoint) if settings.checkpoint else None
    if saved and (saved.kind, saved.order) == (problem.kind, problem.order) and saved.method in reach:
        return saved.method
    able = _reaching(min(problem.order, max(reach.values())), reach)
    return PAPERS_METHOD if PAPERS_METHOD in able else fastest(able)


def choose_method(problem: Problem, reach: Reach, settings: Settings) -> Method:
    """The method that the settings ask for, or the default, set up for the problem."""
    name = settings.method or _default(problem, reach, settings)
    if name not in reach:
        what = "closed loops" if problem.loops else problem.kind
        raise InputError(f"the {name} method cannot count {what}: leave out --method {name}")
    if problem.order > reach[name]:
        remedy = f"ask for {reach[name]} or less"
        if others := _reaching(problem.order, reach):
            remedy += f", or use --method {fastest(others)}"
        raise InputError(f"order {problem.order} is past the limit of {reach[name]}: {remedy}")
    if settings.reduce and name != PAPERS_METHOD:
        raise InputError(f"--reduce belongs to the {PAPERS_METHOD} method, and this run is by {name}: leave it out")
    chosen = dataclasses.replace(problem, method=name, reduce=settings.reduce or "full", check=settings.check)
    return METHOD_TYPES[name](chosen)


def settings_for(options: Options, methods: list[str | None]) -> list[Settings]:
    """The same options for each of several methods. If the paper's is one of them, `reduce` is for it alone."""
    each = []
    for name in methods:
        settings = read_options(options | {"method": name})
        if PAPERS_METHOD in methods and name not in (None, PAPERS_METHOD):
            settings = dataclasses.replace(settings, reduce=None)
        each.append(settings)
    return each


def mention_faster(reach: Reach, settings: Settings, forecast: Forecast, seconds: float) -> None:
    """Tell whoever starts a long run by the paper's method how long the fastest would take."""
    problem = forecast.method.problem
    if problem.method != PAPERS_METHOD or seconds <= _LONG_SECONDS or PAPERS_METHOD not in reach:
        return
    name = fastest(reach)
    if name == PAPERS_METHOD:
        return
    faster = METHOD_TYPES[name](dataclasses.replace(problem, method=name, reduce="full"))
    log.info(
        "this run is forecast to take %s; with --method %s%s, the same counts would take about %s",
        show_duration(seconds),
        name,
        " and no --reduce" if settings.reduce else "",
        show_duration(_START_SECONDS + faster.rough_cost() * forecast.seconds_per_move),
    )
