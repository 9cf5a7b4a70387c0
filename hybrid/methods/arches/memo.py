"""The store of the small sides' completions: a hash table with linear probing.

Threads only read it, so it needs no lock. `completions.py` fills it between rounds.
"""

from typing import NamedTuple

from hybrid.interface.records import mix
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high
from hybrid.jit.structs import Halves, Struct, Words
from hybrid.methods.arches.keys import Code

NAME_WORDS = 3
_ARCHES_SHIFT, _SHAPE_SHIFT = 8, 16


class Name(NamedTuple):
    """What names a series: the state, and the shape of the terms that are still wanted."""

    tree: int
    closes: int
    rest: int  # from the lowest bit up: the tail, the arches and the shape


class Memo(Struct):
    index: Halves  # a hash table of places in `pool`, at most half full; 0 is empty
    slots: int
    entries: int
    pool: Words  # each entry is its name, then its series
    used: int
    capacity: int
    full: int  # once set, cuts whose side is unknown are left alone, which is slower but as right


@inline
def entry_name(code: Code, arches: int, shape: int) -> Name:
    return Name(code.tree, code.closes, code.tail | (arches << _ARCHES_SHIFT) | (shape << _SHAPE_SHIFT))


@inline
def _has_name(memo: Memo, place: int, name: Name) -> bool:
    """All three words are compared before one branch."""
    pool = memo.pool
    return (pool[place] == name.tree) & (pool[place + 1] == name.closes) & (pool[place + 2] == name.rest)


@inline
def slot_of(memo: Memo, name: Name) -> int:
    """The slot of the index that has this name, or else the empty one where it belongs."""
    slot = multiply_high(mix(name.tree, name.closes, name.rest, 0), memo.slots)
    while True:
        place = memo.index[slot]
        if not place or _has_name(memo, place, name):
            return slot
        slot = slot + 1 if slot + 1 < memo.slots else 0
