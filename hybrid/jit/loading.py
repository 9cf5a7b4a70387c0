"""This module loads the kernels of some modules before a run, so that none is compiled half-way through it.

`kernels.py` imports numpy, which commands that count nothing do not need. So it is imported only where it is used.
"""

import importlib
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import xxhash

from hybrid.jit.compiling import COMPILE_ALL, Source, run_as_module
from hybrid.jit.linking import NEEDS_LLVM
from hybrid.system.sizes import MIB

if TYPE_CHECKING:
    from hybrid.jit.kernels import Kernel


def compile_kernels(
    modules: Sequence[str], cap: int | None = None, cores: int | None = None, remedy: str = COMPILE_ALL
) -> int:
    """Load these modules' kernels, and compile the missing ones within the cap, on all cores unless told otherwise.

    Return the joint peak RSS of this process and the compilers, or 0 if nothing was compiled. If the cap is too small,
    the error includes `remedy`.
    """
    from hybrid.jit.kernels import load

    return load(_kernels(modules), cap, cores, remedy)


# These were measured on x86-64 Linux, and have a margin. A run measures its RSS again once the kernels are loaded.
_LOADED_BYTES = {"numpy": 14 * MIB, "llvmlite.binding": 100 * MIB}
_MODULE_BYTES = MIB  # A module of kernels adds this much, with all that it imports.


def bytes_to_load(modules: Sequence[str]) -> int:
    """Estimate how much the process will grow when it loads these modules of kernels."""
    libraries = ["numpy", "llvmlite.binding"] if NEEDS_LLVM else ["numpy"]
    return sum(_LOADED_BYTES.get(name, _MODULE_BYTES) for name in (*libraries, *modules) if name not in sys.modules)


def module_from_source(text: str) -> ModuleType:
    """Make a module of kernels from generated source. Its `__name__` can be used like that of any other module."""
    name = f"generated_{xxhash.xxh3_128_hexdigest(text.encode())}"
    return run_as_module(name, Source(f"<{name}>", text))


def _kernels(modules: Sequence[str]) -> list["Kernel"]:
    from hybrid.jit.kernels import kernels_of

    for name in modules:
        importlib.import_module(name)
    return kernels_of(modules)


def load_compiled(modules: Sequence[str]) -> set[str]:
    """Load those of these modules' kernels that the cache has. Return the modules that define the rest."""
    from hybrid.jit.kernels import load_cached

    return {kernel.module for kernel in load_cached(_kernels(modules))}
