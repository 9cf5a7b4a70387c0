"""This module packs a state's code and its number of tangencies into a key. From the lowest bit up, a key is

    tail + 1 (7 bits) | tangencies | tree (2m bits) | closes (2m bits)

The first two fields are the *header*. The partition fixes the number m of arches, so packing takes a few shifts and no
loop.
"""

from typing import NamedTuple

from hybrid.interface.records import Key
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import shift_right
from hybrid.methods.arches.bounds import MAX_VERTICES, TAIL_BITS

WORD_BITS = 64


class Code(NamedTuple):
    """A code describes a state by a walk round it, as `state.py` explains."""

    tree: int
    closes: int
    tail: int


@inline
def pack(code: Code, arches: int, header_bits: int) -> Key:
    """Return the three words of the key for a state with no tangencies."""
    low = code.tree | up_by_arches(code.closes, arches)
    high = down_by_arches(code.closes, MAX_VERTICES - arches)
    rest = WORD_BITS - header_bits
    return (
        (low << header_bits) | (code.tail + 1),
        (high << header_bits) | shift_right(low, rest),
        shift_right(high, rest),
    )


@inline
def unpack(key: Key, arches: int, header_bits: int) -> tuple[Code, int]:
    """Return the code and the number of tangencies that a key holds."""
    first, second, third = key
    rest = WORD_BITS - header_bits
    low = shift_right(first, header_bits) | (second << rest)
    high = shift_right(second, header_bits) | (third << rest)
    tree = low & all_ends(arches)
    closes = down_by_arches(low, arches) | up_by_arches(high, MAX_VERTICES - arches)
    header = first & first_bits(header_bits)
    tail = (header & first_bits(TAIL_BITS)) - 1
    return Code(tree, closes, tail), header >> TAIL_BITS


@inline
def with_tangencies(key: Key, tangencies: int) -> Key:
    first, second, third = key
    return first | (tangencies << TAIL_BITS), second, third


@inline
def up_by_arches(word: int, arches: int) -> int:
    """Shift left by two bits for each arch. This takes two shifts, because a single shift by 64 is undefined."""
    return (word << arches) << arches


@inline
def down_by_arches(word: int, arches: int) -> int:
    """Shift right by two bits for each arch, and fill with zeros."""
    return shift_right(shift_right(word, arches), arches)


@inline
def all_ends(arches: int) -> int:
    """Return the set of all ends of this many arches. For example, all_ends(2) is 0b1111."""
    return ~up_by_arches(-1, arches)


@inline
def partition_number(vertices: int, arches: int) -> int:
    """Number the partitions by vertices and then by arches. There are n + 1 partitions with n vertices."""
    return vertices * (vertices + 1) // 2 + arches
