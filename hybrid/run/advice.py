"""What a forecast means under a cap: the stages, the disk and the time; and what to do when a run stops short."""

import dataclasses
import math
from dataclasses import dataclass

from hybrid.budget import Budget, Monitor, memory_needed, peak_slot_bytes
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Partition
from hybrid.results.reports import Stage
from hybrid.settings import Settings
from hybrid.system.sizes import MIB, show_duration, show_size, size_flag
from hybrid.tables.headers import NARROW

# Fitted to measured runs, and rounded up: too little disk costs more than too much.
_STORE_SLACK = 1.2  # a file keeps the blocks that have been read, until all have
_SPILL_EXPONENT = 1.5  # the share of all records that spill is the share of the peak that does not fit, to this power
_DISK_MARGIN, _MIN_DISK = 1.5, 4 * MIB  # of advice on --max-disk
_SPILL_SECONDS = 60e-9  # of one thread, to write a record, read it and insert it again
_DISK_RATE = 300 * MIB  # bytes a second, for checkpoints and for a store that outgrows the page cache
_ENDLESS_COST = 1000  # a bridge that is forecast to cost this much finds no room for its own recursion
_ENDLESS_SECONDS = 365 * 86400
_LONG_SECONDS, _MUCH_FASTER = 60, 1.5
_MARGIN = 1.3  # of advice over the forecast
_SPARE_MEMORY = 4 * MIB  # added to an advised cap, since that margin is too thin for small tables


@dataclass(frozen=True)
class Prediction:
    stages: list[Stage]
    seconds: float  # without checkpoints
    checkpoint_bytes: int
    disk_bytes: int = 0
    obstacle: str = ""  # why the run does not fit, if it does not

    def checkpoint_seconds(self, every: float) -> float:
        """Over a run, the mean checkpoint has about half of the largest's states in RAM, and half its store is new."""
        return self.seconds // max(every, 1) * self.checkpoint_bytes / 2 / _DISK_RATE


def _record_bytes(partition: Partition) -> float:
    """A state in a block. Most weights take about half of what their slots allow, and few terms are not zero."""
    weight = partition.coefficient_bytes / 2 + 1
    return (partition.key_bits + 7) // 8 + (
        weight if partition.coefficients == 1 else (weight + 1) * partition.coefficients**0.5
    )


def prediction(forecast: Forecast, settings: Settings, budget: Budget, ranks: int = 1) -> Prediction:
    """Play the monitor's decisions through on the forecast."""
    monitor, method = Monitor(settings, budget, forecast, ranks), forecast.method
    capacity, last = monitor.capacity, method.steps - 1
    seconds = forecast.total_moves * forecast.seconds_per_move / ranks
    record_bytes = sum(map(_record_bytes, method.peak_partitions)) / len(method.peak_partitions)
    in_ram = int(min(forecast.peak_live, capacity) * record_bytes)

    def stages(kind: str, first: int, stop: int) -> list[Stage]:
        spans = [("transfer", 0, first - 1), (kind, first, stop - 1), ("transfer", stop, last)]
        return [Stage(*span) for span in spans if span[1] <= span[2]]

    little = f"only {monitor.share:.2%} of the peak fits in RAM"
    for step, live in enumerate(forecast.live):
        switch = monitor.before_step(step, int(live))
        if not switch and max(forecast.live[step : step + 2]) > capacity:
            switch = monitor.crowded(step)
        if switch:
            endless = monitor.cost > _ENDLESS_COST or seconds * monitor.cost > _ENDLESS_SECONDS
            obstacle = f"{little}, too little for a bridge: use --strategy lmdb, or more memory" if endless else ""
            return Prediction(stages("dfs", step, switch.landing), seconds * monitor.cost, in_ram, 0, obstacle)
    over = [step for step, live in enumerate(forecast.live) if live > capacity]
    if not over:
        return Prediction([Stage("transfer", 0, last)], seconds, in_ram)
    if not settings.may_spill:
        obstacle = f"{little}: use --strategy auto, or more memory"
        return Prediction([Stage("transfer", 0, max(over[0] - 1, 0))], seconds, in_ram, 0, obstacle)
    spilled = (1 - monitor.share) ** _SPILL_EXPONENT
    waiting = forecast.peak_live * method.tuning.records_per_state * spilled  # the store has them as slots
    disk = int(_STORE_SLACK * waiting * peak_slot_bytes(method, NARROW) + in_ram / 4)
    records = forecast.total_moves * spilled / ranks
    seconds += records * _SPILL_SECONDS / budget.disk_threads
    obstacle = ""
    if settings.max_disk is not None and disk / ranks > settings.max_disk:
        obstacle = f"the store would pass --max-disk {show_size(settings.max_disk)}: allow more, or give more memory"
    elif seconds > _ENDLESS_SECONDS:
        obstacle = "it would take over a year: ask for a lower order, or use more ranks"
    spans = stages("lmdb", max(over[0] - 1, 0), min(over[-1] + 2, last + 1))
    return Prediction(spans, seconds, int(waiting * record_bytes) + in_ram, disk, obstacle)


