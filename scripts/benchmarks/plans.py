"""Compare the smallest cap that `plan` names for a pure run with the smallest that works, found by bisection."""

import argparse
import shlex
import subprocess
import sys
from typing import Any

import psutil
from benchtools import job, method_and_order, race, show

from hybrid.errors import DoesNotFit, InputError
from hybrid.system.sizes import MIB

_PRECISION = 1.03  # The bisection stops when its bounds are within this factor.


def options(group: argparse._ArgumentGroup) -> None:
    jobs = [("arches", 23), ("chords", 28), ("faces", 32)]
    group.add_argument("--plan-jobs", nargs="+", type=method_and_order, default=jobs, help="each is METHOD:ORDER")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["method", "p", "plan, MiB", "measured, MiB", "plan/measured"]]
    for method, order in args.plan_jobs:
        words = order, "--method", method, "--threads", args.threads, "--strategy=transfer"
        planned = race([job("plan", *words)], 1, same_counts=False)[0].result["pure_ram_bytes"]
        measured = _smallest_cap(job("count", *words), planned)
        rows.append([method, order, planned / MIB, measured / MIB, planned / measured])
    show(f"The smallest cap for a pure run on {args.threads} threads", rows)


def _smallest_cap(command: list[str], guess: float) -> float:
    def fits(cap: float) -> bool:
        done = subprocess.run([*command, f"--memory={int(cap)}B"], capture_output=True, text=True)
        if done.returncode not in (0, DoesNotFit.exit_code, InputError.exit_code):  # A tiny cap is refused as input.
            sys.exit(done.stderr)
        return done.returncode == 0

    machine_bytes = psutil.virtual_memory().total
    step = 0.8 if fits(guess) else 1.25
    while fits(guess * step) == (step < 1):
        guess *= step
        if guess > machine_bytes:
            sys.exit(f"{shlex.join(command)} fits under no cap")
    low, high = sorted((guess, guess * step))
    while high > _PRECISION * low:
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
