"""The result of `compare`, and what it concludes."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hybrid.errors import DoesNotFit, HybridError, IntegrityError, Stopped
from hybrid.results.reports import Stage, Step
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.system.sizes import show_size


@dataclass(frozen=True)
class ComparedRun:
    """`status` is "ok", "does not fit", "timed out" or "failed". Ratios are to its method's pure run."""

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
    note: str = ""
    stages: list[Stage] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list, repr=False)
    method: str = "arches"


def _remedy(runs: Sequence[ComparedRun]) -> str:
    """What would let these runs finish."""
    remedies = []
    for run in runs:
        if run.status == "timed out":
            remedies.append("raise --timeout")
        elif run.status == "does not fit":
            limit = next((flag for flag in ("--max-disk", "--max-states") if flag in run.note), None)
            remedies.append(f"raise {limit}" if limit else "add a larger cap")
        elif run.status == "failed":
            remedies.append(f"see why {run.strategy} failed ({run.note})")
    return ", or ".join(dict.fromkeys(remedies))


@dataclass(frozen=True)
class Comparison(Tabular):
    """`agree` is True if two or more runs finished and all counts are equal, False if any differ, and else None."""

    order: int
    agree: bool | None
    runs: list[ComparedRun]
    kind: str = "count"
    loops: bool = False
    switches: tuple[str, ...] = ()  # those of the job that are on, for the title

    @property
    def job_title(self) -> str:
        return " with ".join([f"{self.kind} {self.order}", *self.switches]).replace("_", " ")

    def to_dict(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        del fields["switches"]
        return {**envelope("comparison"), **fields}

    def _rows(self) -> Rows:
        names = [name for name in ComparedRun.__dataclass_fields__ if name not in ("stages", "steps")]
        return [names, *([getattr(run, name) for name in names] for run in self.runs)]

    def _blocks(self) -> list[Rows]:
        measures = ["seconds", "x pure", "moves", "x pure", "peak RSS", "x pure", "disk"]
        rows: Rows = [["cap", "strategy", "method", *measures, "stages"]]
        for run in self.runs:
            sizes = run.cap_bytes, run.peak_rss_bytes, run.peak_disk_bytes
            cap, rss, disk = (None if n is None else show_size(n) for n in sizes)
            stages = " > ".join(stage.kind for stage in run.stages) if run.status == "ok" else run.status
            work = run.seconds, run.time_ratio, run.moves, run.moves_ratio
            rows.append([cap, run.strategy, run.method, *work, rss, run.rss_ratio, disk, stages])
        return [rows]

    def _outcome(self) -> str:
        verdict = {True: "The counts agree", False: "THE COUNTS DIFFER", None: "That is too few to compare the counts"}
        return (
            f"{sum(run.status == 'ok' for run in self.runs)} of {len(self.runs)} runs finished. {verdict[self.agree]}"
        )

    def _summary(self) -> str:
        return f"{self.job_title}. {self._outcome()}"

    def _remarks(self) -> list[str]:
        if self.agree is None:
            return [f"To compare them, {_remedy(self.runs)}."]
        remarks = []
        for method in dict.fromkeys(run.method for run in self.runs):
            pure = [run for run in self.runs if (run.method, run.strategy) == (method, "transfer")]
            if pure and all(run.status != "ok" for run in pure):
                remarks.append(f"No pure run by {method} finished: for ratios of time and RSS, {_remedy(pure[-1:])}.")
        pure_runs = {run.method: run for run in self.runs if (run.strategy, run.status) == ("transfer", "ok")}
        for first, second in itertools.pairwise(pure_runs.values()):
            time, moves = ratio(first.seconds, second.seconds), ratio(first.moves, second.moves)
            if time and moves:
                remarks.append(
                    f"A pure run by {first.method} takes {time:g} times the time of one by {second.method}, "
                    f"and {moves:g} times the moves."
                )
        return remarks

    def to_table(self) -> str:
        lines = [f"{self._outcome()}.", *self._remarks()]
        return aligned(self._blocks()[0], left=(1, 2, 10)) + "".join(f"\n{line}" for line in lines) + "\n"


def require_agreement(compared: Comparison) -> None:
    """The command succeeds only if the counts agree."""
    if compared.agree is False:
        raise IntegrityError("the runs' counts differ: use none of them, and report this")
    if compared.agree is None:
        statuses = {run.status for run in compared.runs}
        message = f"fewer than two runs finished, so nothing was compared: {_remedy(compared.runs)}"
        if "timed out" in statuses:
            raise Stopped(message)
        if "does not fit" in statuses:
            raise DoesNotFit(message)
        raise HybridError(message)


def ratio(value: float | None, base: float | None) -> float | None:
    return round(value / base, 2) if value and base else None
