"""Planning a run from a few small ones."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Unpack

from hybrid import budget
from hybrid.results.reports import Stage
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.run import advice
from hybrid.run.launch import THOROUGH_MOVES, free_disk, launched
from hybrid.settings import Options, read_options, whole_number
from hybrid.system import machine
from hybrid.system.sizes import show_duration, show_size
from hybrid.tasks.jobs import kind_of, method_for

_YEAR = 365 * 86400
_START_SECONDS = 1.0  # to load the kernels


@dataclass(frozen=True)
class Plan(Tabular):
    """A forecast. Memory and threads are for each rank; the states and the disk are for all together."""

    order: int
    cap_bytes: int
    threads: int
    ranks: int
    kind: str
    strategy: str
    peak_live_states: int
    peak_step: int
    moves: int
    pure_ram_bytes: int
    stages: list[Stage]
    disk_bytes: int
    free_disk_bytes: int
    checkpoint_bytes: int
    seconds: float
    fits: bool
    pilot_orders: list[int]
    method: str = "arches"
    loops: bool = False
    checkpoint_seconds: float = 0.0  # what checkpoints add. `seconds` includes it if a folder was given
    note: str = ""  # why the run does not fit, or how it could be faster

    def to_dict(self) -> dict[str, Any]:
        return {**envelope("plan"), **dataclasses.asdict(self)}

    def _stages(self) -> str:
        return ", ".join(f"{stage.kind} {stage.first_step}-{stage.last_step}" for stage in self.stages)

    def _rows(self) -> Rows:
        values = {**vars(self), "stages": self._stages(), "pilot_orders": " ".join(map(str, self.pilot_orders))}
        return [list(values), list(values.values())]

    def to_table(self) -> str:
        ranks = f" on each of {self.ranks} ranks" if self.ranks > 1 else ""
        job = f"{self.kind} {self.order}" + " --loops" * (self.loops and self.kind == "tangles")
        threads = f"{self.threads} thread" + "s" * (self.threads > 1)
        rows = [
            [
                "forecast for",
                f"{job} by {self.method}, with {show_size(self.cap_bytes)} and {threads}{ranks}",
            ],
            ["peak live states", f"{self.peak_live_states:,} at step {self.peak_step}"],
            ["moves of a pure run", f"{self.moves:,}"],
            ["RAM for a pure run", show_size(self.pure_ram_bytes) + ranks],
            [f"stages of {self.strategy}", self._stages()],
            ["disk", f"{show_size(self.disk_bytes)} ({show_size(self.free_disk_bytes)} is free)"],
            ["the largest checkpoint", show_size(self.checkpoint_bytes)],
            ["time", show_duration(self.seconds) if self.seconds < _YEAR else "over a year"],
            *[["checkpoints take", show_duration(self.checkpoint_seconds)]] * (self.seconds < _YEAR),
            ["fits", "yes" if self.fits else "no"],
            *[["note" if self.fits else "because", self.note]] * bool(self.note),
            ["from runs of order", ", ".join(map(str, self.pilot_orders))],
        ]
        return aligned(rows, left=(0, 1))


def plan(
    p: int,
    *,
    tangencies: int | None = None,
    tangles: bool = False,
    links: bool = False,
    loops: bool = False,
    ranks: int = 1,
    **options: Unpack[Options],
) -> Plan:
    """Forecast `count`, or `curves` if `tangencies` is given, or `tangles`, or `links`, with the same options.

    The cap, the threads and the ranks may be those of a larger machine. Time is then taken to divide evenly.
    """
    ranks = whole_number(ranks, "--ranks", 1)
    settings = read_options({**options, "mpi": ranks > 1})
    method = method_for(settings, kind_of(tangencies, tangles, links, loops), p, tangencies or 0, loops)
    problem = method.problem
    here = min(settings.threads or budget.MOST_THREADS, machine.usable_cores())
    cap_here = settings.memory if settings.memory is not None and settings.memory < machine.memory_share() else None
    with launched(method, dataclasses.replace(settings, mpi=False, threads=here, memory=cap_here)) as launch:
        launch.load()
        forecast = launch.forecast(share=2, most_moves=THOROUGH_MOVES)
    cap, held, threads = settings.memory or launch.cap, machine.rss(), settings.threads or here
    allowance = budget.divide(method, settings, cap, held, threads, forecast.peak_live)
    forecast.pace = here / allowance.threads
    outlook, free = advice.outlook(forecast, settings, allowance, ranks), free_disk(settings)
    pure = dataclasses.replace(settings, strategy="transfer")
    obstacle = outlook.obstacle
    if not obstacle and outlook.disk_bytes / ranks > free:
        obstacle = "the store needs more disk than is free: give a --workdir with room, or more memory"
    saving = outlook.checkpoint_seconds(settings.checkpoint_every) / ranks
    return Plan(
        order=problem.order,
        cap_bytes=cap,
        threads=allowance.threads,
        ranks=ranks,
        kind=problem.kind,
        strategy=settings.strategy,
        peak_live_states=round(forecast.peak_live),
        peak_step=forecast.peak_step,
        moves=round(forecast.total_moves),
        pure_ram_bytes=budget.memory_needed(forecast, pure, held, threads, 1 / ranks),
        stages=outlook.stages,
        disk_bytes=outlook.disk_bytes,
        free_disk_bytes=free,
        checkpoint_bytes=outlook.checkpoint_bytes,
        seconds=round(_START_SECONDS + outlook.seconds + saving * bool(settings.checkpoint), 1),
        fits=not obstacle,
        method=problem.method,
        loops=problem.loops,
        checkpoint_seconds=round(saving, 1),
        note=obstacle or advice.faster_by_spilling(forecast, settings, allowance, free),
        pilot_orders=[pilot.method.problem.order for pilot in forecast.pilots],
    )
