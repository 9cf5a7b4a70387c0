"""The running account of a run: its steps, stages and peaks. It is the same on every rank, and outlives a leg."""

import dataclasses
import time
from typing import Any, NamedTuple

from hybrid.results.reports import RunRecord, Stage, Step


class Reading(NamedTuple):
    """What one rank tells the others between two rounds."""

    busy: int
    failed: int
    stop: int  # a signal's number, or -1 for the time limit
    save: int
    states: int  # expanded in this leg
    moves: int
    live: int
    on_disk: int
    peak_ram_states: int
    table_bytes: int
    disk_bytes: int
    rss: int
    bytes_sent: int


class Journal:
    def __init__(self, steps: int, began: float) -> None:
        """`began` is when this leg started, by `time.monotonic`."""
        self.steps = [Step(step) for step in range(steps)]
        self.stages: list[Stage] = []
        self.peak_rss = self.peak_ram_states = self.bytes_sent = 0
        self.legs = 1
        self.live = 0
        self._rank_peaks: list[int] = []
        self._began, self._noted = began, time.monotonic()
        self._earlier_seconds = 0.0
        self._totals = (0, 0, 0)

    @property
    def moves(self) -> int:
        return sum(step.moves for step in self.steps)

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + time.monotonic() - self._began

    def enter(self, kind: str, first: int, last: int) -> None:
        """Say that some steps are of one kind, in place of what was said of them before."""
        stages = [
            stage
            for stage in self.stages
            if stage.first_step < first or (stage.first_step, stage.kind) == (first, "dfs")
        ]
        if stages and stages[-1].kind == kind:
            first = stages.pop().first_step
        elif stages:  # a bridge that was abandoned in its first step keeps that step
            stages[-1] = dataclasses.replace(stages[-1], last_step=max(first - 1, stages[-1].first_step))
        self.stages = [*stages, Stage(kind, first, last)]
        for step in self.steps[first : last + 1]:
            step.stage = kind

    def note(self, step: int, readings: list[Reading], live: bool) -> None:
        """Put down to a step all that happened since the last note, and the live states too if `live`."""
        row, now, total = self.steps[step], time.monotonic(), Reading(*map(sum, zip(*readings, strict=True)))
        row.states += total.states - self._totals[0]
        row.moves += total.moves - self._totals[1]
        self.bytes_sent += total.bytes_sent - self._totals[2]
        row.seconds = round(row.seconds + now - self._noted, 6)
        self._totals, self._noted, self.live = (total.states, total.moves, total.bytes_sent), now, total.live
        row.table_bytes = max(row.table_bytes, total.table_bytes)
        row.disk_bytes = max(row.disk_bytes, total.disk_bytes)
        row.peak_rss_bytes = max(row.peak_rss_bytes, *(reading.rss for reading in readings))
        self.peak_rss = max(self.peak_rss, row.peak_rss_bytes)
        self.peak_ram_states = max(self.peak_ram_states, *(reading.peak_ram_states for reading in readings))
        if live:
            row.live_states = max(row.live_states, total.live)
            peaks = self._rank_peaks or [0] * len(readings)
            self._rank_peaks = [max(peak, reading.live) for peak, reading in zip(peaks, readings, strict=True)]

    def record(self, cap: int, threads: int, ranks: int) -> RunRecord:
        return RunRecord(
            seconds=round(self.seconds, 3),
            peak_rss_bytes=self.peak_rss,
            peak_live_states=max(step.live_states for step in self.steps),
            total_states=sum(step.states for step in self.steps),
            moves=self.moves,
            stages=self.stages,
            cap_bytes=cap,
            threads=threads,
            peak_ram_states=self.peak_ram_states,
            peak_table_bytes=max(step.table_bytes for step in self.steps),
            peak_disk_bytes=max(step.disk_bytes for step in self.steps),
            legs=self.legs,
            ranks=ranks,
            rank_peak_live_states=self._rank_peaks,
            bytes_sent=self.bytes_sent,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "steps": [dataclasses.asdict(step) for step in self.steps],
            "stages": [dataclasses.asdict(stage) for stage in self.stages],
            "peak_rss_bytes": self.peak_rss,
            "peak_ram_states": self.peak_ram_states,
            "bytes_sent": self.bytes_sent,
            "legs": self.legs,
            "seconds": self.seconds,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.steps = [Step(**step) for step in saved["steps"]]
        self.stages = [Stage(**stage) for stage in saved["stages"]]
        self.peak_rss = max(self.peak_rss, saved["peak_rss_bytes"])
        self.peak_ram_states, self.bytes_sent = saved["peak_ram_states"], saved["bytes_sent"]
        self.legs, self._earlier_seconds = saved["legs"] + 1, saved["seconds"]
