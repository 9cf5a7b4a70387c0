"""Slots: a state as it lies in a page, with a key of only as many bytes as its lane needs, then its weight."""

from hybrid.interface.records import WEIGHT, Key
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import peek, poke
from hybrid.jit.structs import Words, address_of, words_at

# A lane's layout. FILLED is the part of a page that whole slots fill; the masks pick the key out of three words.
KEY_BYTES, SLOT_BYTES, SLOTS, FILLED, LOW_MASK, HIGH_MASK, TOP_MASK = range(7)
LAYOUT_WORDS = 8


def new_layout(key_bytes: int, columns: int, page_bytes: int) -> list[int]:
    slot_bytes = key_bytes + 8 * columns
    slots = page_bytes // slot_bytes
    masks = [-1 if left >= 8 else 256 ** max(left, 0) - 1 for left in (key_bytes, key_bytes - 8, key_bytes - 16)]
    return [key_bytes, slot_bytes, slots, slots * slot_bytes, *masks, 0]


@inline
def layout_of(layouts: Words, lane: int) -> Words:
    return words_at(address_of(layouts) + 8 * LAYOUT_WORDS * lane)


@inline
def occupied(slot: int) -> bool:
    return peek(slot) & 0xFF != 0


@inline
def read_key(slot: int, layout: Words) -> Key:
    top = peek(slot + 16) & layout[TOP_MASK] if layout[TOP_MASK] else 0
    return peek(slot) & layout[LOW_MASK], peek(slot + 8) & layout[HIGH_MASK], top


@inline
def write_key(slot: int, layout: Words, key: Key) -> None:
    """This overruns the key by up to 7 bytes, so the weight is written afterwards."""
    poke(slot + 8 * (layout[KEY_BYTES] > 8), key[1])
    poke(slot, key[0])
    if layout[TOP_MASK]:
        poke(slot + 16, key[2])


@inline
def copy_slot(target: int, source: int, layout: Words) -> None:
    last = layout[SLOT_BYTES] - 8
    poke(target, peek(source))
    offset = 8
    while offset < last:
        poke(target + offset, peek(source + offset))
        offset += 8
    poke(target + last, peek(source + last))


@inline
def read_weight(slot: int, layout: Words, columns: int, target: Words, at: int) -> None:
    target[at] = peek(slot + layout[KEY_BYTES])
    for column in range(1, columns):
        target[at + column] = peek(slot + layout[KEY_BYTES] + 8 * column)


@inline
def write_slot(slot: int, layout: Words, key: Key, record: Words, columns: int) -> None:
    write_key(slot, layout, key)
    poke(slot + layout[KEY_BYTES], record[WEIGHT])
    for column in range(1, columns):
        poke(slot + layout[KEY_BYTES] + 8 * column, record[WEIGHT + column])
