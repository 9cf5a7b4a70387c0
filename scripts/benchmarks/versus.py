"""Time any job against another command, or else against the same job by arches."""

import argparse
from typing import Any

from benchtools import filled_in, job, race, show


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--jobs", nargs="+", default=["curves 14 --method chords"], help="each is JOB or JOB:COMMAND")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["job", "seconds", "steps, s", "moves", "other, s", "its steps, s", "x other"]]
    for pair in args.jobs:
        ours, _, other = pair.partition(":")
        command = job(*ours.split(), "--threads", args.threads)
        rival = filled_in(other, threads=args.threads) if other else [*command, "--method=arches"]
        first, second = race([command, rival], args.repeats)
        against = [second.seconds, second.step_seconds, first.seconds / second.seconds]
        rows.append([ours, first.seconds, first.step_seconds, first.run["moves"], *against])
    show("Jobs", rows)
