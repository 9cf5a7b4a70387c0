"""Keys. A *code* is a state as three numbers (tree, closes, tail): see `state.py`.

A key packs a code and the number of tangencies into as few bits as its lane needs. From the lowest bit up:

    tail + 1 (7 bits) | tangencies | tree (2m bits) | closes (2m bits)
"""

from hybrid.interface.records import Key
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import shift_right
from hybrid.methods.arches.bounds import TAIL_BITS

Code = tuple[int, int, int]


@inline
def lane_number(vertices: int, arches: int) -> int:
    return (vertices * (vertices + 1) >> 1) + arches


@inline
def pack(code: Code, arches: int, mark_bits: int) -> Key:
    """The three words of a key with no tangencies. Shifts go in two halves, since 2m may be 0 or 64."""
    tree, closes, tail = code
    low = tree | closes << arches << arches
    high = shift_right(shift_right(closes, 32 - arches), 32 - arches)
    rest = 64 - mark_bits
    return low << mark_bits | tail + 1, high << mark_bits | shift_right(low, rest), shift_right(high, rest)


@inline
def unpack(key: Key, arches: int, mark_bits: int) -> tuple[Code, int]:
    """The code and the number of tangencies in a key."""
    rest = 64 - mark_bits
    low = shift_right(key[0], mark_bits) | key[1] << rest
    high = shift_right(key[1], mark_bits) | key[2] << rest
    tree = low & ~(-1 << arches << arches)
    closes = shift_right(shift_right(low, arches), arches) | high << 32 - arches << 32 - arches
    mark = key[0] & ~(-1 << mark_bits)
    return (tree, closes, (mark & ~(-1 << TAIL_BITS)) - 1), mark >> TAIL_BITS
