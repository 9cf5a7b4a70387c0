"""Measure a checkpoint's bytes for each state at the peak, and list the checkpoints of a run that spills."""

import argparse
import contextlib
import signal
import tempfile
from pathlib import Path
from typing import Any

from benchtools import counting, job, method_and_order, race, show

import hybrid
from hybrid.store.scratch import default_workdir
from hybrid.system.sizes import MIB, show_size


def options(group: argparse._ArgumentGroup) -> None:
    about = "each METHOD:ORDER is stopped at its peak"
    group.add_argument("--checkpoint-jobs", nargs="+", type=method_and_order, default=[("faces", 32)], help=about)


def run(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["method", "p", "step", "live states", "MiB", "bytes a state"]]
    rows += [_at_the_peak(method, order, args.threads) for method, order in args.checkpoint_jobs]
    show("A checkpoint at the peak of a pure run", rows)
    with tempfile.TemporaryDirectory(dir=default_workdir()) as folder:
        words = "--strategy=lmdb", "--memory", args.caps[-1], "--checkpoint", folder, "--checkpoint-every=3"
        (timing,) = race([[word for word in counting(args, args.cap_order, *words) if word != "--quiet"]], 1)
    store = show_size(timing.run["peak_disk_bytes"])
    print(f"\nCheckpoints every 3 s at p = {args.cap_order} under {args.caps[-1]}, with a store of up to {store}")
    print("\n".join(line for line in timing.messages.splitlines() if "saved a checkpoint" in line))


def _at_the_peak(method: str, order: int, threads: int) -> list[Any]:
    """Stop a run in the step that has the most states. They are counted at the last progress report before the stop."""
    (pure,) = race([job("count", order, "--method", method, "--threads", threads)], 1)
    peak = max(pure.result["steps"], key=lambda step: step["live_states"])["step"]
    reports: list[hybrid.Progress] = []

    def stop_at_peak(now: hybrid.Progress) -> None:
        if now.step >= peak and not reports:
            reports.append(now)
            signal.raise_signal(signal.SIGTERM)

    with tempfile.TemporaryDirectory(dir=default_workdir()) as folder:
        with contextlib.suppress(hybrid.Stopped):
            hybrid.count(order, method=method, threads=threads, checkpoint=folder, progress=stop_at_peak)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    if not reports or not reports[0].live_states:
        return [method, order, "too short to stop"]
    return [method, order, reports[0].step, reports[0].live_states, size / MIB, size / reports[0].live_states]
