"""The first thing that a child process runs: see `children.py`. It is a script, and needs only the standard library.

Its arguments are a `Briefing` as JSON, and then those of the function to call.
"""

import contextlib
import ctypes
import importlib.machinery
import importlib.util
import json
import os
import signal
import sys
import traceback
from typing import NamedTuple

_PR_SET_PDEATHSIG = 1
# These reach a whole process group. What they mean is for the parent to say, which sends SIGTERM if we are to end.
_LEFT_TO_PARENT = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2)


class Briefing(NamedTuple):
    function: str  # as module:name
    python: str  # the parent's kind and version of Python
    home: str  # the folder that holds the parent's copy of hybrid
    paths: list[str]  # where the parent finds modules
    parent: int | None = None  # the process to end with
    report: int | None = None  # a descriptor to write the exit code to


def _end_with(parent: int) -> None:
    """Ignored and blocked signals are inherited, so undo what the parent's program has chosen for itself."""
    for number in _LEFT_TO_PARENT:
        signal.signal(number, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))
    if os.getppid() != parent:
        sys.exit("the parent process has ended")


def _import_hybrid(briefing: Briefing) -> None:
    """The parent's very copy, with the parent's dependencies. No file of the user's hides the standard library."""
    if sys.implementation.cache_tag != briefing.python:
        sys.exit(f"{sys.executable} is not {briefing.python}: name the right interpreter in HYBRID_PYTHON")
    standard = sys.path.index(os.path.dirname(os.__file__)) + 1
    sys.path[standard:standard] = briefing.paths
    spec = importlib.machinery.PathFinder.find_spec("hybrid", [briefing.home])
    if spec is None or spec.loader is None:
        sys.exit(f"hybrid is no longer in {briefing.home}")
    sys.modules["hybrid"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["hybrid"])


def _call(briefing: Briefing, arguments: list[str]) -> int:
    """Gives the exit code."""
    try:
        if briefing.parent is not None:
            _end_with(briefing.parent)
        _import_hybrid(briefing)
        module, name = briefing.function.split(":")
        code = getattr(importlib.import_module(module), name)(arguments)
    except SystemExit as request:
        code = request.code
    except Exception:
        traceback.print_exc()
        return 1
    if isinstance(code, str):
        print(code, file=sys.stderr)
        return 1
    return code or 0


def main() -> int:
    briefing = Briefing(*json.loads(sys.argv.pop(1)))
    code = _call(briefing, sys.argv[1:])
    if briefing.report is not None:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            os.write(briefing.report, bytes([code]))
    return code


if __name__ == "__main__":
    sys.exit(main())
