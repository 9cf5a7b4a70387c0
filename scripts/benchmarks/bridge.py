"""What the recursive bridge costs, as the room shrinks."""

import argparse
from typing import Any

from benchtools import counting, race, show

SHARES = (0.8, 0.65, 0.5, 0.4, 1 / 3)


def options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--bridge-order", type=int, default=24, help="the order to count")


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["share of the peak", "x moves", "x time"]]
    (pure,) = race([counting(args, args.bridge_order)], 1)
    for share in SHARES:
        states = int(share * pure.run["peak_live_states"])
        (bridged,) = race([counting(args, args.bridge_order, "--strategy=dfs", "--max-states", states)], 1)
        if bridged.run:
            rows.append([share, bridged.run["moves"] / pure.run["moves"], bridged.seconds / pure.seconds])
        else:
            rows.append([share, "unfinished"])
    show(f"The bridge for {args.method} at p = {args.bridge_order}", rows)
