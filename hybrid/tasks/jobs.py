"""From a request to a problem, and to the method that counts it. This is the only place that picks a method."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from hybrid.errors import InputError
from hybrid.interface.method import Method
from hybrid.interface.problem import MAX_ORDER, Problem
from hybrid.jit.loading import compile_kernels
from hybrid.methods.arches.bounds import MOST_VERTICES
from hybrid.methods.arches.method import Arches
from hybrid.methods.chords.method import Chords
from hybrid.run.launch import ENGINE_KERNELS
from hybrid.settings import Options, Settings, read_options, whole_number
from hybrid.storage.manifest import saved_problem

METHODS: dict[str, type[Method]] = {"arches": Arches, "chords": Chords}
# By job and method, the first of which is the default wherever it reaches.
HIGHEST_ORDERS = {
    "count": {"arches": MOST_VERTICES, "chords": MAX_ORDER},
    "curves": {"arches": MOST_VERTICES, "chords": 32},
    "tangles": {"arches": MOST_VERTICES - 1, "chords": 36},
    "tangles --loops": {"chords": 32},
    "links": {"chords": MAX_ORDER},
}


def compile_methods(names: Iterable[str] = METHODS, cap: int | None = None) -> None:
    compile_kernels([*ENGINE_KERNELS, *(module for name in names for module in METHODS[name].kernels)], cap)


def kind_of(tangencies: Any, tangles: bool, links: bool, loops: bool) -> str:
    """The job that the flags of `plan` and `profile` ask for."""
    kinds = [
        kind for kind, wanted in (("curves", tangencies is not None), ("tangles", tangles), ("links", links)) if wanted
    ]
    if len(kinds) > 1:
        raise InputError("--tangencies, --tangles and --links each ask for another job: give one of them")
    if loops and kinds != ["tangles"]:
        raise InputError("--loops goes with --tangles: add that, or use --links")
    return kinds[0] if kinds else "count"


def settings_for(options: Options, methods: list[str | None]) -> list[Settings]:
    """The same options for each of several methods. If arches is one of them, `reduce` is for it alone."""
    each = [read_options(options | {"method": name}) for name in methods]
    return [dataclasses.replace(s, reduce=None) if s.method == "chords" and "arches" in methods else s for s in each]


def method_for(settings: Settings, kind: str, order: Any, tangencies: Any = 0, loops: bool = False) -> Method:
    job, order = kind + " --loops" * bool(loops), whole_number(order, "the order", 0)
    highest = HIGHEST_ORDERS[job]
    name = settings.method or next((name for name, most in highest.items() if order <= most), "chords")
    saved = saved_problem(settings.checkpoint) if settings.checkpoint and not settings.method else None
    if saved and (saved.kind, saved.order) == (kind, order) and saved.method in highest:
        name = saved.method
    if name not in highest:
        raise InputError(f"only the chord method counts closed loops: leave out --method {name}")
    if order > highest[name]:
        other = ", or use --method chords" * (order <= highest["chords"])
        raise InputError(f"order {order} is past the limit of {highest[name]}: ask for {highest[name]} or less{other}")
    if name != "arches" and settings.reduce:
        raise InputError("--reduce belongs to the arches method, and this run is by chords: leave it out")
    tangencies, loops = min(whole_number(tangencies, "--tangencies", 0), order), bool(loops) or kind == "links"
    return METHODS[name](Problem(kind, order, tangencies, settings.reduce or "full", settings.check, name, loops))
