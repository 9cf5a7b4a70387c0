"""Keys: a state's code and its number of tangencies, in as few bits as its partition needs. From the lowest bit up:

    tail + 1 (7 bits) | tangencies | tree (2m bits) | closes (2m bits)

The first two are the *mark*. The partition says what m is, so packing takes a few shifts and no loop.
"""

from typing import NamedTuple

from hybrid.interface.records import Key
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import shift_right
from hybrid.methods.arches.bounds import MAX_VERTICES, TAIL_BITS

WORD_BITS = 64


class Code(NamedTuple):
    """A state as the walk round it, which `state.py` explains."""

    tree: int
    closes: int
    tail: int


@inline
def up_by_arches(word: int, arches: int) -> int:
    """Shift left by two bits for each arch. It takes two halves, since one shift by 64 is undefined."""
    return (word << arches) << arches


@inline
def down_by_arches(word: int, arches: int) -> int:
    """Likewise to the right, with zeros coming in."""
    return shift_right(shift_right(word, arches), arches)


@inline
def all_ends(arches: int) -> int:
    """The set of the ends of so many arches: all_ends(2) is 0b1111."""
    return ~up_by_arches(-1, arches)


@inline
def partition_number(vertices: int, arches: int) -> int:
    """Partitions go by vertices and then by arches, so those with fewer vertices make a triangular number."""
    return vertices * (vertices + 1) // 2 + arches


@inline
def pack(code: Code, arches: int, mark_bits: int) -> Key:
    """The three words of a key with no tangencies."""
    low = code.tree | up_by_arches(code.closes, arches)
    high = down_by_arches(code.closes, MAX_VERTICES - arches)
    rest = WORD_BITS - mark_bits
    return (low << mark_bits) | (code.tail + 1), (high << mark_bits) | shift_right(low, rest), shift_right(high, rest)


@inline
def with_tangencies(key: Key, tangencies: int) -> Key:
    first, second, third = key
    return first | (tangencies << TAIL_BITS), second, third


@inline
def unpack(key: Key, arches: int, mark_bits: int) -> tuple[Code, int]:
    """The code and the number of tangencies in a key."""
    first, second, third = key
    rest = WORD_BITS - mark_bits
    low = shift_right(first, mark_bits) | (second << rest)
    high = shift_right(second, mark_bits) | (third << rest)
    tree = low & all_ends(arches)
    closes = down_by_arches(low, arches) | up_by_arches(high, MAX_VERTICES - arches)
    mark = first & first_bits(mark_bits)
    tail = (mark & first_bits(TAIL_BITS)) - 1
    return Code(tree, closes, tail), mark >> TAIL_BITS
