"""This module saves a profile and reads it back, from JSON or from a CSV that a spreadsheet may have saved again."""

import json
import math
import re
from pathlib import Path
from typing import Any

from hybrid.errors import Message, Option
from hybrid.interface.problem import METHODS, REDUCTIONS
from hybrid.reading.reading import Text, check_version, json_document, read_text, whole
from hybrid.reading.results import result_from
from hybrid.reading.tokens import table_rows
from hybrid.results.counts import plain_name, result_types
from hybrid.results.profiles import ADDED_IN_VERSION, Profile, ProfiledRun
from hybrid.results.reports import MAX_STEP, Step, Switch
from hybrid.settings import STRATEGIES, PathLike
from hybrid.system.writing import write_file

_ENGINE_STAGES = ("transfer", "dfs", "lmdb")
TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_RUN_FIELDS = ("kind", "order", "strategy", "reduce", "cap_bytes", "method", "loops", "max_states", "ranks", "merge")
_FIELDS = (*_RUN_FIELDS, *Step.__dataclass_fields__)
_NO_PROFILE = Message("this is not a profile: give the JSON or CSV that ", Option("profile"), " saved")
_Row = tuple[int | None, dict[str, Any]]  # A row has its line number, if any, and its cells by field.


def load_profile(file: PathLike) -> Profile:
    """Read a saved profile, or the profile that a saved result contains."""
    return profile_from(read_text(file))


def is_profile(text: Text) -> bool:
    document = json_document(text)
    if document is not None:
        return document.get("format") == "hybrid-profile"
    return has_columns(text, "live_states", "table_bytes", "peak_rss_bytes")


def has_columns(text: Text, *names: str) -> bool:
    """Tell whether one of the first lines names all these columns. A spreadsheet may have a title above them."""
    lines = map(plain_name, text.content[:4000].splitlines())
    return any(all(plain_name(name) in line for name in names) for line in lines)


def profile_from(text: Text) -> Profile:
    document = json_document(text)
    if document is None:
        return Profile(_runs(text, _csv_rows(text)))
    if document.get("format") == "hybrid-comparison":
        raise text.refuse("this is a comparison, not a profile: plot it alone, or read it with load_comparison")
    try:
        if document.get("format") == "hybrid-result":
            document = result_from(text, document).to_profile().to_dict()
        version = {"format_version": document.get("format_version", 1)}
        rows: list[_Row] = [
            (None, {**run, **step, **version, **({"switches": []} if n else {})})  # The first row has the switches.
            for run in document["runs"]
            for n, step in enumerate(run["steps"])
        ]
    except (KeyError, TypeError):
        raise text.refuse(_NO_PROFILE) from None
    return Profile(_runs(text, rows))


def save_profile(profile: Profile, path: Path) -> None:
    write_file(path, (profile.to_csv() if path.suffix.lower() == ".csv" else profile.to_json()).encode(), "profile")


def _choices(kind: str) -> dict[str, tuple[str, ...]]:
    """Return the words that each field may hold in a run of this kind. A job's own method may have any name."""
    types = [stored for stored in result_types() if stored.kind == kind]
    choices = {
        "kind": tuple(dict.fromkeys(stored.kind for stored in result_types())),
        "stage": (*_ENGINE_STAGES, *(stage for stored in types for stage in stored.own_stages)),
        "strategy": STRATEGIES,
        "reduce": REDUCTIONS,
    }
    if not any(stored.own_method for stored in types):
        choices["method"] = METHODS
    return choices


def _decimal(cell: str) -> float | None:
    """Parse a number that may have a decimal point or comma, and an exponent."""
    if re.fullmatch(r"[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?", cell):
        return float(cell.replace(",", "."))
    return None


def _seconds(cell: str) -> float | None:
    number = _decimal(cell)
    if number is None and (grouped := re.fullmatch(r"(.+)[.,]([0-9]+)", cell)):  # An example is 1,234.5.
        units = whole(grouped[1])
        return None if units is None else float(f"{units}.{grouped[2]}")
    return number


# No run comes near these limits, so a larger figure is damage. They also keep a plot's axes finite.
_MAX_FIGURE = 1e30


