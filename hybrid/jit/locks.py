"""This module defines a spin lock for short critical sections. The lock is the first word of an array of zeros."""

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
