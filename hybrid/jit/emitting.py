"""What intrinsics are written with. The compiler's modules are imported on first use, so use them only in functions."""

import functools
import importlib
from collections.abc import Callable
from typing import Any


class _Deferred:
    """Stands for a module, and imports it when it is first looked into."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)

    def __repr__(self) -> str:
        return self._name


ir = _Deferred("llvmlite.ir")
types = _Deferred("numba.types")
cgutils = _Deferred("numba.core.cgutils")
kinds = _Deferred("hybrid.jit.compiler.kinds")
_pieces = _Deferred("hybrid.jit.compiler.pieces")


class Piece:
    """A function that only kernels call. numba learns what it is from `_numba_type_`, when it first meets it."""

    def __init__(self, function: Callable[..., Any], form: str) -> None:
        self.function, self.form = function, form

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.function.__name__}")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        if self.form == "intrinsic":
            return _pieces.intrinsic_type(self.function)
        return _pieces.function_type(self.function, inline=self.form == "inline")


def intrinsic(typer: Callable[..., Any]) -> Any:
    """As numba's: `typer` takes a context and the arguments' types, and gives a signature and a generator of code."""
    return Piece(typer, "intrinsic")


def integer(bits: int) -> Any:
    """LLVM's type of integers of that width."""
    return ir.IntType(bits)


def constant(value: int, bits: int = 64) -> Any:
    return integer(bits)(value)


def has_feature(name: str) -> bool:
    """Whether the processor that is compiled for has a feature, by LLVM's name for it: has_feature("bmi2")."""
    return f"+{name}" in _pieces.processor().features.split(",")
