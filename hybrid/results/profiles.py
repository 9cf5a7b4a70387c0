"""A profile gives the memory and the work of one or more runs, step by step."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

from hybrid.results.reports import RunRecord, Step, Switch
from hybrid.results.tabular import Rows, Tabular, envelope
from hybrid.system.sizes import show_size

PROFILE_VERSION = 3
# Each version added these fields. An older file is read as if it had these values.
ADDED_IN_VERSION: dict[int, dict[str, Any]] = {
    2: {"method": "arches", "loops": False, "max_states": None, "ranks": 1},
    3: {"packed_bytes": 0, "merge": True, "switches": ""},
}
# New columns go at the end, so that scripts which read the CSV by position keep working.
_COLUMNS = (
    *("order", "step", "stage", "states", "live_states", "table_bytes", "peak_rss_bytes", "disk_bytes", "moves"),
    *("seconds", "kind", "strategy", "reduce", "cap_bytes", "format_version"),
    *(name for added in ADDED_IN_VERSION.values() for name in added),
)


@dataclass(frozen=True)
class Profile(Tabular):
    """A profile gives the memory and the work of one or more runs, step by step."""

    runs: list["ProfiledRun"]

    def to_dict(self) -> dict[str, Any]:
        runs = [dataclasses.asdict(run) for run in self.runs]
        runs = [run | {"switches": list(run["switches"])} for run in runs]
        return {**envelope("profile", PROFILE_VERSION), "runs": runs}

    def _rows(self) -> Rows:
        rows: Rows = [list(_COLUMNS)]
        for run in self.runs:
            for step in run.steps:
                cells = vars(run) | vars(step) | {"format_version": PROFILE_VERSION}
                cells["switches"] = _switches_cell(run, step.step)
                rows.append([cells[name] for name in _COLUMNS])
        return rows

    def _summary(self) -> str:
        return ", ".join(run.title for run in self.runs)

    def _subtables(self) -> list[Rows]:
        memory = ["tables", "packed", "peak RSS", "disk"]
        rows: Rows = [["order", "step", "stage", "states", "live", *memory, "moves", "seconds"]]
        for run in self.runs:
            for s in run.steps:
                sizes = map(show_size, (s.table_bytes, s.packed_bytes, s.peak_rss_bytes, s.disk_bytes))
                rows.append([run.order, s.step, s.stage, s.states, s.live_states, *sizes, s.moves, f"{s.seconds:.3f}"])
        return [rows]

    def _remarks(self) -> list[str]:
        remarks = [f"{run.title}, {switch}" for run in self.runs for switch in run.switches]
        if any(step.disk_bytes for run in self.runs for step in run.steps):
            remarks.append("While a run spills, `live` counts a state once for each copy of it on disk.")
        return remarks


@dataclass(frozen=True)
class ProfiledRun:
    """A profiled run has the settings of one run, and the steps that it reached."""

    kind: str
    order: int
    strategy: str
    reduce: str
    cap_bytes: int
    steps: list[Step]
    method: str = "arches"
    loops: bool = False  # The job was given --loops.
    max_states: int | None = None  # This limit applies to each rank.
    ranks: int = 1
    merge: bool = True
    switches: tuple[Switch, ...] = ()

    @property
    def job_title(self) -> str:
        return f"{self.kind} {self.order} with loops" if self.loops else f"{self.kind} {self.order}"

    @property
    def title(self) -> str:
        return f"{self.job_title} by {self.method}"

    @staticmethod
    def of(kind: str, order: int, settings: dict[str, Any], record: RunRecord, steps: list[Step]) -> "ProfiledRun":
        reached = max((step.step for step in steps if step.states or step.live_states), default=0)
        about = kind, order, settings["strategy"], settings["reduce"], record.cap_bytes, steps[: reached + 1]
        given = {name: settings[name] for name in ("method", "loops", "max_states") if settings.get(name)}
        merge = settings.get("merge", True)
        return ProfiledRun(*about, **given, ranks=record.ranks, merge=merge, switches=record.switches)


def _switches_cell(run: ProfiledRun, step: int) -> str:
    """Return the switches at a step as a JSON list, since a step can have several. The last row takes later ones."""
    last = run.steps[-1].step
    switches = [dataclasses.asdict(switch) for switch in run.switches if min(switch.step, last) == step]
    return json.dumps(switches) if switches else ""
