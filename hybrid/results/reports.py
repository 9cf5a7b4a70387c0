"""These records describe how a run went: its totals, steps, stages, switches and attempts."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from hybrid.errors import one_line


@dataclass(frozen=True)
class RunRecord:
    """The record holds the statistics of a run, over all its attempts and ranks.

    `legs` is the number of attempts, and `each_leg` lists them. The cap, the threads and the ranks are the largest
    that any attempt had.
    """

    seconds: float
    peak_rss_bytes: int
    peak_live_states: int
    total_states: int
    moves: int
    stages: list["Stage"]
    cap_bytes: int
    threads: int
    peak_ram_states: int
    peak_table_bytes: int
    peak_disk_bytes: int
    legs: int
    ranks: int
    rank_peak_live_states: list[int]
    bytes_sent: int
    each_leg: list["Leg"] = field(default_factory=list)  # Release 1.1 and earlier did not save this.
    switches: tuple["Switch", ...] = ()  # Results of format 1 and 2 did not save this.

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object. A record that was read without `each_leg` is written without it."""
        values = asdict(self) | {"switches": [asdict(switch) for switch in self.switches]}
        if not self.each_leg:
            del values["each_leg"]
        return values

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> "RunRecord":
        nested = {
            "stages": [Stage(**known_fields(Stage, stage)) for stage in values["stages"]],
            "each_leg": [Leg(**known_fields(Leg, attempt)) for attempt in values.get("each_leg", [])],
            "switches": tuple(map(Switch.from_dict, values.get("switches", []))),
        }
        return RunRecord(**known_fields(RunRecord, {**values, **nested}))


@dataclass
class Step:
    """A step records the work and memory of one time step. Under MPI it has the largest RSS, and otherwise sums."""

    step: int
    stage: str = "transfer"
    states: int = 0  # These were expanded at this step. A bridge expands some states more than once.
    live_states: int = 0  # These were held in RAM and on disk as the step began. In a bridge it is their maximum.
    table_bytes: int = 0  # This includes `packed_bytes`.
    peak_rss_bytes: int = 0
    disk_bytes: int = 0
    moves: int = 0
    seconds: float = 0.0
    packed_bytes: int = 0  # Packed states took at most this much RAM during the step.


@dataclass(frozen=True)
class Stage:
    """A stage is a range of steps that were expanded in one way. `kind` is "transfer", "dfs" or "lmdb"."""

    kind: str
    first_step: int
    last_step: int


@dataclass(frozen=True)
class Switch:
    """A switch records that a run changed its stage at `step`, and why.

    For a switch to "dfs", `end_step` is the step at which the bridge is to land, or did. The costs are those of
    the whole run, as multiples of the forecast work of a pure run. `real_cost` is set when the run has finished.
    A field that does not apply, or is not known, is None.
    """

    step: int
    from_stage: str
    to_stage: str
    reason: str
    end_step: int | None = None
    forecast_cost: float | None = None
    real_cost: float | None = None

    def __str__(self) -> str:
        costs = {"forecast": self.forecast_cost, "real": self.real_cost}
        details = [] if self.end_step is None else [f"to step {self.end_step}"]
        details += [f"{name} cost {cost:.2f}x a pure run's work" for name, cost in costs.items() if cost is not None]
        text = f"step {self.step}: {self.from_stage} -> {self.to_stage}: {self.reason}"
        return one_line(f"{text} ({'; '.join(details)})" if details else text)

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> "Switch":
        """Read a saved switch. Raise KeyError, TypeError or ValueError if it was altered."""
        switch = Switch(**known_fields(Switch, values))
        steps = [switch.step] if switch.end_step is None else [switch.step, switch.end_step]
        costs = [cost for cost in (switch.forecast_cost, switch.real_cost) if cost is not None]
        if not (
            all(isinstance(step, int) and 0 <= step <= MAX_STEP for step in steps)
            and all(isinstance(text, str) for text in (switch.from_stage, switch.to_stage, switch.reason))
            and all(0 <= cost < math.inf for cost in costs)
        ):
            raise ValueError("a field of the switch has an impossible value")
        return switch


MAX_STEP = 10**6  # A file that names a later step, or a higher order, is damaged.


@dataclass
class Leg:
    """A leg is one attempt: one start of a run, until it finished or stopped.

    A checkpoint of release 1.1 or earlier gives a single record, without settings, for a number `legs` of attempts.
    """

    cap_bytes: int | None = None
    threads: int | None = None
    ranks: int | None = None
    strategy: str | None = None
    peak_rss_bytes: int = 0
    seconds: float = 0.0
    moves: int = 0
    legs: int = 1


def known_fields(record: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the fields of the dataclass `record` from a saved object, and ignore any other keys."""
    values = {"packed_bytes": 0, **values}  # Older files lack this field, and their runs packed nothing.
    return {name: values[name] for name in record.__dataclass_fields__}
