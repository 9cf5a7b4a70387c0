"""This module defines a spin lock for short critical sections. The lock is the first word of an array of zeros."""

from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import exchange, load_acquire
from hybrid.jit.structs import Words, address_of


@inline
def acquire(lock: Words) -> None:
    while not try_to_acquire(lock):
        pass


@inline
def try_to_acquire(lock: Words) -> bool:
    return not load_acquire(address_of(lock)) and not exchange(address_of(lock), 1)


@inline
def let_go(lock: Words) -> None:
    exchange(address_of(lock), 0)
