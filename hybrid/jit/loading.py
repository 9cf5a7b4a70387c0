"""Loading the kernels of some modules before a run, so that none is compiled half-way through it.

`kernels.py` brings in numpy, which a command that counts nothing does without, so it is imported only where it is used.
"""

import importlib
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import xxhash

from hybrid.jit.compiling import Source, run_as_module
from hybrid.jit.linking import NEEDS_LLVM
from hybrid.system.sizes import MIB

if TYPE_CHECKING:
    from hybrid.jit.kernels import Kernel

# Measured on x86-64 Linux, with a margin. A run measures again once the kernels are in.
_LOADED_BYTES = {"numpy": 14 * MIB, "llvmlite.binding": 100 * MIB}
_KERNEL_BYTES = MIB  # for a module of kernels, with all that it imports


def bytes_to_load(modules: Sequence[str]) -> int:
    """How much the process will grow when it loads these modules of kernels."""
    libraries = ["numpy", "llvmlite.binding"] if NEEDS_LLVM else ["numpy"]
    return sum(_LOADED_BYTES.get(name, _KERNEL_BYTES) for name in (*libraries, *modules) if name not in sys.modules)


def module_from_source(text: str) -> ModuleType:
    """A module of kernels from generated source. Its `__name__` serves wherever that of any other module does."""
    name = f"generated_{xxhash.xxh3_128_hexdigest(text.encode())}"
    return run_as_module(name, Source(f"<{name}>", text))


def _kernels(modules: Sequence[str]) -> list["Kernel"]:
    from hybrid.jit.kernels import kernels_of

    for name in modules:
        importlib.import_module(name)
    return kernels_of(modules)


def load_compiled(modules: Sequence[str]) -> set[str]:
    """Load those of these modules' kernels that the cache has. Gives the modules that define the rest."""
    from hybrid.jit.kernels import load_cached

    return {kernel.module for kernel in load_cached(_kernels(modules))}


def compile_kernels(modules: Sequence[str], cap: int | None = None) -> int:
    """Load these modules' kernels, compiling those that need it.

    Gives the peak RSS of this process and a compiler together, or 0.
    """
    from hybrid.jit.kernels import load

    return load(_kernels(modules), cap)
