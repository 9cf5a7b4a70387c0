"""A slot is a state as it lies in a page, in as few bytes as its partition needs:

    two flags and the key without its six lowest bits | the coefficients of the weight

Those six bits follow from the shard and the rest of the key. In a *narrow* slot a coefficient is one small signed
number, whatever the moduli. When a coefficient outgrows that, the slot is flagged as MOVED, and the state continues
in a *wide* slot of the same table, which has a word for every residue. If the partition itself is wide, the first
tier has wide slots, and the second stays empty.
"""

from hybrid.interface.method import Partition
from hybrid.interface.records import WEIGHT, Key, Records, record_at, set_key
from hybrid.interface.residues import UNROLLED_COLUMNS, copy_residues, set_number
from hybrid.jit.bits import GOLDEN, ODD_B, bits_from, first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import copy, peek, peek_byte, poke, shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.tables.codec import LIMB_BITS
from hybrid.tables.sizes import FLAG_BITS, SHARD_BITS, max_block_bytes, slot_bytes, slot_form

OCCUPIED, MOVED = 1, 2
_SAVED = SHARD_BITS - FLAG_BITS

# A layout describes one tier of a partition. FILLED is the part of a page that whole slots fill, and the masks pick
# the key out of three words. The first narrow coefficient is the top of the word at COEFFICIENT_AT, and leaves UNUSED
# bits of that word to what comes before it. The last four fields describe the partition's packed entries.
KEY_BYTES, SLOT_BYTES, SLOTS, FILLED, LOW_MASK, HIGH_MASK, TOP_MASK = range(7)
COEFFICIENTS, COEFFICIENT_BYTES, COEFFICIENT_AT, UNUSED, LEDGER_ROW = range(7, 12)
KEY_BITS, INDEX_BITS, LIMBS, MAX_BLOCK_BYTES = range(12, 16)
LAYOUT_WORDS = 16


