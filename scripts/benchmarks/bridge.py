"""Compare the forecast cost of a bridge with its CPU time on one thread, as the limit on states falls.

Every column that starts with x is a multiple of the pure run. "Work" is the cost that the run itself reports.
"""

import argparse
from typing import Any

from benchtools import Timing, job, method_and_order, race, show


def options(group: argparse._ArgumentGroup) -> None:
    add, jobs = group.add_argument, [("arches", 21), ("chords", 26), ("faces", 30)]
    add("--bridge-jobs", nargs="+", type=method_and_order, default=jobs, help="each is METHOD:ORDER")
    add(
        "--shares", nargs="+", type=float, default=[0.9, 0.7, 0.5, 0.35, 0.25], help="the limits, as shares of the peak"
    )
    add("--bridge-strategies", nargs="+", default=["dfs", "auto"], help="each is tried at each share")


def run(args: argparse.Namespace) -> None:
    for method, order in args.bridge_jobs:
        command = job("count", order, "--method", method, "--threads=1")
        peak = race([command], 1)[0].run["peak_live_states"]
        cases = [(share, strategy) for share in args.shares for strategy in args.bridge_strategies]
        limited = [[*command, f"--strategy={name}", f"--max-states={int(share * peak)}"] for share, name in cases]
        pure, *timings = race([command, *limited], args.repeats)
        rows: list[list[Any]] = [
            ["share", "strategy", "x moves", "x forecast", "x work", "x CPU", "CPU/forecast", "stages"]
        ]
        for case, timing in zip(cases, timings, strict=True):
            if not timing.run:
                rows.append([*case, "unfinished"])
                continue
            moves, cpu = timing.run["moves"] / pure.run["moves"], timing.cpu_seconds / pure.cpu_seconds
            forecast, work = _cost(timing, "forecast_cost"), _cost(timing, "real_cost")
            rows.append([*case, moves, forecast, work, cpu, forecast and cpu / forecast, timing.stages])
        show(
            f"The bridge by {method} at p = {order}: a pure run has {peak:,} states and {pure.cpu_seconds:.1f} CPU s",
            rows,
        )


def _cost(timing: Timing, name: str) -> float | None:
    """Return the highest cost that any of the run's bridges gives for the whole run, or None if it had no bridge."""
    return max((s[name] for s in timing.run["switches"] if s["to_stage"] == "dfs" and s[name]), default=None)
