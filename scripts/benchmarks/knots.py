"""Time the whole of `knots`, including its tangles, against a peer that counts only the symmetric part."""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchtools import ROOT, job, peer, race, show

_TANGLES = ROOT / "results"


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--knots-order", type=int, default=31, help="the order of `knots`")


def _write_tangles(path: Path, order: int) -> None:
    """Write the tangles that the peer reads. Each line has an order, gamma1 and gamma2."""
    for saved in sorted(_TANGLES.glob("tangles-*.json")):
        series = json.loads(saved.read_text()).get("series")
        if series and len(series["gamma1"]) >= order:
            terms = zip(series["gamma1"], series["gamma2"], strict=True)
            path.write_text("".join(f"{p} {first} {second}\n" for p, (first, second) in enumerate(terms)))
            return
    sys.exit(f"{_TANGLES} has no tangles to order {order - 1}, which the peer needs: give a lower --knots-order")


def run(args: argparse.Namespace) -> None:
    order, program = args.knots_order, peer(args, "closed")
    commands = [job("knots", order, "--threads", args.threads)]
    with tempfile.TemporaryDirectory() as folder:
        if program:
            _write_tangles(Path(folder, "tangles.txt"), order)
            commands.append([program, "flypes", str(order), str(Path(folder, "tangles.txt"))])
        ours, *peers = race(commands, args.repeats)
    symmetric = sum(step["seconds"] for step in ours.result["steps"] if step["stage"] == "symmetric")
    row: list[Any] = [order, ours.seconds, symmetric]
    for other in peers:
        if [line.split()[2] for line in other.output.splitlines()] != ours.result["series"]["knots"][1:]:
            sys.exit("the peer's counts differ")
        row += [other.seconds, ours.seconds / other.seconds]
    show(f"Closed knots on {args.threads} threads", [["p", "seconds", "symmetric, s", "peer, s", "x peer"], row])