def new_layout(partition: Partition, tier: int, columns: int, page_bytes: int) -> list[int]:
    """Return the layout of a partition's narrow or wide slots. The caller fills in the field LEDGER_ROW."""
    (key_bytes, coefficient_bytes), size = slot_form(partition, tier, columns), slot_bytes(partition, tier, columns)
    slots = page_bytes // size
    masks = [-1 if left >= 8 else 256 ** max(left, 0) - 1 for left in (key_bytes, key_bytes - 8, key_bytes - 16)]
    masks[0] &= ~MOVED
    weight = [partition.coefficients, coefficient_bytes, key_bytes + coefficient_bytes - 8, 64 - 8 * coefficient_bytes]
    key_bits, index_bits = max(partition.key_bits - SHARD_BITS, 0), (partition.coefficients - 1).bit_length()
    limbs = max((key_bits + index_bits + LIMB_BITS - 1) // LIMB_BITS, 1)
    packed = [key_bits, index_bits, limbs, max_block_bytes(partition.coefficients, limbs, columns)]
    return [key_bytes, size, slots, slots * size, *masks, *weight, 0, *packed]


@inline
def layout_of(layouts: Words, partition: int, tier: int) -> Words:
    return words_at(address_of(layouts) + 8 * LAYOUT_WORDS * (2 * partition + tier))


@inline
def is_wide(layout: Words) -> bool:
    return layout[COEFFICIENT_BYTES] >= 8


@inline
def flags(slot: int) -> int:
    return peek_byte(slot) & (OCCUPIED | MOVED)


@inline
def _scramble(key: Key) -> int:
    """Return six bits that depend on all of a key but its lowest six."""
    rest = wrapping_add(shift_right(key[0], SHARD_BITS), wrapping_multiply(key[1] ^ (key[2] << 31), ODD_B))
    return shift_right(wrapping_multiply(rest, GOLDEN), 64 - SHARD_BITS)


@inline
def shard_of(key: Key) -> int:
    return (key[0] ^ _scramble(key)) & first_bits(SHARD_BITS)


@inline
def _straddling(below: int, above: int, start: int) -> int:
    """Return the word that starts at a bit, from 1 to 63, of a number of two words."""
    return shift_right(below, start) | (above << (64 - start))


@inline
def shorten(key: Key) -> Key:
    """Return a key as a slot holds it, with the flag OCCUPIED."""
    low = _straddling(key[0], key[1], _SAVED) & bits_from(FLAG_BITS)
    return low | OCCUPIED, _straddling(key[1], key[2], _SAVED), key[2] >> _SAVED


@inline
def full_key(short: Key, shard: int) -> Key:
    low = shift_right(short[0], FLAG_BITS) << SHARD_BITS
    high, top = _straddling(short[0], short[1], 64 - _SAVED), _straddling(short[1], short[2], 64 - _SAVED)
    return low | (shard ^ _scramble((low, high, top))), high, top


@inline
def read_key(slot: int, layout: Words) -> Key:
    if not layout[HIGH_MASK]:
        return peek(slot) & layout[LOW_MASK], 0, 0
    return peek(slot) & layout[LOW_MASK], peek(slot + 8) & layout[HIGH_MASK], peek(slot + 16) & layout[TOP_MASK]


@inline
def write_key(slot: int, layout: Words, key: Key) -> None:
    """Write a key into an empty slot. The last word ends where the key does, so that the next slot is untouched."""
    poke(slot, key[0])
    extra, below, above = layout[KEY_BYTES] - 8, key[0], key[1]
    if extra > 8:
        poke(slot + 8, key[1])
        extra, below, above = extra - 8, key[1], key[2]
    if extra > 0:
        poke(slot + layout[KEY_BYTES] - 8, above if extra == 8 else _straddling(below, above, 8 * extra))


@inline
def copy_slot(target: int, source: int, size: int) -> None:
    if size > 64:
        copy(target, source, size)
        return
    poke(target, peek(source))
    offset = 8
    while offset < size - 8:
        poke(target + offset, peek(source + offset))
        offset += 8
    poke(target + size - 8, peek(source + size - 8))


@inline
def coefficient_word(slot: int, layout: Words, index: int) -> int:
    """Return the address of the word whose top is a coefficient of a narrow slot."""
    return slot + layout[COEFFICIENT_AT] + index * layout[COEFFICIENT_BYTES]


@inline
def narrow_coefficient(slot: int, layout: Words, index: int) -> int:
    return peek(coefficient_word(slot, layout, index)) >> layout[UNUSED]


@inline
def wide_residues(slot: int, layout: Words, index: int) -> int:
    """Return the address of the residues of a coefficient of a wide slot."""
    return slot + layout[KEY_BYTES] + index * layout[COEFFICIENT_BYTES]


@inline
def read_state(slot: int, layout: Words, owner: tuple[int, int, int], moduli: Words, out: Records) -> int:
    """Write a record for each coefficient that is not zero, and return their number.

    `owner` is the slot's partition, tier and shard.
    """
    partition, _, shard = owner
    key, columns, count = full_key(read_key(slot, layout), shard), out.columns, 0
    for index in range(layout[COEFFICIENTS]):
        record = record_at(out, count)
        if is_wide(layout):
            nonzero = _read_residues(wide_residues(slot, layout, index), record, columns)
        else:
            nonzero = narrow_coefficient(slot, layout, index)
            set_number(record, nonzero, moduli, columns)
        set_key(record, key, partition, index)
        count += nonzero != 0
    return count


@inline
def _read_residues(at: int, record: Words, columns: int) -> int:
    """Copy the residues at an address to a record. Return 0 only if all are zero."""
    if columns > UNROLLED_COLUMNS:
        return int(copy_residues(address_of(record) + 8 * WEIGHT, at, columns))
    ones = 0
    for column in (0, (columns - 1) >> 1, columns >> 1, columns - 1):  # These cover one to four columns.
        record[WEIGHT + column] = word = peek(at + 8 * column)
        ones |= word
    return ones
