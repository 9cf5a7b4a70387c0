"""The store of the small sides' completions. Threads only read it; `completions.py` fills it between rounds."""

from hybrid.interface.records import mix
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high
from hybrid.jit.structs import Halves, Struct, Words
from hybrid.methods.arches.keys import Code

NAME_WORDS = 3


class Memo(Struct):
    index: Halves  # a hash table of places in `pool`, at most half full; 0 is empty
    slots: int
    entries: int
    pool: Words  # each entry is its name, then its series
    used: int
    capacity: int
    full: int  # once set, cuts whose side is unknown are left alone, which is slower but as right


@inline
def entry_name(code: Code, arches: int, shape: int) -> tuple[int, int, int]:
    """What names a series: the state, and the shape of the terms that are still wanted."""
    return code[0], code[1], code[2] | arches << 8 | shape << 16


@inline
def slot_of(memo: Memo, name: tuple[int, int, int]) -> int:
    """The slot of the index that has this name, or else the empty one where it belongs."""
    slot = multiply_high(mix(name[0], name[1], name[2], 0), memo.slots)
    while True:
        place = memo.index[slot]
        if (
            not place
            or not memo.pool[place] ^ name[0] | memo.pool[place + 1] ^ name[1] | memo.pool[place + 2] ^ name[2]
        ):
            return slot
        slot = slot + 1 if slot + 1 < memo.slots else 0
