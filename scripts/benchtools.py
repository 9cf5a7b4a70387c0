"""The benchmarks use this module to build command lines and peers, to time commands in turn, and to print tables."""

import argparse
import atexit
import functools
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hybrid.errors import DoesNotFit, Stopped
from hybrid.results.tabular import aligned

HYBRID = [sys.executable, "-m", "hybrid"]
AS_JSON = "--format=json"
ROOT = Path(__file__).parents[1]
SEMIMEANDERS = ROOT / "examples" / "semimeanders.py"


class Timing(NamedTuple):
    """A timing has the median times of a command's repeats, their highest RSS, and what the last one printed."""

    seconds: float
    cpu_seconds: float
    peak_rss_bytes: int  # The kernel measures this, as it does for /usr/bin/time -v.
    result: dict[str, Any]  # This is empty for a peer, and for a run that did not finish.
    output: str
    messages: str

    @property
    def run(self) -> dict[str, Any]:
        """Return the result's record of moves, states, RSS and disk."""
        return self.result.get("run", {})

    @property
    def stages(self) -> str:
        return " > ".join(stage["kind"] for stage in self.run["stages"])

    @property
    def step_seconds(self) -> float | None:
        """Return the last run's time without its start-up."""
        if "steps" not in self.result:
            return None
        return sum(step["seconds"] for step in self.result["steps"])


def race(commands: Sequence[list[str]], repeats: int, same_counts: bool = True) -> list[Timing]:
    """Run the commands in turn, `repeats` times. Exit if hybrid's counts differ, unless `same_counts` is off."""
    rounds = [[_timed(command) for command in commands] for _ in range(repeats)]
    results = [timing.result for timings in rounds for timing in timings if timing.result]
    counts = {json.dumps(result.get("series") or result["counts"]) for result in results if same_counts}
    if len(counts) > 1:
        sys.exit("the counts differ between " + " and ".join(map(shlex.join, commands)))
    return [
        timings[-1]._replace(
            seconds=statistics.median(timing.seconds for timing in timings),
            cpu_seconds=statistics.median(timing.cpu_seconds for timing in timings),
            peak_rss_bytes=max(timing.peak_rss_bytes for timing in timings),
            result=timings[-1].result if all(timing.result for timing in timings) else {},
        )
        for timings in zip(*rounds, strict=True)
    ]


def _timed(command: list[str]) -> Timing:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        output, messages = out.read(), err.read()
    ours = AS_JSON in command
    if child.returncode and not (ours and child.returncode in (DoesNotFit.exit_code, Stopped.exit_code)):
        sys.exit(f"{shlex.join(command)} failed: {messages.strip()}")
    result = json.loads(output) if ours and not child.returncode else {}
    return Timing(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, result, output, messages)


def job(*words: object) -> list[str]:
    """Return the command line of any of hybrid's jobs."""
    return [*HYBRID, *map(str, words), "--quiet", AS_JSON]


def counting(args: argparse.Namespace, order: int, *words: object) -> list[str]:
    """Return the command line of `count`, with the method and the threads that the user chose."""
    return job("count", order, "--method", args.method, "--threads", args.threads, *words)


def words_of(name: str) -> list[str]:
    """Split a job as the user wrote it. The examples are found from any current folder."""
    return [str(ROOT / word) if word.startswith("examples/") else word for word in shlex.split(name)]


def filled_in(template: str, **values: int) -> list[str]:
    """Split a command line that the user gave, and fill in the names in braces."""
    return [word.format(**values) for word in shlex.split(template)]


def method_and_order(text: str) -> tuple[str, int]:
    """Read an argument such as faces:30."""
    method, order = text.split(":")
    return method, int(order)


def peer(args: argparse.Namespace, name: str, *flags: str) -> str | None:
    """Build NAME.cpp from the folder of --peers, and return the program. Return None without that option."""
    if args.peers is None:
        return None
    return _built(args.peers / f"{name}.cpp", flags)


@functools.cache
def _built(source: Path, flags: tuple[str, ...]) -> str:
    compiler = os.environ.get("CXX", "g++")
    if not source.is_file():
        sys.exit(f"there is no {source}: give --peers the folder of the peers' sources")
    if not shutil.which(compiler):
        sys.exit(f"cannot build {source} without {compiler}: install it, or name a C++ compiler in CXX")
    folder = tempfile.mkdtemp(prefix="hybrid-peer-")
    atexit.register(shutil.rmtree, folder)
    program = os.path.join(folder, source.stem)
    _timed([compiler, "-O3", "-march=native", "-std=c++17", "-pthread", *flags, "-o", program, str(source.absolute())])
    return program


def show(title: str, rows: list[list[Any]]) -> None:
    """Print a table whose first row is its header."""
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n{title}\n{aligned(cells)}", end="", flush=True)
