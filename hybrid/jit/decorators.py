"""The decorators of all compiled code."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, get_type_hints

import numba
from numba.core import caching, ccallback, compiler_lock

from hybrid.jit.cache import cache_folder
from hybrid.jit.pieces import KernelCompiler, piece
from hybrid.jit.structs import numba_type

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Locator(caching.UserProvidedCacheLocator):
    """numba's own passes over a folder that is read-only."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _Cache(caching.FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Without the processor: the folder's name says which it is, whatever the caller's numba is set to."""
        return super()._index_key(signature, codegen)[::2]

    def save_overload(self, signature: Any, data: Any) -> None:
        if os.access(cache_folder(), os.W_OK):
            super().save_overload(signature, data)


@contextlib.contextmanager
def _own_settings() -> Iterator[None]:
    """In a library call numba has the caller's settings. These few would keep a kernel from loading."""
    ours = {
        "CACHE_DIR": str(cache_folder()),
        "CACHE_LOCATOR_CLASSES": f"{__name__}._Locator",
        "DEBUG_CACHE": 0,
        "DISABLE_JIT": 0,
    }
    with compiler_lock.global_compiler_lock:
        theirs = {name: getattr(numba.config, name) for name in ours}
        vars(numba.config).update(ours)
        try:
            yield
        finally:
            vars(numba.config).update(theirs)


def inline(function: F) -> F:
    """A piece of a kernel. Python cannot call it."""
    with _own_settings():
        return piece(function, forceinline=True, **_OPTIONS)


def outline(function: F) -> F:
    """As `inline`, for a piece that is large and has several callers, or that is rarely needed."""
    with _own_settings():
        return piece(function, forceinline=False, **_OPTIONS)


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(numba_type(hint) for name, hint in get_type_hints(function).items() if name != "return")


def kernel(function: F) -> F:
    """A function that Python calls, with ints and structs, and that runs without the GIL.

    It is loaded or compiled now, for its annotated types only, so that no run compiles half-way through.
    """
    with _own_settings():
        dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
        dispatcher._cache = _Cache(function)
        dispatcher.compile(_signature(function))
        dispatcher.disable_compile()
    return dispatcher


def entry(function: Callable[[Any], int]) -> Any:
    """A function of one struct that a kernel reaches by its `address`, with `call`, and so need not know."""
    with _own_settings():
        options = {"_nrt": False, "error_model": "numpy"}
        callback = ccallback.CFunc(function, (_signature(function), numba.int64), {}, options, KernelCompiler)
        callback._cache = _Cache(function)
        callback.compile()
    return callback
