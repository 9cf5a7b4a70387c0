"""Compare capped runs with a pure run. The columns in B are bytes for each of the pure run's live states.

The column of RAM leaves out the memory of an idle process.
"""

import argparse
import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchtools import counting, race, show

from hybrid.store.scratch import default_workdir
from hybrid.system.sizes import MIB

HEADER = ["strategy", "cap", "seconds", "x pure", "x moves", "RSS, MiB", "RAM, B", "disk, MiB", "disk, B"]
SECONDS_BETWEEN_DROPS = 0.5


def options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--pure-cap", default="1G", help="the cap of the pure run")
    add("--strategies", nargs="+", default=["transfer", "dfs", "lmdb", "auto"], help="each is tried under each cap")
    add("--cold", action="store_true", help="also spill without the page cache's help")
    add("--time-limit", default="20m", help="the limit for each capped run")


@contextlib.contextmanager
def cold(workdir: Path) -> Iterator[None]:
    """Keep writing the stores in a folder to disk and dropping them from the page cache, as a full machine would."""
    done = threading.Event()

    def drop() -> None:
        while not done.wait(SECONDS_BETWEEN_DROPS):
            with contextlib.suppress(OSError):  # A store is deleted once it has been read.
                for path in workdir.glob("*/*.mdb"):
                    with open(path, "rb") as file:
                        os.fdatasync(file.fileno())
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    thread = threading.Thread(target=drop)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def run(args: argparse.Namespace) -> None:
    idle_rss = race([counting(args, 0)], 1)[0].run["peak_rss_bytes"]
    cases = [("transfer", args.pure_cap)] + [(strategy, cap) for cap in args.caps for strategy in args.strategies]
    common = counting(args, args.cap_order, "--time-limit", args.time_limit)
    commands = [[*common, "--strategy", strategy, "--memory", cap] for strategy, cap in cases]
    with tempfile.TemporaryDirectory(dir=default_workdir()) as workdir, cold(Path(workdir)):
        if args.cold:
            cases.append(("lmdb, cold", args.caps[-1]))
            commands.append([*common, "--strategy=lmdb", "--memory", args.caps[-1], "--workdir", workdir])
        timings = race(commands, args.repeats)
    pure = timings[0]
    live = pure.run.get("peak_live_states", 0)
    rows: list[list[Any]] = [HEADER]
    for case, timing in zip(cases, timings, strict=True):
        if not timing.run or not live:
            rows.append([*case, "unfinished"])
            continue
        rss, disk = timing.run["peak_rss_bytes"], timing.run["peak_disk_bytes"]
        ratios = [timing.seconds / pure.seconds, timing.run["moves"] / pure.run["moves"]]
        rows.append([*case, timing.seconds, *ratios, rss // MIB, (rss - idle_rss) / live, disk // MIB, disk / live])
    show(f"Caps for {args.method} at p = {args.cap_order}: {live:,} live states; idle RSS {idle_rss // MIB} MiB", rows)
