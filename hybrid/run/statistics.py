"""The running account of a run: its legs, steps, stages and peaks. It outlives a leg."""

import dataclasses
import itertools
import time
from typing import Any, NamedTuple

from hybrid.results.reports import Leg, RunRecord, Stage, Step


class Reading(NamedTuple):
    """What one rank tells the others between two rounds."""

    busy: int = 0
    failed: int = 0
    stop: int = 0  # see `Stopper.cause`
    save: int = 0
    states: int = 0  # expanded in this leg
    moves: int = 0
    live: int = 0
    on_disk: int = 0
    peak_ram_states: int = 0
    table_bytes: int = 0
    disk_bytes: int = 0
    rss: int = 0
    bytes_sent: int = 0


class Readings(NamedTuple):
    """This rank's reading, and for each field the sum and the largest over all ranks."""

    own: Reading
    total: Reading
    most: Reading


class Statistics:
    def __init__(self, steps: int, began: float, leg: Leg) -> None:
        """`began` is when this leg started, by `time.monotonic`."""
        self.steps = [Step(step) for step in range(steps)]
        self.stages: list[Stage] = []
        self.leg = leg
        self.moves = self.live = 0
        self.own_peak_live = 0  # on this rank, in this leg
        self._earlier_legs: list[Leg] = []
        self._peak_ram_states = self._bytes_sent = 0
        self._rank_peaks: list[int] = []
        self._began, self._noted = began, time.monotonic()
        self._last_total = Reading()

    @property
    def legs(self) -> int:
        return sum(leg.legs for leg in self._earlier_legs) + 1

    @property
    def leg_states(self) -> int:
        """The states that all ranks have expanded in this leg."""
        return self._last_total.states

    def enter(self, kind: str, first: int, last: int) -> None:
        """Say that some steps are of one kind, in place of what was said of them before."""
        for step in self.steps[first : last + 1]:
            step.stage = kind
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

    def note(self, step: int, readings: Readings, live: bool) -> None:
        """Put down to a step all that happened since the last note, and the live states too if `live`."""
        row, now = self.steps[step], time.monotonic()
        total, most, last = readings.total, readings.most, self._last_total
        row.states += total.states - last.states
        row.moves += total.moves - last.moves
        row.seconds = round(row.seconds + now - self._noted, 6)
        row.table_bytes = max(row.table_bytes, total.table_bytes)
        row.disk_bytes = max(row.disk_bytes, total.disk_bytes)
        row.peak_rss_bytes = max(row.peak_rss_bytes, most.rss)
        self.moves += total.moves - last.moves
        self.leg.peak_rss_bytes = max(self.leg.peak_rss_bytes, most.rss)
        self._bytes_sent += total.bytes_sent - last.bytes_sent
        self._peak_ram_states = max(self._peak_ram_states, most.peak_ram_states)
        self._last_total, self._noted, self.live = total, now, total.live
        if live:
            row.live_states = max(row.live_states, total.live)
            self.own_peak_live = max(self.own_peak_live, readings.own.live)

    def note_peaks(self, rss: int, live_by_rank: list[int]) -> None:
        """Those that no reading has: the kernel's high-water mark, and each rank's `own_peak_live`."""
        self.leg.peak_rss_bytes = max(self.leg.peak_rss_bytes, rss)
        self._rank_peaks = [max(pair) for pair in itertools.zip_longest(self._rank_peaks, live_by_rank, fillvalue=0)]

    def _each_leg(self) -> list[Leg]:
        seconds = round(time.monotonic() - self._began, 3)
        return [*self._earlier_legs, dataclasses.replace(self.leg, seconds=seconds, moves=self._last_total.moves)]

    def record(self) -> RunRecord:
        """The peaks are over all legs, so the cap, the threads and the ranks are the most that any leg had."""
        legs = self._each_leg()
        return RunRecord(
            seconds=round(sum(leg.seconds for leg in legs), 3),
            peak_rss_bytes=max(leg.peak_rss_bytes for leg in legs),
            peak_live_states=max(step.live_states for step in self.steps),
            total_states=sum(step.states for step in self.steps),
            moves=self.moves,
            stages=self.stages,
            cap_bytes=max(leg.cap_bytes or leg.peak_rss_bytes for leg in legs),
            threads=max(leg.threads or 1 for leg in legs),
            peak_ram_states=self._peak_ram_states,
            peak_table_bytes=max(step.table_bytes for step in self.steps),
            peak_disk_bytes=max(step.disk_bytes for step in self.steps),
            legs=self.legs,
            ranks=max(leg.ranks or 1 for leg in legs),
            rank_peak_live_states=self._rank_peaks,
            bytes_sent=self._bytes_sent,
            each_leg=legs,
        )

    def to_dict(self) -> dict[str, Any]:
        record = self.record()
        return {
            "steps": [vars(step).copy() for step in self.steps],
            "stages": [dataclasses.asdict(stage) for stage in self.stages],
            "each_leg": [dataclasses.asdict(leg) for leg in record.each_leg],
            "rank_peak_live_states": record.rank_peak_live_states,
            "peak_rss_bytes": record.peak_rss_bytes,
            "peak_ram_states": record.peak_ram_states,
            "bytes_sent": record.bytes_sent,
            "legs": record.legs,
            "seconds": record.seconds,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.steps = [Step(**step) for step in saved["steps"]]
        self.stages = [Stage(**stage) for stage in saved["stages"]]
        self.moves = sum(step.moves for step in self.steps)
        self._peak_ram_states, self._bytes_sent = saved["peak_ram_states"], saved["bytes_sent"]
        if "each_leg" in saved:
            self._earlier_legs = [Leg(**leg) for leg in saved["each_leg"]]
            self._rank_peaks = saved["rank_peak_live_states"]
            return
        # Releases up to 1.1 kept only the sums over their legs.
        sums = {name: saved[name] for name in ("seconds", "peak_rss_bytes", "legs")}
        self._earlier_legs = [Leg(moves=self.moves, **sums)]
        if not self._bytes_sent:
            self._rank_peaks = [max(step.live_states for step in self.steps)]
