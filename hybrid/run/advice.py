"""What a forecast means under a cap: the stages, the disk and the time; and what to do when a run stops short."""

import dataclasses
import math
from dataclasses import dataclass

from hybrid.budget import Allowance, Monitor, mean_key_bytes, memory_needed
from hybrid.interface.forecast import Forecast
from hybrid.results.reports import Stage
from hybrid.settings import Settings
from hybrid.system.sizes import size_flag

# Fitted to runs of orders 22 to 28, and rounded up: too little disk costs more than too much.
_RECORDS_PER_STATE = 4.5  # if all is spilled: a state waits on disk as several unmerged records
_WEIGHT_BYTES = 4  # in a block, whatever the moduli, since most weights are short
_STORE_SLACK = 1.4  # a lane's file keeps the blocks that have been read, until all have
_SPILL_SLOWDOWN = 0.4


@dataclass(frozen=True)
class Outlook:
    fits: bool
    stages: list[Stage]
    disk_bytes: int
    checkpoint_bytes: int
    seconds: float


def outlook(forecast: Forecast, settings: Settings, allowance: Allowance, ranks: int = 1) -> Outlook:
    """Play the monitor's decisions through on the forecast."""
    monitor = Monitor(settings, allowance, forecast, ranks)
    capacity, last = monitor.capacity, forecast.problem.steps - 1
    seconds = forecast.total_moves * forecast.seconds_per_move / ranks
    record_bytes = mean_key_bytes(forecast.problem) + _WEIGHT_BYTES
    in_ram = int(min(forecast.peak_live, capacity) * record_bytes)

    def stages(kind: str, first: int, stop: int) -> list[Stage]:
        spans = [("transfer", 0, first - 1), (kind, first, stop - 1), ("transfer", stop, last)]
        return [Stage(*span) for span in spans if span[1] <= span[2]]

    for step, live in enumerate(forecast.live):
        if switch := monitor.before_step(step, int(live)):
            return Outlook(True, stages("dfs", step, switch.landing), 0, in_ram, seconds * monitor.cost)
    over = [step for step, live in enumerate(forecast.live) if live > capacity]
    if not over:
        return Outlook(True, [Stage("transfer", 0, last)], 0, in_ram, seconds)
    if not settings.may_spill:
        return Outlook(False, [Stage("transfer", 0, max(over[0] - 1, 0))], 0, in_ram, seconds)
    spilled = 1 - monitor.share
    waiting = int(forecast.peak_live * _RECORDS_PER_STATE * spilled**1.5 * record_bytes)
    disk = int(_STORE_SLACK * waiting + in_ram / 4)
    fits = settings.max_disk is None or disk / ranks <= settings.max_disk
    spans = stages("lmdb", max(over[0] - 1, 0), min(over[-1] + 2, last + 1))
    return Outlook(fits, spans, disk, waiting + in_ram, seconds * (1 + _SPILL_SLOWDOWN * spilled))


def what_would_fit(
    forecast: Forecast, settings: Settings, allowance: Allowance, held: int, ranks: int, had_store: bool
) -> str:
    """The remedy for a run that did not fit."""
    capacity, remedies = allowance.capacity(forecast), []
    if had_store:
        disk = outlook(forecast, dataclasses.replace(settings, strategy="lmdb"), allowance, ranks).disk_bytes / ranks
        remedies.append(f"give --max-disk about {size_flag(max(1.5 * disk + 2**22, 2 * (settings.max_disk or 0)))}")
    elif settings.may_spill:
        remedies.append("give a --workdir on a real disk")
    else:
        remedies.append("use --strategy auto")
    # The smaller the pilots, the further their forecast falls short. They obey --max-states, and can then be tiny.
    doubt = min((forecast.problem.vertices + 1) / (forecast.pilots[-1].problem.vertices + 1), 2) ** 3
    if capacity == allowance.table_states:
        states = 1.6 * doubt * forecast.peak_live / ranks
        remedies.append(f"give --max-states about {math.ceil(max(states, 2 * capacity))}")
    else:
        needed = memory_needed(forecast, settings, held, allowance.threads, max(0.6 * doubt, 1.5) / ranks)
        remedies.append(f"give --memory about {size_flag(max(needed, 1.1 * allowance.cap))}")
    smaller = [p for p in range(forecast.problem.order) if 1.1 * forecast.at_order(p).peak_live <= capacity * ranks]
    return ", or ".join(remedies) + (f"; order {smaller[-1]} would fit as it is" if smaller else "")


def how_to_go_on(settings: Settings) -> str:
    if settings.checkpoint:
        return f"run the same command again to resume from {settings.checkpoint}"
    return "nothing was saved, so run it again, with --checkpoint DIR to make it resumable"
