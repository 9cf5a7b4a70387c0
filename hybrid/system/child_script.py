"""A child process starts by running this script: see `children.py`. It imports only the standard library at first.

Its arguments are a `Instructions` as JSON, and then the arguments of the function to call.
"""

import contextlib
import importlib.machinery
import importlib.util
import json
import os
import signal
import sys
import traceback
from typing import NamedTuple

# These signals reach a whole process group. The parent handles them, and sends SIGTERM if the child is to end.
_LEFT_TO_PARENT = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2)


class Instructions(NamedTuple):
    function: str  # This has the form module:name.
    python: str  # This names the parent's implementation and version of Python.
    home: str  # This folder holds the parent's copy of hybrid.
    paths: list[str]  # The parent finds its modules in these folders.
    parent: int | None = None  # The child ends when this process does.
    report: int | None = None  # The child writes its exit code to this descriptor.


def _reset_signals() -> None:
    """Ignored and blocked signals are inherited, so undo what the parent's program has chosen for itself."""
    for number in _LEFT_TO_PARENT:
        signal.signal(number, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


def _end_with(parent: int) -> None:
    from hybrid.system.native import native

    native.end_with_parent(parent)
    if os.getppid() != parent:
        sys.exit("the parent process has ended")


def _import_hybrid(instructions: Instructions) -> None:
    """Import the parent's own copy and dependencies, in such a way that no user's file hides the standard library."""
    if sys.implementation.cache_tag != instructions.python:
        sys.exit(f"{sys.executable} is not {instructions.python}: name the right interpreter in HYBRID_PYTHON")
    standard = sys.path.index(os.path.dirname(os.__file__)) + 1
    sys.path[standard:standard] = instructions.paths
    spec = importlib.machinery.PathFinder.find_spec("hybrid", [instructions.home])
    if spec is None or spec.loader is None:
        sys.exit(f"hybrid is no longer in {instructions.home}")
    sys.modules["hybrid"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["hybrid"])


def _call(instructions: Instructions, arguments: list[str]) -> int:
    """Call the function, and return the exit code."""
    try:
        if instructions.parent is not None:
            _reset_signals()
        _import_hybrid(instructions)
        if instructions.parent is not None:
            _end_with(instructions.parent)
        module, name = instructions.function.split(":")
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
    instructions = Instructions(*json.loads(sys.argv.pop(1)))
    code = _call(instructions, sys.argv[1:])
    if instructions.report is not None:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            os.write(instructions.report, bytes([code]))
    return code


if __name__ == "__main__":
    sys.exit(main())
