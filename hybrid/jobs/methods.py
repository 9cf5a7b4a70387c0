"""This module lists the methods by name, and is the only place that chooses one for a job."""

import dataclasses
import logging
from collections.abc import Iterable, Mapping

from hybrid.checkpoint.manifest import saved_problem
from hybrid.errors import InputError, Message, Option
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
MaxOrders = Mapping[str, int]  # This maps each method that can do a job to its highest order.


def choose_method(problem: Problem, max_orders: MaxOrders, settings: Settings) -> Method:
    """Set up the method that the settings ask for, or the default one."""
    name = settings.method or _default(problem, max_orders, settings)
    if name not in max_orders:
        what = "closed loops" if problem.loops else problem.kind
        raise InputError(f"the {name} method cannot count {what}: leave out ", Option("method", name))
    if problem.order > max_orders[name]:
        remedy = Message(f"ask for {max_orders[name]} or less")
        if others := _reaching(problem.order, max_orders):
            remedy = Message(remedy, ", or use ", Option("method", fastest(others)))
        raise InputError(f"order {problem.order} is past the limit of {max_orders[name]}: ", remedy)
    if settings.reduce and name != PAPERS_METHOD:
        raise InputError(
            Option("reduce"), f" is only for the {PAPERS_METHOD} method, and this run uses {name}: leave it out"
        )
    chosen = dataclasses.replace(problem, method=name, reduce=settings.reduce or "full", check=settings.check)
    return METHOD_TYPES[name](chosen)


def fastest(names: Iterable[str]) -> str:
    return max(names, key=METHODS.index)


def _reaching(order: int, max_orders: MaxOrders) -> list[str]:
    return [name for name, highest in max_orders.items() if order <= highest]


def _default(problem: Problem, max_orders: MaxOrders, settings: Settings) -> str:
    """Keep a checkpoint's method. For a new run, take the paper's if it reaches the order, and else the fastest."""
    saved = saved_problem(settings.checkpoint) if settings.checkpoint else None
    if saved and (saved.kind, saved.order) == (problem.kind, problem.order) and saved.method in max_orders:
        return saved.method
    able = _reaching(min(problem.order, max(max_orders.values())), max_orders)
    return PAPERS_METHOD if PAPERS_METHOD in able else fastest(able)


def settings_for(options: Options, methods: list[str | None]) -> list[Settings]:
    """Read the same options for each method. If the paper's method is among them, only that one gets `reduce`."""
    each = []
    for name in methods:
        settings = read_options(options | {"method": name})
        if PAPERS_METHOD in methods and name not in (None, PAPERS_METHOD):
            settings = dataclasses.replace(settings, reduce=None)
        each.append(settings)
    return each


_LONG_SECONDS = 60  # A run that is longer than this is told of a faster method.
_START_SECONDS = 1  # Any run takes about this long to start.


def mention_faster(max_orders: MaxOrders, settings: Settings, forecast: Forecast, seconds: float) -> None:
    """Tell whoever starts a long run by the paper's method how long the fastest would take."""
    problem = forecast.method.problem
    if problem.method != PAPERS_METHOD or seconds <= _LONG_SECONDS or PAPERS_METHOD not in max_orders:
        return
    name = fastest(max_orders)
    if name == PAPERS_METHOD:
        return
    faster = METHOD_TYPES[name](dataclasses.replace(problem, method=name, reduce="full"))
    log.info(
        "this run is forecast to take %s; with %s%s, the same counts would take about %s",
        show_duration(seconds),
        Option("method", name),
        Message(" and no ", Option("reduce")) if settings.reduce else "",
        show_duration(_START_SECONDS + faster.rough_cost() * forecast.seconds_per_move),
    )
