"""Measure the moves a second, the gain from threads, and the time relative to a peer."""

import argparse
from typing import Any

from benchtools import counting, filled_in, race, show


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--orders", type=int, nargs="+", default=[26, 27], help="the orders to count")
    group.add_argument("--peer", help="a command to time against, in which {p} and {threads} are filled in")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["p", "seconds", "M moves/s", "1 thread, s", "scaling", "peer, s", "x peer"]]
    for p in args.orders:
        commands = [counting(args, p), counting(args, p, "--threads=1")]
        if args.peer:
            commands.append(filled_in(args.peer, p=p, threads=args.threads))
        many, one, *peers = race(commands, args.repeats)
        row = [p, many.seconds, many.run["moves"] / many.seconds / 1e6, one.seconds, one.seconds / many.seconds]
        for other in peers:
            row += [other.seconds, many.seconds / other.seconds]
        rows.append(row)
    show(f"Speed of {args.method} on {args.threads} threads", rows)
