"""Published values, read without the product's readers, and a way to run the command."""

import contextlib
import csv
import os
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = [sys.executable, "-m", "hybrid"]


def published(name):
    lines = [line for line in (ROOT / "hybrid" / "published" / name).read_text().splitlines() if line[0] != "#"]
    return list(csv.DictReader(lines)) if name.endswith(".csv") else [int(line.split()[1]) for line in lines]


G = published("A054993.txt")
TABLE_2 = {(int(r["crossings"]), int(r["tangencies"])): int(r["count"]) for r in published("tangencies.csv")}
GAMMA1, GAMMA2 = ([0, *(int(r[name]) for r in published("tangles.csv")[:17])] for name in ("Gamma1", "Gamma2"))


def run(*words, prefix=(), **options):
    return subprocess.run([*prefix, *COMMAND, *map(str, words)], capture_output=True, text=True, timeout=240, **options)


def start(*words, prefix=(), **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*prefix, *COMMAND, *map(str, words)], **pipes, **options)


def forked(function):
    """Call it in a fork, where it may set limits and take signals. Gives the exit code, or minus the fatal signal."""
    if not (child := os.fork()):
        try:
            os.setpgid(0, 0)
            signal.alarm(120)
            function()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child, signal.SIGKILL)  # whatever it has left running
    return code


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def slow(*cases):
    """Cases that run only with --slow."""
    return [pytest.param(*case, marks=pytest.mark.slow) for case in cases]


def kinds(result):
    return [stage.kind for stage in result.run.stages]
