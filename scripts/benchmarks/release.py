"""Time the same jobs with this code and with another installation of hybrid, such as the last release."""

import argparse
from typing import Any

from benchtools import HYBRID, job, race, show, words_of

_JOBS = [
    "count 22",
    "count 28 --method chords",
    "count 32 --method faces",
    "run examples/semimeanders.py 38",
    "knots 27",
]


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--release", help="the other installation's `hybrid` command; without it, nothing is run")
    group.add_argument("--release-jobs", nargs="+", default=_JOBS, help="the jobs to time")


def run(args: argparse.Namespace) -> None:
    if args.release is None:
        return
    other = ["env", "-u", "PYTHONPATH", args.release]  # With our PYTHONPATH it would run this code.
    race([[*other, "compile", "--quiet"]], 1)
    rows: list[list[Any]] = [["job", "seconds", "other, s", "x other", "x other's CPU", "RSS, x other"]]
    for name in args.release_jobs:
        words = words_of(name)
        if words[0] == "run":  # Both installations compile the problem before they are timed.
            race([small := job(*words[:2], 4), [*other, *small[len(HYBRID) :]]], 1)
        command = job(*words, "--threads", args.threads)
        ours, theirs = race([command, [*other, *command[len(HYBRID) :]]], args.repeats)
        cpu, rss = ours.cpu_seconds / theirs.cpu_seconds, ours.peak_rss_bytes / theirs.peak_rss_bytes
        rows.append([name, ours.seconds, theirs.seconds, ours.seconds / theirs.seconds, cpu, rss])
    show(f"This code against {args.release}, on {args.threads} threads", rows)
