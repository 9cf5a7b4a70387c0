"""Loading the kernels within a cap. The compiler never gives its memory back, so it runs in a child process."""

import contextlib
import fcntl
import importlib
import importlib.util
import logging
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from hybrid.errors import InputError, StorageError
from hybrid.jit.cache import cache_folder, compiled_modules, remove_unsound, seal
from hybrid.system import limits, machine
from hybrid.system.environment import PROCESSOR_VARIABLES, import_plainly, take_over
from hybrid.system.sizes import MIB, size_flag

log = logging.getLogger("hybrid")

# Measured on x86-64 Linux, with a margin. A run measures again once the kernels are in.
_COMPILER_BYTES = 260 * MIB
_LOADED_BYTES = {"numpy": 14 * MIB, "numba": 66 * MIB, "hybrid.transfer": 38 * MIB}
_KERNEL_BYTES = 5 * MIB  # for any other module of kernels
_SCIPY_BYTES = 40 * MIB  # numba imports scipy.linalg wherever it finds it
_CHILD = "import sys; sys.path.insert(0, sys.argv[1]); from hybrid.jit.loading import _compile; _compile(sys.argv[2])"


def bytes_to_load(modules: Sequence[str]) -> int:
    """How much the process will grow when it loads these modules of kernels."""
    size = sum(
        _LOADED_BYTES.get(name, _KERNEL_BYTES) for name in ("numpy", "numba", *modules) if name not in sys.modules
    )
    hidden = "scipy" in sys.modules and sys.modules["scipy"] is None
    if size and not hidden and "scipy.linalg" not in sys.modules and importlib.util.find_spec("scipy"):
        size += _SCIPY_BYTES
    return size


def import_numba() -> None:
    """Import it untouched by its variables, and then let them apply to the caller's own compiled code."""
    if "numba" not in sys.modules:
        numba = import_plainly("numba")
        with warnings.catch_warnings(action="ignore"):
            numba.config.reload_config()


def _compile(module: str) -> None:
    take_over()
    from llvmlite import binding

    present = binding.get_host_cpu_features()
    for feature in os.environ.get("NUMBA_CPU_FEATURES", "").split(","):
        if feature.startswith("+") and not present.get(feature[1:]):
            sys.exit(f"NUMBA_CPU_FEATURES asks for {feature}, which this processor lacks")
    importlib.import_module(module)
    print(machine.peak_rss())


def _run_compiler(folder: Path, module: str) -> int:
    """Gives the compiler's peak RSS. It works in the cache, since numba reads settings from the current folder."""
    command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2]), module]
    paths = os.pathsep.join(map(os.path.abspath, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))))
    variables = {**os.environ, "HYBRID_CACHE_DIR": str(folder.parent), "PYTHONPATH": paths}
    child = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", cwd=folder, env=variables
    )
    if not child.returncode:
        return int(child.stdout.split()[-1])
    cause = "".join(child.stderr.strip().splitlines()[-1:]) or f"exit code {child.returncode}"
    if chosen := [name for name in PROCESSOR_VARIABLES if name in os.environ]:
        raise InputError(f"compiling failed ({cause}): unset {' and '.join(chosen)}")
    if limits.mappable() is not None and not re.search(r"\[Errno (?!12\])", cause):
        raise limits.out_of_memory(f"compiling failed ({cause})")
    raise StorageError(f"compiling into {folder} failed ({cause}): see to that, or set HYBRID_CACHE_DIR")


def compile_kernels(modules: Sequence[str], cap: int | None = None) -> int:
    """Compile the modules that need it. Gives the peak RSS of this process and a compiler together, or 0."""
    folder, peak = cache_folder(), 0
    if compiled_modules(folder).issuperset(modules):
        return 0
    try:
        with open(folder / "lock", "w") as lock:
            with contextlib.suppress(OSError):  # without locks, several processes compile, which is harmless
                fcntl.flock(lock, fcntl.LOCK_EX)
            if (done := compiled_modules(folder)).issuperset(modules):
                return 0
            own = machine.rss()
            if cap is not None and cap < own + _COMPILER_BYTES:
                raise InputError(
                    f"the kernels have to be compiled, which needs a cap of {size_flag(own + _COMPILER_BYTES + MIB)}: "
                    "run `hybrid compile` once, and then this command again"
                )
            log.info("compiling the kernels for this machine: this happens once, and takes about a minute at most")
            remove_unsound(folder)
            for module in modules:
                if module not in done:
                    peak = max(peak, _run_compiler(folder, module))
                    done.add(module)
                    seal(folder, done)
            return own + peak
    except OSError as error:
        raise StorageError(
            f"cannot compile into {folder} ({error.strerror}): set HYBRID_CACHE_DIR to a folder that you can write in"
        ) from None
