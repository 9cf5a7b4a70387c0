"""Time runs that must pack or spill their states against the same runs without a cap."""

import argparse
from typing import Any

from benchtools import job, race, show, words_of

from hybrid.system.sizes import MIB

_JOBS = [
    "count 34 --method faces:transfer 200M:transfer 160M:lmdb 128M",
    "count 30 --method chords:lmdb 256M",
    "count 24:transfer 160M",
    "run examples/semimeanders.py 40:transfer 160M",
]


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--packing-jobs", nargs="+", default=_JOBS, help="each is JOB:STRATEGY CAP:STRATEGY CAP...")


def run(args: argparse.Namespace) -> None:
    for given in args.packing_jobs:
        name, *limits = given.split(":")
        words = words_of(name)
        if words[0] == "run":
            race([job(*words[:2], 4)], 1)  # This compiles the problem.
        command, cases = job(*words, "--threads", args.threads), [limit.split() for limit in limits]
        capped = [[*command, "--strategy", strategy, "--memory", cap] for strategy, cap in cases]
        timings = race([command, *capped], args.repeats)
        rows: list[list[Any]] = [["strategy", "cap", "seconds", "x uncapped", "RSS, MiB", "packed, MiB", "store, MiB"]]
        for case, timing in zip([["auto", None], *cases], timings, strict=True):
            if not timing.run:
                rows.append([*case, "unfinished"])
                continue
            packed = max(step["packed_bytes"] for step in timing.result["steps"])
            sizes = [size / MIB for size in (timing.peak_rss_bytes, packed, timing.run["peak_disk_bytes"])]
            rows.append([*case, timing.seconds, timing.seconds / timings[0].seconds, *sizes])
        show(f"{name} on {args.threads} threads", rows)
