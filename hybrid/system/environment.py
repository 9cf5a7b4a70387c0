"""This module hides the environment variables that users set for numba and other libraries in other programs."""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from types import ModuleType

from hybrid.errors import InputError
from hybrid.system.limits import save_addresses

# These choose the processor to compile for. They are obeyed, and are part of the cache's name.
PROCESSOR_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_FOREIGN = ("NUMBA_", "LLVMLITE_", "VS_PROFILER", "LMDB_FORCE_", "TQDM_", "MPLBACKEND", "SOURCE_DATE_EPOCH")
_hiding = threading.RLock()


def _renew_lock() -> None:
    """Replace the lock after a fork, because the thread that held it does not exist in the child."""
    global _hiding
    _hiding = threading.RLock()


os.register_at_fork(after_in_child=_renew_lock)


def foreign_variables() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_FOREIGN) and name not in PROCESSOR_VARIABLES
    }


def take_over() -> None:
    """In a process that hybrid owns, delete those variables, and keep scipy and BLAS's threads from loading."""
    for name in foreign_variables():
        del os.environ[name]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]


@contextlib.contextmanager
def _hidden() -> Iterator[None]:
    with _hiding:
        hidden = foreign_variables()
        for name in hidden:
            del os.environ[name]
        try:
            yield
        finally:
            os.environ.update(hidden)


def import_plainly(name: str) -> ModuleType:
    """Import a dependency as if none of those variables were set."""
    with _hidden():
        return importlib.import_module(name)


@contextlib.contextmanager
def plain_matplotlib() -> Iterator[None]:
    """Draw and save with matplotlib's own defaults. Afterwards, restore the caller's backend and style."""
    save_addresses()
    backend = None if "matplotlib" in sys.modules else os.environ.get("MPLBACKEND")
    with _hidden():
        try:
            import matplotlib.style
        except UnicodeError:
            raise InputError("matplotlib cannot read your matplotlibrc: save it as UTF-8, or remove it") from None
        if backend:
            with contextlib.suppress(ValueError):
                matplotlib.rcParams["backend"] = backend
        with matplotlib.style.context("default"):
            yield
