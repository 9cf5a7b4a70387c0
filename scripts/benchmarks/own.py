"""Compare the moves a second of a user's problem, with and without a cap, with those of the chord method."""

import argparse
from typing import Any

from benchtools import SEMIMEANDERS, job, race, show

from hybrid.system.sizes import MIB


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--own-order", type=int, default=38, help="the order of the semi-meanders")
    group.add_argument("--own-against", type=int, default=28, help="the order that the chord method counts")
    group.add_argument("--own-cap", default="200M", help="the cap for a second run of the semi-meanders")


def run(args: argparse.Namespace) -> None:
    race([job("run", SEMIMEANDERS, 4)], 1)  # This compiles the problem.
    own = ["run", SEMIMEANDERS, args.own_order, "--threads", args.threads]
    commands = {
        f"count {args.own_against} by chords": job(
            "count", args.own_against, "--method=chords", "--threads", args.threads
        ),
        f"semi-meanders {args.own_order}": job(*own),
        f"the same under {args.own_cap}": job(*own, "--memory", args.own_cap),
    }
    chords, free, capped = timings = race(list(commands.values()), args.repeats, same_counts=False)
    if not capped.result or capped.result["series"] != free.result["series"]:
        raise SystemExit("the capped run did not give the same semi-meanders")
    rows: list[list[Any]] = [["run", "seconds", "M moves", "M moves/s", "x chords", "peak MiB", "stages"]]
    for name, timing in zip(commands, timings, strict=True):
        moves = timing.run["moves"]
        speed = moves / timing.seconds
        ratio = speed / (chords.run["moves"] / chords.seconds)
        rss = timing.peak_rss_bytes // MIB
        rows.append([name, timing.seconds, moves / 1e6, speed / 1e6, ratio, rss, timing.stages])
    show(f"A user's problem on {args.threads} threads", rows)
