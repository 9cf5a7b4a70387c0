"""Show that the time of a user's problem grows in proportion to its steps, and to its start states."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from benchtools import job, race, show

_PROBLEMS = """
from hybrid import Total, transfer_matrix

def flip(n, step, x):
    yield Total(0)
    yield x ^ 1

one = lambda n: 1
steps = transfer_matrix(start=lambda n: [0], steps=lambda n: n, fields=lambda n, step: [range(2)], totals=one)(flip)
starts = transfer_matrix(start=range, steps=one, fields=lambda n, step: [range(n)], totals=one)(flip)
"""


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--own-steps", type=int, default=6000, help="the fewer steps, with one state each")
    group.add_argument("--own-starts", type=int, default=100_000, help="the fewer start states")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["of", "fewer", "seconds", "ten times as many", "seconds", "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scaling.py")
        file.write_text(_PROBLEMS)
        race([job("run", f"{file}:steps", 2)], 1)  # This compiles the problem.
        for name, size in ("steps", args.own_steps), ("starts", args.own_starts):
            sizes = size, 10 * size
            commands = [job("run", f"{file}:{name}", n, "--threads=1") for n in sizes]
            few, many = race(commands, args.repeats, same_counts=False)
            if [timing.result["series"]["totals"] for timing in (few, many)] != [[str(n)] for n in sizes]:
                raise SystemExit(f"the total is not the number of {name}")
            rows.append([name, sizes[0], few.seconds, sizes[1], many.seconds, many.seconds / few.seconds])
    show("A user's problem with ten times the steps, and ten times the start states", rows)
