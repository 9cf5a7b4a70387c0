"""The decorators of all compiled code. They compile nothing: that waits for `loading.py`, or for the first call."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from hybrid.jit.emitting import Piece
from hybrid.jit.kernels import Kernel

F = TypeVar("F", bound=Callable[..., Any])

RAISED = -(2**63)  # what a `guarded` function gives in place of an exception


def inline(function: F) -> F:
    """A piece of a kernel. Python cannot call it."""
    return cast(F, Piece(function, "inline"))


def outline(function: F) -> F:
    """As `inline`, for a piece that is large and has several callers, or that is rarely needed."""
    return cast(F, Piece(function, "outline"))


def kernel(function: F) -> F:
    """A function that Python calls, with ints and structs, and that runs without the GIL.

    It is compiled for its annotated types, and gives an int, a bool or None.
    """
    return cast(F, Kernel(function, "kernel"))


def entry(function: Callable[[Any], int]) -> Kernel:
    """A function of one struct that a kernel reaches by its `address`, with `call`, and so need not know."""
    return Kernel(function, "kernel")


def guarded(function: Callable[[Any], int]) -> Kernel:
    """An `entry` that may raise an exception, and then gives RAISED. In any other kernel, that is a fault."""
    return Kernel(function, "guarded")
