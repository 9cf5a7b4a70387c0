"""Planning a run from a few small ones."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Unpack

from hybrid import budget
from hybrid.errors import InputError
from hybrid.results.reports import Stage
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.run import advice
from hybrid.run.launch import Launch, free_disk
from hybrid.settings import Options, read_options, whole_number
from hybrid.system import machine
from hybrid.system.sizes import show_duration, show_size

_MOST_PILOT_MOVES = 2e7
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

    def to_dict(self) -> dict[str, Any]:
        return {**envelope("plan"), **dataclasses.asdict(self)}

    def _stages(self) -> str:
        return ", ".join(f"{stage.kind} {stage.first_step}-{stage.last_step}" for stage in self.stages)

    def _rows(self) -> Rows:
        values = {**vars(self), "stages": self._stages(), "pilot_orders": " ".join(map(str, self.pilot_orders))}
        return [list(values), list(values.values())]

    def to_table(self) -> str:
        ranks = f" on each of {self.ranks} ranks" if self.ranks > 1 else ""
        rows = [
            [
                "forecast for",
                f"{self.kind} {self.order}, with {show_size(self.cap_bytes)} and {self.threads} threads{ranks}",
            ],
            ["peak live states", f"{self.peak_live_states:,} at step {self.peak_step}"],
            ["moves of a pure run", f"{self.moves:,}"],
            ["RAM for a pure run", show_size(self.pure_ram_bytes) + ranks],
            [f"stages of {self.strategy}", self._stages()],
            ["disk", f"{show_size(self.disk_bytes)} ({show_size(self.free_disk_bytes)} is free)"],
            ["one checkpoint", show_size(self.checkpoint_bytes)],
            ["time", show_duration(self.seconds)],
            ["fits", "yes" if self.fits else "no"],
            ["from runs of order", ", ".join(map(str, self.pilot_orders))],
        ]
        return aligned(rows, left=(0, 1))


def plan(
    p: int, *, tangencies: int | None = None, tangles: bool = False, ranks: int = 1, **options: Unpack[Options]
) -> Plan:
    """Forecast `count`, or `curves` if `tangencies` is given, or `tangles`, with the same options.

    The cap, the threads and the ranks may be those of a larger machine. Time is then taken to divide evenly.
    """
    if tangles and tangencies is not None:
        raise InputError("--tangles chooses its own tangencies: give one or the other")
    ranks = whole_number(ranks, "--ranks", 1)
    settings = read_options({**options, "mpi": ranks > 1})
    problem = settings.problem(
        "tangles" if tangles else "count" if tangencies is None else "curves", p, tangencies or 0
    )
    here = min(settings.threads or budget.MOST_THREADS, machine.usable_cores())
    cap_here = settings.memory if settings.memory is not None and settings.memory < machine.memory_share() else None
    launch = Launch(dataclasses.replace(settings, mpi=False, threads=here, memory=cap_here))
    launch.load()
    forecast = launch.forecast(problem, share=2, most_moves=_MOST_PILOT_MOVES)
    cap, held, threads = settings.memory or launch.cap, machine.rss(), settings.threads or here
    allowance = budget.divide(problem, settings, cap, held, threads, forecast.peak_live)
    outlook, free = advice.outlook(forecast, settings, allowance, ranks), free_disk(settings)
    pure = dataclasses.replace(settings, strategy="transfer")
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
        seconds=round(_START_SECONDS + outlook.seconds * here / allowance.threads, 1),
        fits=outlook.fits and outlook.disk_bytes / ranks <= free,
        pilot_orders=[pilot.problem.order for pilot in forecast.pilots],
    )
