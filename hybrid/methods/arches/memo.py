"""The memo stores the completions of the small sides of cuts, in a hash table with linear probing.

Threads only read it during a round, so it needs no lock. `completions.py` fills it between rounds.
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
    """A name identifies a series by its state and by the shape of the terms that are still needed."""

    tree: int
    closes: int
    rest: int  # From the lowest bit up, this holds the tail's place, the number of arches and the shape.


class Memo(Struct):
    index: Halves  # This hash table holds places in `pool`, or 0 for empty. It is at most half full.
    slots: int
    entries: int
    pool: Words  # Each entry is a name followed by its series.
    used: int
    capacity: int
    full: int  # Once this is set, a state that needs a missing series is not factored, which is slower but exact.


@inline
def entry_name(code: Code, arches: int, shape: int) -> Name:
    return Name(code.tree, code.closes, code.tail | (arches << _ARCHES_SHIFT) | (shape << _SHAPE_SHIFT))


@inline
def _has_name(memo: Memo, place: int, name: Name) -> bool:
    """Compare all three words of the name before branching."""
    pool = memo.pool
    return (pool[place] == name.tree) & (pool[place + 1] == name.closes) & (pool[place + 2] == name.rest)


@inline
def slot_of(memo: Memo, name: Name) -> int:
    """Return the slot of the index that holds this name, or else the empty slot where it belongs."""
    slot = multiply_high(mix(name.tree, name.closes, name.rest, 0), memo.slots)
    while True:
        place = memo.index[slot]
        if not place or _has_name(memo, place, name):
            return slot
        slot = slot + 1 if slot + 1 < memo.slots else 0
