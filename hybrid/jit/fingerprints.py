"""A kernel's fingerprint names its machine code. It is a hash of everything that the code depends on.

That is the kernel's bytecode and, recursively, every subroutine, constant and struct that it names, in any file. So a
change to a callee or a constant recompiles only the kernels that use it, and rewording a comment recompiles none.
"""

import enum
import functools
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import xxhash

from hybrid.jit.emitting import Subroutine
from hybrid.jit.structs import Struct

# The name of the cache's folder depends on the versions of these libraries, so their code need not be hashed.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "llvmlite"}


def fingerprint(kernel: Any) -> str:
    description = _Description()
    description.add((_compiler(), kernel, kernel.signature()))
    return f"{kernel.function.__name__}-{xxhash.xxh3_128_hexdigest(chr(0).join(description.words).encode())}"


def functions_in(kernel: Subroutine) -> frozenset[FunctionType]:
    """Return a kernel's function and every function that it uses, however indirectly."""
    description = _Description()
    description.add(kernel)
    return frozenset(value for value in description.numbers if isinstance(value, FunctionType))


@functools.cache
def _compiler() -> str:
    """Hash the source files that decide what machine code a kernel becomes."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("extension/*.py")), here / "compiler" / "objects.py"]
    return xxhash.xxh3_128_hexdigest(b"".join(path.read_bytes() for path in sources))


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> list[str]:
    """List the globals and attributes that are named by some code or by the functions inside it."""
    inner = [name for value in code.co_consts if isinstance(value, CodeType) for name in _names(value)]
    return [*code.co_names, *inner]


def _without_docstring(function: FunctionType) -> CodeType:
    code = function.__code__
    if function.__doc__ is None or code.co_consts[:1] != (function.__doc__,):
        return code
    return code.replace(co_consts=(None, *code.co_consts[1:]))


class _Description:
    """This collects words that differ whenever two values would compile differently."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.numbers: dict[Any, int] = {}  # This numbers the functions and classes that are already described.

    def add(self, value: Any) -> None:
        if isinstance(value, int | str | None) and not isinstance(value, enum.Enum):
            self.words.append(repr(value))
        elif isinstance(value, Subroutine):
            self._add_all(value.form, value.function)
        elif isinstance(value, FunctionType | type):
            self._add_definition(value)
        elif isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            self.words.append(f"{value.co_code.hex()} {value.co_exceptiontable.hex()} {value.co_names} {arguments}")
            self._add_all(*value.co_consts)
        elif isinstance(value, tuple | list):
            self._add_all(type(value), *value)
        elif isinstance(value, dict):
            self._add_all(*value.items())
        elif isinstance(value, set | frozenset):
            self._add_all(*sorted(value, key=repr))
        elif isinstance(value, np.ndarray):
            self._add_all(str(value.dtype), value.shape, value.tobytes())
        elif isinstance(value, ModuleType):
            self.words.append(value.__name__)
        elif isinstance(value, functools._lru_cache_wrapper):
            self.add(value.__wrapped__)
        else:
            self.words.append(repr(value))

    def _add_all(self, *values: Any) -> None:
        self.words.append(f"{len(values)} of")
        for value in values:
            self.add(value)

    def _add_definition(self, value: FunctionType | type) -> None:
        if _is_library(value.__module__):
            self.words.append(f"{value.__module__}.{value.__qualname__}")
        elif value in self.numbers:
            self.words.append(f"as number {self.numbers[value]}")
        else:
            self.numbers[value] = len(self.numbers)
            if isinstance(value, type):
                self._add_class(value)
            else:
                self._add_function(value)

    def _add_class(self, value: type) -> None:
        if issubclass(value, Struct):
            self.add(value._fields)
        elif issubclass(value, enum.Enum):
            self.add({member.name: member.value for member in value})
        else:
            self._add_all(value.__qualname__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None))

    def _add_function(self, function: FunctionType) -> None:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        self._add_all(_without_docstring(function), function.__defaults__, function.__kwdefaults__, *cells)
        self._add_named(function.__globals__, _names(function.__code__), set())

    def _add_named(self, scope: dict[str, Any], names: list[str], entered: set[ModuleType]) -> None:
        """Describe what a scope has under these names. A module among them is searched too, as in `bits.rotated`."""
        for name in names:
            if name in scope:
                value = scope[name]
                self.words.append(name)
                self.add(value)
                if isinstance(value, ModuleType) and not _is_library(value.__name__) and value not in entered:
                    self._add_named(vars(value), names, entered | {value})
