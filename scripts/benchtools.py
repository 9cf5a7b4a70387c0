"""What the benchmarks share: command lines, medians of runs side by side, peers, and tables."""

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

from hybrid.results.tabular import aligned

HYBRID = [sys.executable, "-m", "hybrid"]
AS_JSON = "--format=json"
UNFINISHED = (3, 6)  # the exit codes of a run that found no room, or met its time limit
PEER_FLAGS = ("-O3", "-march=native", "-std=c++17", "-pthread")


class Timing(NamedTuple):
    seconds: float  # the median of the wall times
    result: dict[str, Any]  # our last result: empty for a peer, or if the run did not finish
    output: str  # what the last run printed,
    messages: str = ""  # and its stderr

    @property
    def run(self) -> dict[str, Any]:
        """The result's record of moves, states, RSS and disk."""
        return self.result.get("run", {})

    @property
    def step_seconds(self) -> float | None:
        """The last run's time without its start-up."""
        if "steps" not in self.result:
            return None
        return sum(step["seconds"] for step in self.result["steps"])


def job(*words: object) -> list[str]:
    """The command line of any of our jobs."""
    return [*HYBRID, *map(str, words), "--quiet", AS_JSON]


def counting(args: argparse.Namespace, order: int, *words: object) -> list[str]:
    """The command line of `count`, with the method and threads that the user chose."""
    return job("count", order, "--method", args.method, "--threads", args.threads, *words)


def filled_in(template: str, **values: int) -> list[str]:
    """A command line that the user gave, with values for names in braces."""
    return [word.format(**values) for word in shlex.split(template)]


def peer(args: argparse.Namespace, name: str, *flags: str) -> str | None:
    """The program built from NAME.cpp in the folder of --peers, with any further flags. None without that option."""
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
    _timed([compiler, *PEER_FLAGS, *flags, "-o", program, str(source.absolute())])
    return program


def _timed(command: list[str]) -> Timing:
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    ours = AS_JSON in command
    if ours and done.returncode in UNFINISHED:
        return Timing(seconds, {}, done.stdout)
    if done.returncode:
        sys.exit(f"{shlex.join(command)} failed: {done.stderr.strip()}")
    return Timing(seconds, json.loads(done.stdout) if ours else {}, done.stdout, done.stderr)


def race(commands: Sequence[list[str]], repeats: int, same_counts: bool = True) -> list[Timing]:
    """Run the commands in turn, `repeats` times. Ours must agree with each other, unless `same_counts` is off."""
    laps = [[_timed(command) for command in commands] for _ in range(repeats)]
    results = [timing.result for lap in laps for timing in lap if timing.result]
    counts = {json.dumps(result.get("series") or result["counts"]) for result in results if same_counts}
    if len(counts) > 1:
        sys.exit("the counts differ between " + " and ".join(map(shlex.join, commands)))
    medians = []
    for timings in zip(*laps, strict=True):
        median = statistics.median(timing.seconds for timing in timings)
        medians.append(timings[-1]._replace(seconds=median))
    return medians


def show(title: str, rows: list[list[Any]]) -> None:
    """Print a table whose first row is its header."""
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n{title}\n{aligned(cells)}", end="", flush=True)
