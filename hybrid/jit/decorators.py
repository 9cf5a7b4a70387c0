"""These decorators mark compiled code. Compiling waits for `loading.py`, or for a kernel's first call."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from hybrid.jit.emitting import Subroutine
from hybrid.jit.kernels import Kernel

F = TypeVar("F", bound=Callable[..., Any])


def inline(function: F) -> F:
    """Mark a subroutine that is inlined into the kernels that call it. Python cannot call it."""
    return cast(F, Subroutine(function, "inline"))


def outline(function: F) -> F:
    """Mark a subroutine that is not inlined, because it is large and has several callers, or is rarely needed."""
    return cast(F, Subroutine(function, "outline"))


def kernel(function: F) -> F:
    """Mark a function that Python calls with ints and structs, and that runs without the GIL.

    It is compiled for its annotated types, and returns an int, a bool or None.
    """
    return cast(F, Kernel(function))


def entry(function: Callable[[Any], int]) -> Kernel:
    """Mark a function of one struct that other kernels `call` by its `address`, so that they need not import it."""
    return Kernel(function)
