"""Profiles: memory and work against the step."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from hybrid.results.reports import RunRecord, Step
from hybrid.results.tabular import Rows, Tabular, envelope
from hybrid.system.sizes import show_size

SPILLED_STATES = (
    "While a run spills, `live` counts a state once for each copy on disk: it can be several times too high."
)
PROFILE_VERSION = 2
ADDED_TO_PROFILES = ("method", "loops", "max_states", "ranks")  # by version 2


@dataclass(frozen=True)
class ProfiledRun:
    """The steps of one run, as far as it came."""

    kind: str
    order: int
    strategy: str
    reduce: str
    cap_bytes: int
    steps: list[Step]
    method: str = "arches"
    loops: bool = False  # whether the job was given --loops
    max_states: int | None = None  # for each rank
    ranks: int = 1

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
        added = {name: settings[name] for name in ("method", "loops", "max_states") if settings.get(name)}
        return ProfiledRun(*about, **added, ranks=record.ranks)


@dataclass(frozen=True)
class Profile(Tabular):
    """Memory and work against the step, for one or more runs."""

    runs: list[ProfiledRun]

    def to_dict(self) -> dict[str, Any]:
        return {**envelope("profile", PROFILE_VERSION), "runs": [dataclasses.asdict(run) for run in self.runs]}

    def _rows(self) -> Rows:
        shared = ["kind", "strategy", "reduce", "cap_bytes"]
        rows: Rows = [["order", *Step.__dataclass_fields__, *shared, "format_version", *ADDED_TO_PROFILES]]
        for run in self.runs:
            about = [*(getattr(run, name) for name in shared), PROFILE_VERSION]
            about += [getattr(run, name) for name in ADDED_TO_PROFILES]
            rows += [[run.order, *dataclasses.astuple(step), *about] for step in run.steps]
        return rows

    def _summary(self) -> str:
        return ", ".join(run.title for run in self.runs)

    def _remarks(self) -> list[str]:
        spilled = any(step.disk_bytes for run in self.runs for step in run.steps)
        return [SPILLED_STATES] if spilled else []

    def _blocks(self) -> list[Rows]:
        rows: Rows = [["order", "step", "stage", "states", "live", "tables", "peak RSS", "disk", "moves", "seconds"]]
        for run in self.runs:
            for s in run.steps:
                sizes = map(show_size, (s.table_bytes, s.peak_rss_bytes, s.disk_bytes))
                rows.append([run.order, s.step, s.stage, s.states, s.live_states, *sizes, s.moves, f"{s.seconds:.3f}"])
        return [rows]
