"""Time rook paths against a hash table in C++, and a generating function against plain Python. It needs --peers."""

import argparse
import sys
from typing import Any

from benchtools import ROOT, job, peer, race, show


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--rooks", type=int, default=13, help="the size of the grid for rook paths")
    group.add_argument("--independent", type=int, default=16, help="the size of the grid for independent sets")


def run(args: argparse.Namespace) -> None:
    if not (table := peer(args, "rooks")):
        return
    rooks, independent = args.peers / "rooks.py", ROOT / "examples" / "independent.py"
    race([job("run", rooks, 2), job("run", independent, 2)], 1, same_counts=False)  # This compiles the problems.
    rows: list[list[Any]] = [["run", "threads", "seconds", "x peer", "CPU seconds", "x peer"]]
    for name, file, n, theirs in (
        ("rook paths", rooks, args.rooks, [table]),
        ("independent sets", independent, args.independent, [sys.executable, str(args.peers / "independent.py")]),
    ):
        threads = sorted({1, args.threads})
        commands = [job("run", file, n, "--threads", count) for count in threads]
        base, *ours = race([[*theirs, str(n)], *commands], args.repeats)
        (counts,) = ours[0].result["series"].values()
        if not set(counts) <= set(base.output.split()):
            raise SystemExit(f"the peer gives other {name}")
        rows.append([f"{name} {n}, the peer", 1, base.seconds, 1.0, base.cpu_seconds, 1.0])
        for count, timing in zip(threads, ours, strict=True):
            wall, cpu = timing.seconds, timing.cpu_seconds
            rows.append([f"{name} {n}", count, wall, wall / base.seconds, cpu, cpu / base.cpu_seconds])
    show("Users' problems against their peers", rows)
