"""The options of a run, checked before anything starts."""

import dataclasses
import math
import operator
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from hybrid.errors import InputError
from hybrid.interface.problem import METHODS, REDUCTIONS
from hybrid.system.paths import as_path
from hybrid.system.sizes import parse_duration, parse_size

STRATEGIES = ("auto", "transfer", "dfs", "lmdb")
MIN_STATES = 4
_MIN_TIME_LIMIT = 0.001  # seconds: a part with no time left starts, and stops at once
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Progress:
    """Where a run stands. `seconds_left` is a forecast."""

    step: int
    last_step: int
    stage: str
    live_states: int
    rss_bytes: int
    cap_bytes: int
    fraction: float
    seconds_left: float


class Options(TypedDict, total=False):
    """The keyword arguments of every function that enumerates. Sizes are strings like "512M", or bytes."""

    memory: str | int | None
    strategy: str
    method: str | None
    reduce: str | None
    threads: int | None
    check: bool
    max_states: int | None
    max_disk: str | int | None
    workdir: PathLike | None
    bridge_cost: float
    checkpoint: PathLike | None
    checkpoint_every: str | float
    time_limit: str | float | None
    profile: PathLike | None
    mpi: bool
    progress: Callable[[Progress], None] | bool | None


@dataclass(frozen=True)
class Settings:
    memory: int | None = None
    strategy: str = "auto"
    method: str | None = None  # None leaves it to the job
    reduce: str | None = None
    threads: int | None = None
    check: bool = False
    max_states: int | None = None
    max_disk: int | None = None
    workdir: Path | None = None
    bridge_cost: float = 4.0
    checkpoint: Path | None = None
    checkpoint_every: float = 600.0
    time_limit: float | None = None
    profile: Path | None = None
    mpi: bool = False
    progress: Callable[[Progress], None] | bool = False
    paths_as_given: dict[str, str] = dataclasses.field(default_factory=dict, compare=False)  # those above are absolute

    @property
    def may_spill(self) -> bool:
        return self.strategy in ("auto", "lmdb")

    def after(self, seconds: float) -> "Settings":
        """For a later part of the same command, whose time limit is what is left."""
        if self.time_limit is None:
            return self
        return dataclasses.replace(self, time_limit=max(self.time_limit - seconds, _MIN_TIME_LIMIT))

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del values["progress"], values["paths_as_given"]
        return {
            name: self.paths_as_given.get(name, str(value)) if isinstance(value, Path) else value
            for name, value in values.items()
        }


def whole_number(value: Any, name: str, least: int) -> int:
    try:
        number = int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        number = None
    if number is None or number < least or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return number


def real_number(value: Any, name: str, least: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number < math.inf:
        raise InputError(f"{name} must be a number, {least:g} or more, not {value!r}")
    return number


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}: choose one of {', '.join(choices)}")
    return value


def listed(given: Any) -> list[Any]:
    """An argument that may be one value, several or None, as a list."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def _progress(value: Any, name: str) -> Callable[[Progress], None] | bool:
    if not callable(value) and value not in (True, False):
        raise InputError(f"{name} must be True, False or a function that takes a Progress, not {value!r}")
    return value if callable(value) else bool(value)


_READERS: dict[str, Callable[[Any, str], Any]] = {
    "memory": parse_size,
    "strategy": lambda value, name: one_of(value, name, STRATEGIES),
    "method": lambda value, name: one_of(value, name, METHODS),
    "reduce": lambda value, name: one_of(value, name, REDUCTIONS),
    "threads": lambda value, name: whole_number(value, name, 1),
    "check": lambda value, name: bool(value),
    "max_states": lambda value, name: whole_number(value, name, MIN_STATES),
    "max_disk": parse_size,
    "workdir": as_path,
    "bridge_cost": lambda value, name: real_number(value, name, 0),
    "checkpoint": as_path,
    "checkpoint_every": parse_duration,
    "time_limit": parse_duration,
    "profile": as_path,
    "mpi": lambda value, name: bool(value),
    "progress": _progress,
}


def read_options(options: Options) -> Settings:
    if unknown := sorted(set(options) - set(_READERS)):
        raise InputError(f"there is no option {unknown[0]!r}: the options are {', '.join(_READERS)}")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    values = {name: _READERS[name](value, "--" + name.replace("_", "-")) for name, value in given.items()}
    paths = {name: str(Path(os.fsdecode(given[name]))) for name in values if isinstance(values[name], Path)}
    settings = Settings(**values, paths_as_given=paths)
    if settings.mpi and settings.strategy == "dfs":
        raise InputError(
            "--strategy dfs does not run across ranks, since all would have to recurse in step: "
            "use auto, which then overflows to LMDB"
        )
    return settings
