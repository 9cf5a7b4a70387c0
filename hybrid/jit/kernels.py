"""Python calls a kernel's machine code through ctypes, which releases the GIL. The code comes from the cache."""

import ctypes
import functools
from collections.abc import Callable, Iterable
from typing import Any, get_type_hints

from hybrid.errors import IntegrityError
from hybrid.jit import cache, compiling
from hybrid.jit.emitting import Subroutine
from hybrid.jit.fingerprints import fingerprint, functions_in
from hybrid.jit.linking import FAULT, link

_RESULTS = {int: ctypes.c_int64, bool: ctypes.c_bool, type(None): None}
_defined: list["Kernel"] = []


class Kernel(Subroutine):
    """A kernel has machine code of its own. Another kernel that calls it by name compiles it in as a subroutine."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, "kernel")
        self.module = function.__module__
        self.is_loaded = False
        self._address = 0
        self._call: Callable[..., Any] = self._first_call
        _defined.append(self)

    def __call__(self, *arguments: Any) -> Any:
        result = self._call(*arguments)
        if FAULT.value:
            raise IntegrityError("a kernel has raised an exception, so this process can count no more: report this")
        return result

    def _first_call(self, *arguments: Any) -> Any:
        load(kernels_of([self.module]))
        return self._call(*arguments)

    @property
    def address(self) -> int:
        if not self.is_loaded:
            load(kernels_of([self.module]))
        return self._address

    @functools.cached_property
    def key(self) -> str:
        """The cache stores the machine code under this name."""
        return fingerprint(self)

    def signature(self) -> tuple[list[Any], Any]:
        """Return the annotations of the arguments and of the result."""
        hints = get_type_hints(self.function)
        result = hints.pop("return", int)
        if result not in _RESULTS or len(hints) != self.function.__code__.co_argcount:
            raise TypeError(f"annotate each argument of {self.function.__name__}, and let it return int, bool or None")
        return list(hints.values()), result

    def install(self, code: bytes) -> None:
        arguments, result = self.signature()
        prototype = ctypes.CFUNCTYPE(_RESULTS[result], *(ctypes.c_int64 if kind is int else kind for kind in arguments))
        self._address = link(code)
        self._call = prototype(self._address)
        self.is_loaded = True


def kernels_of(modules: Iterable[str]) -> list[Kernel]:
    """List the kernels of these modules and of all imported modules of hybrid, since the former may need the latter."""
    names = set(modules)
    return [kernel for kernel in _defined if kernel.module in names or compiling.is_our_own(kernel.module)]


def load_cached(kernels: Iterable[Kernel]) -> list[Kernel]:
    """Load the kernels that the cache has, and return the rest."""
    waiting = [kernel for kernel in kernels if not kernel.is_loaded]
    if waiting:
        folder = cache.cache_folder()
        for kernel in waiting:
            if code := cache.read(folder, kernel.key):
                kernel.install(code)
    return [kernel for kernel in waiting if not kernel.is_loaded]


def load(
    kernels: Iterable[Kernel], cap: int | None = None, cores: int | None = None, remedy: str = compiling.COMPILE_ALL
) -> int:
    """Load kernels, compiling any that are missing. Return the joint peak RSS of this process and compilers, or 0."""
    missing = load_cached(kernels)
    if not missing:
        return 0
    with cache.reserved(kernel.key for kernel in missing):
        missing = load_cached(missing)  # Another process may have compiled them while this one waited.
        if not missing:
            return 0
        folder = cache.folder_to_write()

        def keep(key: str, code: bytes) -> None:
            if folder:
                cache.write(folder, key, code)
            for kernel in missing:
                if kernel.key == key:
                    kernel.install(code)

        tasks = [compiling.Task(kernel.key, kernel.module, functions_in(kernel)) for kernel in missing]
        return compiling.compile_in_children(tasks, keep, cap, cores, remedy)
