"""Measure what each level of --reduce saves in the method of arches."""

import argparse
from typing import Any

from benchtools import job, race, show

LEVELS = ("none", "symmetry", "full")


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--small-order", type=int, default=18, help="the order to count")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["reduce", "seconds", "x none", "moves", "live states"]]
    commands = [job("count", args.small_order, "--threads", args.threads, "--reduce", level) for level in LEVELS]
    timings = race(commands, args.repeats)
    for level, timing in zip(LEVELS, timings, strict=True):
        ratio = timing.seconds / timings[0].seconds
        rows.append([level, timing.seconds, ratio, timing.run["moves"], timing.run["peak_live_states"]])
    show(f"Reductions at p = {args.small_order}", rows)
