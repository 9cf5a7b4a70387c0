"""Loading the kernels within a cap. The compiler never gives its memory back, so it runs in a child process."""

import contextlib
import fcntl
import importlib
import importlib.util
import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from hybrid.errors import InputError, StorageError
from hybrid.jit.cache import cache_folder
from hybrid.system import machine
from hybrid.system.sizes import MIB, size_flag

log = logging.getLogger("hybrid")

# Measured on x86-64 Linux, with a margin. A run measures again once the kernels are in.
_COMPILER_BYTES = 260 * MIB
_LOADED_BYTES = {"numpy": 14 * MIB, "numba": 66 * MIB, "hybrid.transfer": 40 * MIB}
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


def hide_scipy() -> None:
    """For processes of our own: keep numba from importing scipy and starting BLAS threads, as no kernel needs them."""
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _compile(module: str) -> None:
    hide_scipy()
    importlib.import_module(module)
    print(machine.peak_rss())


def compile_kernels(modules: Sequence[str], cap: int | None = None) -> int:
    """Compile the modules that need it. Gives the peak RSS of this process and a compiler together, or 0."""
    folder, peak = cache_folder(), 0
    marker = folder / "complete"
    with open(folder / "lock", "w") as lock:
        with contextlib.suppress(OSError):  # without locks, several processes compile, which is harmless
            fcntl.flock(lock, fcntl.LOCK_EX)
        names, _, listing = (marker.read_text(errors="replace") if marker.exists() else "").partition("\n")
        done = names.split() if listing == _listing(folder) else []
        missing = [module for module in modules if module not in done]
        if not missing:
            return 0
        own = machine.rss()
        if cap is not None and cap < own + _COMPILER_BYTES:
            raise InputError(
                f"the first run compiles the kernels, which needs a cap of {size_flag(own + _COMPILER_BYTES + MIB)}: "
                "run `hybrid compile` once, and then this command again"
            )
        log.info("compiling the kernels for this machine: this happens once, and takes about a minute at most")
        for stale in () if done else folder.rglob("*.nb[ci]"):
            stale.unlink()
        for module in missing:
            command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2]), module]
            child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            if child.returncode:
                cause = child.stderr.strip().splitlines()[-1:] or [f"exit code {child.returncode}"]
                raise StorageError(f"compiling into {folder} failed ({cause[0]}): see to that, or set HYBRID_CACHE_DIR")
            done.append(module)
            marker.write_text(" ".join(done) + "\n" + _listing(folder))
            peak = max(peak, own + int(child.stdout.split()[-1]))
        return peak


def _listing(folder: Path) -> str:
    """The compiled files and their sizes, by which one that a cleaner removed or a crash cut short is noticed."""
    return "".join(f"{path.name} {path.stat().st_size}\n" for path in sorted(folder.rglob("*.nb[ci]")))