def doubt_about_disk(forecast: Forecast, settings: Settings, budget: Budget, ranks: int, enough: float) -> str:
    """A sentence to say so, if the stores may pass `enough`. Near the cap, a few more states take far more disk."""
    if forecast.margin == 1 or not settings.may_spill:
        return ""
    disk = prediction(forecast.with_margin(), settings, budget, ranks).disk_bytes
    if disk <= enough:
        return ""
    return f"forecasts this far past their pilots err low, so allow about {show_size(disk)} of disk"


def faster_by_spilling(forecast: Forecast, settings: Settings, budget: Budget, free_disk: int) -> str:
    """A sentence to say so, if a long run that `auto` bridges would be."""
    chosen = prediction(forecast, settings, budget)
    other = prediction(forecast, dataclasses.replace(settings, strategy="lmdb"), budget)
    if settings.strategy != "auto" or settings.mpi or other.obstacle or other.disk_bytes > free_disk:
        return ""
    if chosen.seconds < max(_LONG_SECONDS, _MUCH_FASTER * other.seconds):
        return ""
    return (
        f"the bridge will make this run take about {show_duration(chosen.seconds)}; with --strategy lmdb it would "
        f"take {show_duration(other.seconds)}, and {show_size(other.disk_bytes)} of disk"
    )


def what_would_fit(
    forecast: Forecast, settings: Settings, budget: Budget, held: int, ranks: int, had_store: bool
) -> str:
    """The remedy for a run that did not fit. The forecast should have been corrected by that run's own steps."""
    capacity, remedies = budget.capacity(forecast), []
    if had_store:
        disk = prediction(forecast, dataclasses.replace(settings, strategy="lmdb"), budget, ranks).disk_bytes / ranks
        enough = max(_DISK_MARGIN * disk + _MIN_DISK, 2 * (settings.max_disk or 0))
        remedies.append(f"give --max-disk about {size_flag(enough)}")
    elif settings.may_spill:
        remedies.append("give a --workdir on a real disk")
    else:
        remedies.append("use --strategy auto")
    if budget.table_states is not None and budget.table_states * budget.state_bytes < budget.pool_bytes:
        states = _MARGIN * forecast.max_held / ranks
        remedies.append(f"give --max-states about {math.ceil(max(states, _MARGIN * budget.table_states) + 8)}")
    else:
        needed = memory_needed(forecast, settings, held, budget.threads, _MARGIN / ranks) + _SPARE_MEMORY
        remedies.append(f"give --memory about {size_flag(max(needed, 1.1 * budget.cap))}")
    orders = range(forecast.method.problem.order)
    smaller = [p for p in orders if _MARGIN * forecast.at_order(p).max_held <= capacity * forecast.surge * ranks]
    return ", or ".join(remedies) + (f"; order {smaller[-1]} would fit as it is" if smaller else "")


def how_to_go_on(settings: Settings) -> str:
    if settings.checkpoint:
        return f"run the same command again to resume from {settings.checkpoint}"
    return "nothing was saved, so run it again, with --checkpoint DIR to make it resumable"
