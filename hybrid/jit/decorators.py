"""The decorators of all compiled code."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, get_type_hints

import numba

from hybrid.jit.cache import cache_folder
from hybrid.jit.pieces import piece
from hybrid.jit.structs import numba_type

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """A piece of a kernel. Python cannot call it."""
    return piece(function, forceinline=True, **_OPTIONS)


def outline(function: F) -> F:
    """As `inline`, for a piece that is large and has several callers, or that is rarely needed."""
    return piece(function, **_OPTIONS)


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(numba_type(hint) for name, hint in get_type_hints(function).items() if name != "return")


@contextlib.contextmanager
def _our_cache() -> Iterator[None]:
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: F) -> F:
    """A function that Python calls, with ints and structs, and that runs without the GIL.

    It is loaded or compiled now, for its annotated types only, so that no run compiles half-way through.
    """
    with _our_cache():
        return numba.njit([_signature(function)], cache=True, nogil=True, **_OPTIONS)(function)


def entry(function: Callable[[Any], int]) -> Any:
    """A function of one struct that a kernel reaches by its `address`, with `call`, and so need not know."""
    with _our_cache():
        return numba.cfunc(numba.int64(*_signature(function)), cache=True, _nrt=False, error_model="numpy")(function)
