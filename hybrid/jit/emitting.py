"""This module provides the tools for writing intrinsics, without importing numba.

`ir`, `types`, `cgutils` and `kinds` import their modules on first use, so use them only inside functions.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any


class _Deferred:
    """This stands for a module, and imports it when one of its attributes is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)

    def __repr__(self) -> str:
        return self._name


ir = _Deferred("llvmlite.ir")
types = _Deferred("numba.types")
cgutils = _Deferred("numba.core.cgutils")
kinds = _Deferred("hybrid.jit.extension.kinds")


class Subroutine:
    """A subroutine is a function that only kernels call. numba reads its `_numba_type_` when it compiles a caller."""

    def __init__(self, function: Callable[..., Any], form: str) -> None:
        self.function, self.form = function, form

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.function.__name__}")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from hybrid.jit.extension import subroutines

        if self.form == "intrinsic":
            return subroutines.intrinsic_type(self.function)
        return subroutines.function_type(self.function, inline=self.form == "inline")


def intrinsic(typer: Callable[..., Any]) -> Any:
    """Define an intrinsic as numba does: `typer` maps a context and argument types to a signature and a generator."""
    return Subroutine(typer, "intrinsic")


def integer(bits: int) -> Any:
    """Return LLVM's type for integers of that width."""
    return ir.IntType(bits)


def constant(value: int, bits: int = 64) -> Any:
    return integer(bits)(value)


def has_feature(name: str) -> bool:
    """Tell whether the target processor has a feature, by LLVM's name for it: has_feature("bmi2")."""
    from hybrid.jit.extension import subroutines

    return f"+{name}" in subroutines.processor().features.split(",")
