"""Measure the share of a run's CPU time that only one thread can do, and forecast the gain from many cores.

Time counts as parallel only in kernels and in LMDB's reads and writes, which release the GIL, and only while several
threads are at work. Everything else is serial: Python, the start-up, small rounds, and this measurement itself.
"""

import argparse
import json
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

MANY_CORES = 64
_CALIBRATING_CALLS = 2000


def options(group: argparse._ArgumentGroup) -> None:
    default = "count 34 --method faces --memory 128M --strategy lmdb"
    group.add_argument("--serial-jobs", nargs="+", default=[default], help="the jobs to measure")


def run(args: argparse.Namespace) -> None:
    from benchtools import HYBRID, job, race, show

    rows: list[list[Any]] = [["job", "CPU, s", "serial, s", "serial share", f"forecast gain on {MANY_CORES} cores"]]
    for words in args.serial_jobs:
        arguments = job(*words.split(), "--threads", args.threads)[len(HYBRID) :]
        (timing,) = race([[sys.executable, __file__, *arguments]], 1)
        if not timing.result:
            rows.append([words, "unfinished"])
            continue
        times = json.loads(timing.messages.splitlines()[-1])
        share = times["serial"] / times["cpu"]
        rows.append([words, times["cpu"], times["serial"], f"{share:.1%}", 1 / (share + (1 - share) / MANY_CORES)])
    show(f"Serial work, on {args.threads} threads", rows)


class Stopwatch:
    """The stopwatch adds up the CPU time of calls that release the GIL while several threads are at work."""

    def __init__(self) -> None:
        self.seconds, self.shared = 0.0, False
        self._lock = threading.Lock()

    def timed(self, function: Callable[..., Any], overhead: float) -> Callable[..., Any]:
        """Wrap a function so that its calls are timed. `overhead` is the part of each call that holds the GIL."""

        def call(*args: Any, **keywords: Any) -> Any:
            began = time.thread_time()
            result = function(*args, **keywords)
            if self.shared:
                seconds = max(time.thread_time() - began - overhead, 0)
                with self._lock:
                    self.seconds += seconds
            return result

        return call


class TimedLmdb:
    """This class wraps an environment, a transaction or a cursor of LMDB, whose own methods cannot be replaced."""

    _RELEASE_THE_GIL = ("put", "delete", "commit", "set_range", "value")

    def __init__(self, wrapped: Any, timed: Callable[[Any], Any]) -> None:
        self._wrapped, self._timed = wrapped, timed

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._wrapped, name)
        if name in ("begin", "cursor"):
            return lambda **keywords: TimedLmdb(method(**keywords), self._timed)
        return self._timed(method) if name in self._RELEASE_THE_GIL else method


def _call_overhead() -> float:
    """Measure the time that Python takes to call a kernel which has nothing to do."""
    from hybrid.tables.queues import Queue, rewind

    queue = Queue()
    rewind(queue)
    began = time.thread_time()
    for _ in range(_CALIBRATING_CALLS):
        rewind(queue)
    return (time.thread_time() - began) / _CALIBRATING_CALLS


def _instrument(stopwatch: Stopwatch) -> None:
    import lmdb

    from hybrid.jit.kernels import Kernel
    from hybrid.system.team import Team

    overhead, open_environment, run_team = _call_overhead(), lmdb.open, Team.run

    def open_timed(*args: Any, **keywords: Any) -> TimedLmdb:
        return TimedLmdb(open_environment(*args, **keywords), lambda method: stopwatch.timed(method, overhead))

    def run_watched(self: Team, task: Callable[[int], Any], members: int) -> list[Any]:
        stopwatch.shared = min(members, self.size) > 1
        try:
            return run_team(self, task, members)
        finally:
            stopwatch.shared = False

    lmdb.open = open_timed
    Team.run = run_watched  # type: ignore[method-assign]
    Kernel.__call__ = stopwatch.timed(Kernel.__call__, overhead)  # type: ignore[method-assign]


def main() -> None:
    """Run any command of hybrid, and print its times on the last line of stderr."""
    from hybrid.cli.main import main as command

    stopwatch = Stopwatch()
    _instrument(stopwatch)
    try:
        sys.exit(command())
    finally:
        cpu = time.process_time()
        print(json.dumps({"cpu": cpu, "serial": cpu - stopwatch.seconds}), file=sys.stderr)


if __name__ == "__main__":
    main()
