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


Definition = FunctionType | type


def fingerprint(kernel: Any) -> str:
    whole = _Description((_compiler(), kernel, kernel.signature()))
    numbers = _definitions_in(whole)
    parts = [whole, *map(_description_of, numbers)]
    text = repr([(part.digest, [numbers[used] for used in part.uses]) for part in parts])
    return f"{kernel.function.__name__}-{xxhash.xxh3_128_hexdigest(text.encode())}"


def functions_in(kernel: Subroutine) -> frozenset[FunctionType]:
    """Return a kernel's function and every function that it uses, however indirectly."""
    return frozenset(value for value in _definitions_in(_Description(kernel)) if isinstance(value, FunctionType))


def _definitions_in(whole: "_Description") -> dict[Definition, int]:
    """Give a number to each function and class that `whole` refers to, directly or through others."""
    numbers: dict[Definition, int] = {}
    waiting = list(whole.uses)
    while waiting:
        if (definition := waiting.pop()) not in numbers:
            numbers[definition] = len(numbers)
            waiting += _description_of(definition).uses
    return numbers


@functools.cache
def _description_of(definition: Definition) -> "_Description":
    """Describe one function or class. The result is cached, since kernels share most of their subroutines."""
    return _Description(_class_parts(definition) if isinstance(definition, type) else _function_parts(definition))


def _class_parts(value: type) -> Any:
    if issubclass(value, Struct):
        return value._fields
    if issubclass(value, enum.Enum):
        return {member.name: member.value for member in value}
    return value.__qualname__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)


def _function_parts(function: FunctionType) -> Any:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    named = _named(function.__globals__, _names(function.__code__), set())
    return _without_docstring(function), function.__defaults__, function.__kwdefaults__, cells, named


def _named(scope: dict[str, Any], names: list[str], entered: set[ModuleType]) -> list[Any]:
    """List what a scope has under these names. A module among them is searched too, as in `bits.rotated`."""
    found = []
    for name in names:
        if name in scope:
            found += [name, value := scope[name]]
            if isinstance(value, ModuleType) and not _is_library(value.__name__) and value not in entered:
                found.append(_named(vars(value), names, entered | {value}))
    return found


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
    """A description is a hash of one value, and a list of the functions and classes that the value refers to.

    The hash does not cover their code, since each of them has a description of its own.
    """

    def __init__(self, value: Any) -> None:
        self.uses: list[Definition] = []  # These are in the order in which the value refers to them.
        self._words: list[str] = []
        self._add(value)
        self.digest = xxhash.xxh3_128_hexdigest("\0".join(self._words).encode())
        self._words.clear()

    def _add(self, value: Any) -> None:
        if isinstance(value, int | str | None) and not isinstance(value, enum.Enum):
            self._words.append(repr(value))
        elif isinstance(value, Subroutine):
            self._add_all(value.form, value.function)
        elif isinstance(value, FunctionType | type):
            self._add_definition(value)
        elif isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            self._words.append(f"{value.co_code.hex()} {value.co_exceptiontable.hex()} {value.co_names} {arguments}")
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
            self._words.append(value.__name__)
        elif isinstance(value, functools._lru_cache_wrapper):
            self._add(value.__wrapped__)
        else:
            self._words.append(repr(value))

    def _add_all(self, *values: Any) -> None:
        self._words.append(f"{len(values)} of")
        for value in values:
            self._add(value)

    def _add_definition(self, value: Definition) -> None:
        if _is_library(value.__module__):
            self._words.append(f"{value.__module__}.{value.__qualname__}")
        else:
            self._words.append("the next definition")
            self.uses.append(value)
