"""What a run reports about itself."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any


def known_fields(record: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a dataclass's fields, without any that someone added."""
    return {name: values[name] for name in record.__dataclass_fields__}


@dataclass(frozen=True)
class Stage:
    """A stretch of steps. `kind` is "transfer", "dfs" or "lmdb"."""

    kind: str
    first_step: int
    last_step: int


@dataclass
class Step:
    """One step. Under MPI the RSS is the largest rank's, and the other figures are sums over ranks."""

    step: int
    stage: str = "transfer"
    states: int = 0  # expanded at this step, with a bridge's repeats
    live_states: int = 0  # held in RAM and on disk as the step begins; in a bridge, the most during it
    table_bytes: int = 0
    peak_rss_bytes: int = 0
    disk_bytes: int = 0
    moves: int = 0
    seconds: float = 0.0


@dataclass
class Leg:
    """One start of a run. A checkpoint of release 1.1 or earlier gives one for all its `legs`, without settings."""

    cap_bytes: int | None = None
    threads: int | None = None
    ranks: int | None = None
    strategy: str | None = None
    peak_rss_bytes: int = 0
    seconds: float = 0.0
    moves: int = 0
    legs: int = 1


@dataclass(frozen=True)
class RunRecord:
    """The statistics of a run, over all its legs and ranks. The cap, threads and ranks are the most of any leg."""

    seconds: float
    peak_rss_bytes: int
    peak_live_states: int
    total_states: int
    moves: int
    stages: list[Stage]
    cap_bytes: int
    threads: int
    peak_ram_states: int
    peak_table_bytes: int
    peak_disk_bytes: int
    legs: int
    ranks: int
    rank_peak_live_states: list[int]
    bytes_sent: int
    each_leg: list[Leg] = field(default_factory=list)  # empty in the results of release 1.1 and earlier

    def to_dict(self) -> dict[str, Any]:
        """A record that was saved without `each_leg` is written as it was."""
        values = asdict(self)
        if not self.each_leg:
            del values["each_leg"]
        return values

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> "RunRecord":
        stages = [Stage(**known_fields(Stage, stage)) for stage in values["stages"]]
        legs = [Leg(**known_fields(Leg, leg)) for leg in values.get("each_leg", [])]
        return RunRecord(**known_fields(RunRecord, {**values, "stages": stages, "each_leg": legs}))
