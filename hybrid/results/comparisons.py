"""This module defines the result of `compare`, and what that result concludes."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hybrid.errors import DoesNotFit, HybridError, IntegrityError, Message, Option, Stopped, one_line
from hybrid.results.reports import Stage, Step, Switch
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.system.sizes import show_size
from hybrid.version import VERSION

COMPARISON_VERSION = 2  # Version 2 added `settings`, and the columns of the CSV from `max_states` on.
NESTED_FIELDS = ("stages", "steps", "switches")  # The CSV leaves these out.
STATUSES = ("ok", "does not fit", "timed out", "failed")


@dataclass(frozen=True)
class Comparison(Tabular):
    """A comparison lists runs of one job under different limits.

    `agree` is False if any counts differ, True if two or more runs finished and none differ, and otherwise None.
    A CSV file of format 1 does not record the job or the agreement, so `order` and `agree` are then None.
    """

    order: int | None
    agree: bool | None
    runs: list["ComparedRun"]
    kind: str = "count"
    loops: bool = False
    switches: tuple[str, ...] = ()  # These flags of the job were on, such as "links". They go into the title.
    settings: dict[str, Any] = field(default_factory=dict)  # All runs shared these options. Only JSON keeps them.
    version: str = VERSION  # This release made the runs.

    @property
    def job_title(self) -> str:
        if self.order is None:
            return "a job"
        return " with ".join([f"{self.kind} {self.order}", *self.switches]).replace("_", " ")

    def to_dict(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        fields["runs"] = [run | {"switches": list(run["switches"])} for run in fields["runs"]]
        fields["job_flags"] = list(fields.pop("switches"))
        return {**envelope("comparison", COMPARISON_VERSION), **fields}

    def _rows(self) -> Rows:
        names = [name for name in ComparedRun.__dataclass_fields__ if name not in NESTED_FIELDS]
        shared = {name: getattr(self, name) for name in ("kind", "order", "loops", "agree")}
        shared |= {"job_flags": " ".join(self.switches), "format_version": COMPARISON_VERSION}
        return [[*names, *shared], *([*(getattr(run, name) for name in names), *shared.values()] for run in self.runs)]

    def _subtables(self) -> list[Rows]:
        """Leave out the columns that no run fills."""
        rows = [run.cells() for run in self.runs]
        shown = [n for n in range(len(rows[0])) if any(row[n][1] is not None for row in rows)]
        return [[[rows[0][n][0] for n in shown], *([row[n][1] for n in shown] for row in rows)]]

    def to_table(self) -> str:
        (rows,) = self._subtables()
        words = [n for n, heading in enumerate(rows[0]) if heading in ("strategy", "method", "stages")]
        lines = [f"{self._outcome()}.", *self._remarks()]
        return aligned(rows, left=words) + "".join(f"\n{one_line(line)}" for line in lines) + "\n"

    def _outcome(self) -> str:
        finished = sum(run.status == "ok" for run in self.runs)
        unknown = "That is too few to compare the counts" if finished < 2 else "The file does not say if they agree"
        verdict = {True: "The counts agree", False: "THE COUNTS DIFFER", None: unknown}[self.agree]
        return f"{finished} of {len(self.runs)} runs finished. {verdict}"

    def _summary(self) -> str:
        return f"{self.job_title}. {self._outcome()}"

    def _remarks(self) -> list[str]:
        if sum(run.status == "ok" for run in self.runs) < 2:
            return [f"To compare them, {_remedy(self.runs).for_command}."]
        remarks, pure_runs = [], []
        if (repeats := max(run.repeats for run in self.runs)) > 1:
            remarks.append(f"Times are medians of {repeats} repeats, and peaks are the largest of them.")
        for method in dict.fromkeys(run.method for run in self.runs):
            tried = [run for run in self.runs if (run.method, run.strategy) == (method, "transfer")]
            if pure := pure_run(self.runs, method):
                pure_runs.append(pure)
            elif tried and tried[-1].status != "ok":
                remedy = _remedy(tried[-1:]).for_command
                remarks.append(f"No pure run by {method} finished: for ratios of time and RSS, {remedy}.")
        for first, second in itertools.pairwise(pure_runs):
            time, moves = ratio(first.seconds, second.seconds), ratio(first.moves, second.moves)
            if time and moves:
                remarks.append(
                    f"A pure run by {first.method} takes {time:g} times the time of one by {second.method}, "
                    f"and {moves:g} times the moves."
                )
        return remarks


@dataclass(frozen=True)
class ComparedRun:
    """A compared run is one row of a comparison. Its `status` is one of `STATUSES`.

    Its times are the medians of its `repeats`, and its ratios are to the pure run by the same method.
    """

    strategy: str
    cap_bytes: int | None
    status: str
    seconds: float | None = None
    moves: int | None = None
    peak_rss_bytes: int | None = None
    peak_disk_bytes: int | None = None
    time_ratio: float | None = None
    moves_ratio: float | None = None
    rss_ratio: float | None = None
    note: str = ""  # This is the error of a run that did not finish.
    stages: list[Stage] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list, repr=False)
    method: str = "arches"
    max_states: int | None = None
    threads: int | None = None
    peak_live_states: int | None = None
    peak_ram_states: int | None = None
    cpu_seconds: float | None = None  # This adds up all threads. Like `seconds`, it leaves out Python's start-up.
    cpu_ratio: float | None = None
    repeats: int = 1
    min_seconds: float | None = None
    max_seconds: float | None = None
    min_cpu_seconds: float | None = None
    max_cpu_seconds: float | None = None
    limit: str | None = None  # For a run that did not fit, this is "memory", "max_states" or "max_disk".
    switches: tuple[Switch, ...] = ()

    def cells(self) -> list[tuple[str, Any]]:
        """Return the headings and the values of this run's row in the table."""
        sizes = self.cap_bytes, self.peak_rss_bytes, self.peak_disk_bytes
        cap, rss, disk = (None if size is None else show_size(size) for size in sizes)
        spread = f"{self.min_seconds}-{self.max_seconds}" if self.repeats > 1 and self.min_seconds else None
        stages = " > ".join(stage.kind for stage in self.stages) if self.status == "ok" else ""
        return [
            *(("cap", cap), ("max states", self.max_states), ("strategy", self.strategy), ("method", self.method)),
            *(("seconds", self.seconds), ("range", spread), ("x pure", self.time_ratio)),
            *(("CPU s", self.cpu_seconds), ("x pure", self.cpu_ratio)),
            *(("moves", self.moves), ("x pure", self.moves_ratio)),
            *(("peak RSS", rss), ("x pure", self.rss_ratio), ("disk", disk), ("stages", stages or self.status)),
        ]


