"""Calling a function of hybrid's in a fresh Python process, whatever program hosts this one.

The host may be no plain interpreter, may have changed `sys.path`, and may ignore signals or reap children itself.
All the same a child finds this very copy of hybrid, tells truly how it ended, and gets SIGTERM if its parent dies.
"""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from hybrid.errors import HybridError, InputError
from hybrid.system import child_script
from hybrid.system.child_script import Briefing
from hybrid.system.paths import reserve_standard_streams

_HOME = str(Path(__file__).absolute().parents[2])
_PYTHON_NAME = re.compile(r"python[0-9.]*[dt]?")
# These say where Python's own files are. Its other variables, such as PYTHONWARNINGS, are meant for the host alone.
_PLACES = ("PYTHONHOME", "PYTHONPLATLIBDIR", "PYTHONUSERBASE", "PYTHONPYCACHEPREFIX", "PYTHONDONTWRITEBYTECODE")
_DEPENDENCIES = ("numba", "llvmlite", "numpy", "psutil", "xxhash", "lmdb", "flint")
_TIDYING_SECONDS = 30  # for a child that was told to end


class Ended(NamedTuple):
    """`code` is the exit code, or minus the fatal signal, or None if it was killed and the host took its status."""

    code: int | None
    output: bytes
    messages: str

    @property
    def cause(self) -> str:
        """Why it failed, in one line."""
        if self.code is None:
            return "it was killed"
        if self.code < 0:
            return f"it was killed by signal {-self.code}: {signal.strsignal(-self.code)}"
        lines = self.messages.strip().splitlines()
        return lines[-1] if lines else f"exit code {self.code}"


def interpreter() -> str:
    """Where Python is embedded, `sys.executable` is empty or is the host, which must not be started again."""
    if chosen := os.environ.get("HYBRID_PYTHON"):
        if not (found := shutil.which(chosen)):
            raise InputError(f"HYBRID_PYTHON is {chosen!r}, which is no program: name a Python interpreter there")
        return os.path.abspath(found)
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    candidates = [os.path.join(prefix, "bin", name) for prefix in (sys.exec_prefix, sys.base_exec_prefix)]
    if _PYTHON_NAME.fullmatch(os.path.basename(sys.executable or "")):
        candidates.insert(0, sys.executable)
    for candidate in (*candidates, name):
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise InputError(f"this program is no plain Python, and {name} was not found: name one in HYBRID_PYTHON")


def _paths() -> list[str]:
    """`sys.path`, and the folders that dependencies came from before it was changed. The current folder comes last."""
    entries = [entry for entry in sys.path if isinstance(entry, str)]
    files = [getattr(sys.modules.get(name), "__file__", None) for name in _DEPENDENCIES]
    used = [str(Path(file).parents[1]) for file in files if file]
    paths = []
    for entry in sorted([*entries, *used], key=lambda entry: entry == ""):
        with contextlib.suppress(FileNotFoundError):  # the current folder may be gone
            paths.append(os.path.abspath(entry))
    return list(dict.fromkeys(paths))


def _command(function: str, arguments: Sequence[str], parent: int | None, report: int | None) -> list[str]:
    briefing = Briefing(function, sys.implementation.cache_tag, _HOME, _paths(), parent, report)
    options = ["-P", *["-O"] * sys.flags.optimize]
    return [interpreter(), *options, os.path.abspath(child_script.__file__), json.dumps(briefing), *arguments]


def _environment() -> dict[str, str]:
    kept = () if sys.flags.ignore_environment else _PLACES
    variables = {name: value for name, value in os.environ.items() if name in kept or not name.startswith("PYTHON")}
    return {**variables, "PYTHONIOENCODING": "utf-8:backslashreplace"}


def _wait_for(child: subprocess.Popen[bytes], given: bytes) -> tuple[bytes, bytes]:
    try:
        return child.communicate(given)
    except BaseException:
        child.terminate()  # not kill: it may have scratch to remove
        try:
            child.communicate(timeout=_TIDYING_SECONDS)
        finally:
            child.kill()
        raise


def run_child(function: str, arguments: Sequence[str] = (), given: bytes = b"") -> Ended:
    """Call `function`, given as "module:name", with the list of `arguments`. It returns an exit code, or None for 0.

    The child finds the bytes `given` on its standard input.
    """
    reserve_standard_streams()
    reading, writing = os.pipe2(os.O_CLOEXEC | os.O_NONBLOCK)
    with open(reading, "rb", buffering=0) as report, open(writing, "wb"):
        command = _command(function, arguments, os.getpid(), writing)
        try:
            child = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[writing],
                env=_environment(),
            )
        except OSError as error:
            raise HybridError(
                f"cannot start {command[0]} ({error}): see to that, or name another Python in HYBRID_PYTHON"
            ) from error
        with child:
            output, messages = _wait_for(child, given)
        reported = report.read(1)
    # If the host ignores SIGCHLD or reaps its children, the status is lost, and subprocess takes that for a 0.
    code = child.returncode or (reported[0] if reported else None)
    return Ended(code, output, messages.decode(errors="replace"))


def become(function: str, arguments: Sequence[str]) -> NoReturn:
    """As `run_child`, but the fresh Python takes the place of this process."""
    command = _command(function, arguments, None, None)
    os.execve(command[0], command, _environment())
