"""The decorators of all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

import numba

from hybrid.jit.cache import cache_folder
from hybrid.jit.structs import numba_type

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """A piece of a kernel. Python cannot call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: F) -> F:
    """A function that Python calls, with ints and structs, and that runs without the GIL.

    It is loaded or compiled now, for its annotated types only, so that no run compiles half-way through.
    """
    hints = get_type_hints(function)
    signature = tuple(numba_type(hint) for name, hint in hints.items() if name != "return")
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return numba.njit([signature], cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