def figure_in(name: str, cell: str) -> float | None:
    """Parse a cell, or return None if the field cannot hold it. A rounded number is good enough for a plot."""
    if name == "seconds":
        seconds = _seconds(cell)
        return seconds if seconds is not None and seconds <= _MAX_FIGURE else None
    number: float | None = whole(cell)
    if number is None:
        number = _decimal(cell)
    limit = MAX_STEP if name in ("order", "step") else _MAX_FIGURE
    if number is None or number > limit or number != math.floor(number):
        return None
    return int(number)


def _value(text: Text, line: int | None, name: str, cell: str, choices: dict[str, tuple[str, ...]]) -> Any:
    if name in choices:
        if cell.lower() not in choices[name]:
            raise text.refuse(f"{name} is {cell[:40]!r}: it must be one of {', '.join(choices[name])}", line)
        return cell.lower()
    if name == "method":
        if not cell.isidentifier():
            raise text.refuse(f"method is {cell[:40]!r}, which is no name: restore it", line)
        return cell
    if name in ("loops", "merge"):
        if cell.lower() not in TRUTHS:
            raise text.refuse(f"{name} is {cell[:40]!r}: it must be true or false", line)
        return TRUTHS[cell.lower()]
    if name == "max_states" and cell in ("", "None"):
        return None
    number = figure_in(name, cell)
    if number is None:
        raise text.refuse(f"{name} is {cell[:40]!r}, which it cannot be: restore the number", line)
    return number


def _csv_rows(text: Text) -> list[_Row]:
    rows = table_rows(text)
    start = next((n for n, (_, cells) in enumerate(rows) if {"step", "states"} <= set(map(plain_name, cells))), None)
    if start is None:
        raise text.refuse(_NO_PROFILE)
    known = {plain_name(name): name for name in (*_FIELDS, "format_version", "switches")}
    header, found = [known.get(plain_name(cell), "") for cell in rows[start][1]], list[_Row]()
    for line, cells in rows[start + 1 :]:
        if len(cells) > len(header):
            raise text.refuse("the row has more cells than the header: put numbers with commas in quotes", line)
        if cells != rows[start][1]:
            found.append((line, dict(zip(header, cells, strict=False))))
            check_version(text, whole(found[-1][1].get("format_version", "1")))
    return found


def _switches(text: Text, line: int | None, saved: Any) -> list[Switch]:
    """Read a list of switches. In CSV it is JSON text within one cell."""
    try:
        return [Switch.from_dict(switch) for switch in (json.loads(saved or "[]") if isinstance(saved, str) else saved)]
    except (KeyError, TypeError, ValueError, RecursionError):
        raise text.refuse("the switches were altered: restore them, or remove them", line) from None


def _runs(text: Text, rows: list[_Row]) -> list[ProfiledRun]:
    """Group the rows by their run, and check that no run lacks a step."""
    runs: dict[tuple[Any, ...], dict[int, Step]] = {}
    switches: dict[tuple[Any, ...], dict[int, list[Switch]]] = {}
    for line, row in rows:
        for version, added in ADDED_IN_VERSION.items():
            if (whole(str(row.get("format_version", 1))) or 1) < version:
                row = added | row
        if missing := [name for name in _FIELDS if name not in row]:
            raise text.refuse(f"the profile has no {missing[0]}: save it as JSON or CSV, with all its columns", line)
        cells = {name: str(row[name]).strip() for name in _FIELDS}
        choices = _choices(cells["kind"].lower())
        values = {name: _value(text, line, name, cell, choices) for name, cell in cells.items()}
        run = tuple(values.pop(name) for name in _RUN_FIELDS)
        steps = runs.setdefault(run, {})
        switches.setdefault(run, {})[values["step"]] = _switches(text, line, row.get("switches", ""))
        if steps.setdefault(values["step"], Step(**values)) != Step(**values):
            raise text.refuse(f"step {values['step']} of one run comes twice: remove one", line)
    if not runs:
        raise text.refuse("the profile has no steps: check the file")
    for steps in runs.values():
        if missing_steps := sorted(set(range(len(steps))) - set(steps)):
            raise text.refuse(f"step {missing_steps[0]} is missing: restore its row")
    return [
        ProfiledRun(
            **dict(zip(_RUN_FIELDS, run, strict=True)),
            steps=[steps[n] for n in range(len(steps))],
            switches=tuple(switch for n in range(len(steps)) for switch in switches[run][n]),
        )
        for run, steps in runs.items()
    ]
