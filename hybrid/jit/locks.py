"""A spin lock, for kernels that hold it for a moment. It is the first of some words that are zero at the start."""

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import exchange, observe
from hybrid.jit.structs import Words, address_of


@inline
def acquire(lock: Words) -> None:
    while observe(address_of(lock)) or exchange(address_of(lock), 1):
        pass


@inline
def let_go(lock: Words) -> None:
    exchange(address_of(lock), 0)
