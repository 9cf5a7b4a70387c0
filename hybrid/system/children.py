"""This module calls a function of hybrid in a fresh Python process, whatever program hosts this one.

The host may embed Python, change `sys.path`, ignore signals or reap children itself. Even so, the child imports this
copy of hybrid, reports how it really ended, and gets SIGTERM if its parent dies.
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
from hybrid.system.child_script import Instructions
from hybrid.system.paths import reserve_standard_streams

_HOME = str(Path(__file__).absolute().parents[2])
_PYTHON_NAME = re.compile(r"python[0-9.]*[dt]?", re.IGNORECASE)  # The framework builds of macOS have a capital.
# These say where Python's own files are. Its other variables, such as PYTHONWARNINGS, are meant for the host alone.
_PLACES = ("PYTHONHOME", "PYTHONPLATLIBDIR", "PYTHONUSERBASE", "PYTHONPYCACHEPREFIX", "PYTHONDONTWRITEBYTECODE")
_DEPENDENCIES = ("numba", "llvmlite", "numpy", "psutil", "xxhash", "lmdb", "flint")
_TIDYING_SECONDS = 30  # A child that was told to end gets this long before it is killed.


def run_child(function: str, arguments: Sequence[str] = (), given: bytes = b"") -> "Ended":
    """Call `function`, named as "module:name", with the list of `arguments`. It returns an exit code, or None for 0.

    The child finds the bytes `given` on its standard input.
    """
    with contextlib.closing(Child(function, arguments)) as child:
        return child.finish(given)


class Child:
    """A child process that is calling a function. Its three standard streams are pipes of `process`."""

    def __init__(self, function: str, arguments: Sequence[str] = ()) -> None:
        reserve_standard_streams()
        reading, writing = os.pipe()
        os.set_blocking(reading, False)
        with open(writing, "wb"), contextlib.ExitStack() as on_failure:
            self._report = on_failure.enter_context(open(reading, "rb", buffering=0))
            command, pipe = _command(function, arguments, os.getpid(), writing), subprocess.PIPE
            try:
                self.process = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=pipe, pass_fds=[writing], env=_environment()
                )
            except OSError as error:
                raise HybridError(
                    f"cannot start {command[0]} ({error}): fix that, or name another Python in HYBRID_PYTHON"
                ) from error
            on_failure.pop_all()

    def finish(self, given: bytes = b"") -> "Ended":
        """Send the last of the child's input, and wait for it to end."""
        output, messages = self.process.communicate(given)
        reported = self._report.read(1)
        # If the host ignores SIGCHLD or reaps its children, the status is lost, and subprocess reports 0.
        code = self.process.returncode or (reported[0] if reported else None)
        return Ended(code, output, messages.decode(errors="replace"))

    def close(self) -> None:
        """End the child if it is still running. It gets SIGTERM first, since it may have scratch files to remove."""
        with self._report, self.process:
            if self.process.returncode is None:
                self.process.terminate()
                try:
                    self.process.communicate(timeout=_TIDYING_SECONDS)
                finally:
                    self.process.kill()


class Ended(NamedTuple):
    """`code` is the exit code, or minus the fatal signal, or None if it was killed and the host took its status."""

    code: int | None
    output: bytes
    messages: str

    @property
    def cause(self) -> str:
        """This says in one line why the child failed."""
        if self.code is None:
            return "it was killed"
        if self.code < 0:
            return f"it was killed by signal {-self.code}: {signal.strsignal(-self.code)}"
        lines = self.messages.strip().splitlines()
        return lines[-1] if lines else f"exit code {self.code}"


def interpreter() -> str:
    """Find a Python to start. If Python is embedded, `sys.executable` is empty or names the host program."""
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
    """List `sys.path` and the folders of dependencies that were imported earlier. The current folder comes last."""
    entries = [entry for entry in sys.path if isinstance(entry, str)]
    files = [getattr(sys.modules.get(name), "__file__", None) for name in _DEPENDENCIES]
    used = [str(Path(file).parents[1]) for file in files if file]
    paths = []
    for entry in sorted([*entries, *used], key=lambda entry: entry == ""):
        with contextlib.suppress(FileNotFoundError):  # The current folder may have been deleted.
            paths.append(os.path.abspath(entry))
    return list(dict.fromkeys(paths))


def _command(function: str, arguments: Sequence[str], parent: int | None, report: int | None) -> list[str]:
    instructions = Instructions(function, sys.implementation.cache_tag, _HOME, _paths(), parent, report)
    options = ["-P", *["-O"] * sys.flags.optimize]
    return [interpreter(), *options, os.path.abspath(child_script.__file__), json.dumps(instructions), *arguments]


def _environment() -> dict[str, str]:
    kept = () if sys.flags.ignore_environment else _PLACES
    variables = {name: value for name, value in os.environ.items() if name in kept or not name.startswith("PYTHON")}
    return {**variables, "PYTHONIOENCODING": "utf-8:backslashreplace"}


def become(function: str, arguments: Sequence[str]) -> NoReturn:
    """Call a function as `run_child` does, but in a fresh Python that replaces this process."""
    command = _command(function, arguments, None, None)
    os.execve(command[0], command, _environment())