def pure_run(runs: Sequence[ComparedRun], method: str) -> ComparedRun | None:
    """Return a method's baseline: its last finished run that only hashed and had no limit on states."""
    wanted = ("ok", method, "transfer", None)
    return next((r for r in reversed(runs) if (r.status, r.method, r.strategy, r.max_states) == wanted), None)


def ratio(value: float | None, base: float | None) -> float | None:
    return round(value / base, 2) if value and base else None


def require_agreement(compared: Comparison) -> None:
    """Raise the error that the command ends with, unless the counts agree."""
    if compared.agree is False:
        raise IntegrityError("the runs' counts differ: use none of them, and report this")
    if compared.agree is None:
        statuses = {run.status for run in compared.runs}
        error = Stopped if "timed out" in statuses else DoesNotFit if "does not fit" in statuses else HybridError
        raise error("fewer than two runs finished, so nothing was compared: ", _remedy(compared.runs))


def _remedy(runs: Sequence[ComparedRun]) -> Message:
    """Say what would let these runs finish."""
    remedies = []
    for run in runs:
        if run.status == "timed out":
            remedies.append(Message("raise ", Option("timeout")))
        elif run.status == "does not fit":
            other_limit = run.limit in ("max_states", "max_disk")
            remedies.append(Message("raise ", Option(str(run.limit))) if other_limit else Message("add a larger cap"))
        elif run.status == "failed":
            remedies.append(Message(f"see why {run.strategy} failed ({run.note})"))
    return Message.joined(", or ", dict.fromkeys(remedies) or ["add another run"])
