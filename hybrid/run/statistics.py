"""The statistics record a run's attempts, steps, stages and peaks. A checkpoint carries them to the next attempt."""

import dataclasses
import itertools
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from hybrid.results.reports import Leg, RunRecord, Stage, Step, Switch

_PEAKS = ("live_states", "table_bytes", "packed_bytes", "disk_bytes", "peak_rss_bytes")


class Statistics:
    def __init__(self, steps: int, began: float, attempt: Leg) -> None:
        """`began` is when this attempt started, by `time.monotonic`."""
        self.steps = [Step(step) for step in range(steps)]
        self.stages: list[Stage] = []
        self.switches: list[Switch] = []
        self.attempt = attempt
        self.states = self.moves = self.live = 0
        self.own_peak_live = 0  # This covers only this rank and this attempt.
        self._earlier_attempts: list[Leg] = []
        self._peak_ram_states = self._bytes_sent = 0
        self._rank_peaks: list[int] = []
        self._began, self._noted = began, time.monotonic()
        self._last_total = Reading()

    @property
    def attempts(self) -> int:
        return sum(attempt.legs for attempt in self._earlier_attempts) + 1

    @property
    def attempt_states(self) -> int:
        """Return the number of states that all ranks have expanded in this attempt."""
        return self._last_total.states

    def enter(self, kind: str, first: int, last: int) -> None:
        """Record the stage of the steps `first` to `last`, replacing what was recorded for them before."""
        for step in self.steps[first : last + 1]:
            step.stage = kind
        if self.stages and self.stages[-1].kind == "dfs" and kind != "dfs":
            self._forget_bridge(self.steps[last], self.steps[last + 1 :])
        stages = [
            stage
            for stage in self.stages
            if stage.first_step < first or (stage.first_step, stage.kind) == (first, "dfs")
        ]
        if stages and stages[-1].kind == kind:
            first = stages.pop().first_step
        elif stages:  # A bridge that was abandoned in its first step keeps that step.
            stages[-1] = dataclasses.replace(stages[-1], last_step=max(first - 1, stages[-1].first_step))
        self.stages = [*stages, Stage(kind, first, last)]

    @staticmethod
    def _forget_bridge(current: Step, later: list[Step]) -> None:
        """Move what an unfinished bridge has recorded for later steps to the current one. They are measured anew."""
        for row, name in itertools.product(later, _PEAKS):
            setattr(current, name, max(getattr(current, name), getattr(row, name)))
            setattr(row, name, 0)
            row.stage = "transfer"

    def note(self, step: int, readings: "Readings", live: bool, shares: Mapping[int, tuple[int, int]]) -> None:
        """Add to `step` all that happened since the last call. Record the live states too, if `live` is true.

        If the work was of several steps, `shares` gives the states and moves of each.
        """
        now, total, largest, last = time.monotonic(), readings.total, readings.largest, self._last_total
        new_states, new_moves = total.states - last.states, total.moves - last.moves
        for number, (states, moves) in (shares or {step: (new_states, new_moves)}).items():
            row = self.steps[number]
            row.states += states
            row.moves += moves
            share = (states + moves) / (new_states + new_moves) if shares else 1
            row.seconds = round(row.seconds + share * (now - self._noted), 6)
            row.table_bytes = max(row.table_bytes, total.table_bytes)
            row.packed_bytes = max(row.packed_bytes, total.packed_bytes)
            row.disk_bytes = max(row.disk_bytes, total.disk_bytes)
            row.peak_rss_bytes = max(row.peak_rss_bytes, largest.rss)
            if live:
                row.live_states = max(row.live_states, total.live)
        self.states += new_states
        self.moves += new_moves
        self.attempt.peak_rss_bytes = max(self.attempt.peak_rss_bytes, largest.rss)
        self._bytes_sent += total.bytes_sent - last.bytes_sent
        self._peak_ram_states = max(self._peak_ram_states, largest.peak_ram_states)
        self._last_total, self._noted, self.live = total, now, total.live
        if live:
            self.own_peak_live = max(self.own_peak_live, readings.own.live)

    def note_peaks(self, rss: int, live_by_rank: list[int]) -> None:
        """Record the peaks that no reading has: the system's peak RSS, and each rank's `own_peak_live`."""
        self.attempt.peak_rss_bytes = max(self.attempt.peak_rss_bytes, rss)
        self._rank_peaks = [max(pair) for pair in itertools.zip_longest(self._rank_peaks, live_by_rank, fillvalue=0)]

    def _each_attempt(self) -> list[Leg]:
        seconds = round(time.monotonic() - self._began, 3)
        return [
            *self._earlier_attempts,
            dataclasses.replace(self.attempt, seconds=seconds, moves=self._last_total.moves),
        ]

    def record(self) -> RunRecord:
        """Sum up all attempts. The peaks cover them all, so the cap, threads and ranks are the largest of any."""
        attempts = self._each_attempt()
        return RunRecord(
            seconds=round(sum(attempt.seconds for attempt in attempts), 3),
            peak_rss_bytes=max(attempt.peak_rss_bytes for attempt in attempts),
            peak_live_states=max(step.live_states for step in self.steps),
            total_states=self.states,
            moves=self.moves,
            stages=self.stages,
            cap_bytes=max(attempt.cap_bytes or attempt.peak_rss_bytes for attempt in attempts),
            threads=max(attempt.threads or 1 for attempt in attempts),
            peak_ram_states=self._peak_ram_states,
            peak_table_bytes=max(step.table_bytes for step in self.steps),
            peak_disk_bytes=max(step.disk_bytes for step in self.steps),
            legs=self.attempts,
            ranks=max(attempt.ranks or 1 for attempt in attempts),
            rank_peak_live_states=self._rank_peaks,
            bytes_sent=self._bytes_sent,
            each_leg=attempts,
            switches=tuple(self.switches),
        )

    def to_dict(self) -> dict[str, Any]:
        record = self.record()
        return {
            "steps": [vars(step).copy() for step in self.steps],
            "stages": [dataclasses.asdict(stage) for stage in self.stages],
            "switches": [dataclasses.asdict(switch) for switch in self.switches],
            "each_leg": [dataclasses.asdict(attempt) for attempt in record.each_leg],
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
        self.switches = [Switch(**switch) for switch in saved.get("switches", [])]
        self.states, self.moves = sum(step.states for step in self.steps), sum(step.moves for step in self.steps)
        self._peak_ram_states, self._bytes_sent = saved["peak_ram_states"], saved["bytes_sent"]
        if "each_leg" in saved:
            self._earlier_attempts = [Leg(**attempt) for attempt in saved["each_leg"]]
            self._rank_peaks = saved["rank_peak_live_states"]
            return
        # Releases up to 1.1 kept only the sums over their attempts.
        sums = {name: saved[name] for name in ("seconds", "peak_rss_bytes", "legs")}
        self._earlier_attempts = [Leg(moves=self.moves, **sums)]
        if not self._bytes_sent:
            self._rank_peaks = [max(step.live_states for step in self.steps)]


class Reading(NamedTuple):
    """Each rank sends these figures to the others between two rounds."""

    busy: int = 0
    failed: int = 0
    stop: int = 0  # This is the value of `Stopper.cause`.
    save: int = 0
    states: int = 0  # These were expanded in this attempt.
    moves: int = 0
    live: int = 0
    on_disk: int = 0
    peak_ram_states: int = 0
    table_bytes: int = 0
    packed_bytes: int = 0
    disk_bytes: int = 0
    rss: int = 0
    bytes_sent: int = 0


class Readings(NamedTuple):
    """These are this rank's reading, and each field's sum and maximum over all ranks."""

    own: Reading
    total: Reading
    largest: Reading
