"""Time the face method against its C++ peer, which has one thread, and measure the gain from more threads."""

import argparse
from typing import Any

from benchtools import job, peer, race, show

WORD = 2**64


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--faces-order", type=int, default=32, help="the order to count by faces")


def run(args: argparse.Namespace) -> None:
    order, program = args.faces_order, peer(args, "faces")
    commands = [job("count", order, "--method=faces", "--threads", threads) for threads in (args.threads, 1)]
    if program:
        commands.append([program, str(order)])
    many, one, *peers = race(commands, args.repeats)
    rows: list[list[Any]] = [["p", "seconds", "M moves/s", "1 thread, s", "scaling", "peer, s", "x peer"]]
    rows.append([order, many.seconds, many.run["moves"] / many.seconds / 1e6, one.seconds, one.seconds / many.seconds])
    for other in peers:
        if int(other.output.split()[-1]) != int(many.result["series"]["sigma2"][-1]) % WORD:
            raise SystemExit("the peer gives another count")
        rows[-1] += [other.seconds, many.seconds / other.seconds]
    show(f"The face method on {args.threads} threads", rows)
