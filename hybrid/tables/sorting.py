"""Sorting turns hash slots into batches of entries, in the order of their keys. It leaves the slots as they are.

The caller gathers as many pages as the scratch can list, sorts that run, and then takes one batch after another.
The sort is a least-significant-digit radix sort of words, each of which holds a part of a key and a slot's number.
"""

from hybrid.interface.residues import to_excess
from hybrid.jit.bits import bit, bit_field, first_bits
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import add_overflows, bit_length, clear, peek, prefetch, rarely, shift_right, wrapping_add
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.tables.codec import LIMB_BITS, column_of
from hybrid.tables.merging import Limbs, add_excesses, differ, put_limbs
from hybrid.tables.packer import MAX_DIGIT_BITS, Packer, clear_excesses, selected_layout
from hybrid.tables.pool import page_address
from hybrid.tables.sizes import BLOCK_ENTRIES, FLAG_BITS, NARROW, WIDE
from hybrid.tables.slots import (
    COEFFICIENTS,
    FILLED,
    KEY_BITS,
    KEY_BYTES,
    OCCUPIED,
    SLOT_BYTES,
    SLOTS,
    flags,
    is_wide,
    narrow_coefficient,
    wide_residues,
)

_NUMBER_BITS = 20  # A run has at most a million slots,
_PART_BITS = 64 - _NUMBER_BITS  # and the rest of a sorted word is a part of the key.


@inline
def _capacity(packer: Packer) -> int:
    """The scratch holds three arrays: each slot's address and width, and the sort's source and target."""
    return min(packer.scratch_words // 3, bit(_NUMBER_BITS))


@outline
def gather(packer: Packer, page: int, tier: int) -> bool:
    """Add a page's states to the run. Return False if the run may have no room for them."""
    layout, slots, count = selected_layout(packer, tier), packer.scratch, packer.gathered
    if count + layout[SLOTS] > _capacity(packer):
        return False
    slot, size = page_address(packer.shards.pool, page), layout[SLOT_BYTES]
    stop = slot + layout[FILLED]
    while slot < stop:
        slots[count] = 2 * slot + is_wide(layout)
        count += flags(slot) == OCCUPIED
        slot += size
    packer.gathered = count
    return True


@inline
def _key_part(slot: int, start: int, count: int) -> int:
    """Return up to 56 bits of a slot's key."""
    place = FLAG_BITS + start
    return bit_field(peek(slot + (place >> 3)), place & 7, count)


@outline
def sort_run(packer: Packer) -> None:
    slots, count = packer.scratch, packer.gathered
    words = words_at(address_of(slots) + 8 * count)
    spare = words_at(address_of(slots) + 16 * count)
    for index in range(count):
        words[index] = index
    stored_bits = 8 * selected_layout(packer, WIDE)[KEY_BYTES] - FLAG_BITS
    max_digit_bits = min(max(bit_length(count) - 1, 4), MAX_DIGIT_BITS)
    for start in range(0, stored_bits, _PART_BITS):
        width, any_bits = min(stored_bits - start, _PART_BITS), 0
        for index in range(count):
            number = words[index] & first_bits(_NUMBER_BITS)
            part = _key_part(slots[number] >> 1, start, width)
            words[index] = (part << _NUMBER_BITS) | number
            any_bits |= part
        left = bit_length(any_bits)
        if left and start + left > selected_layout(packer, WIDE)[KEY_BITS]:
            packer.long_keys += 1
        shift = _NUMBER_BITS
        for passes_left in range((left + max_digit_bits - 1) // max_digit_bits, 0, -1):
            digit_bits = (left + passes_left - 1) // passes_left
            _sort_by_digit(packer, words, spare, shift, digit_bits)
            words, spare, shift, left = spare, words, shift + digit_bits, left - digit_bits
    packer.order, packer.position = address_of(words), 0


@inline
def _sort_by_digit(packer: Packer, source: Words, target: Words, shift: int, digit_bits: int) -> None:
    """Make one stable pass of counting sort."""
    counts, count, mask = packer.digit_counts, packer.gathered, first_bits(digit_bits)
    clear(address_of(counts), 4 << digit_bits)
    for index in range(count):
        counts[shift_right(source[index], shift) & mask] += 1
    total = 0
    for digit in range(mask + 1):
        counts[digit], total = total, total + counts[digit]
    for index in range(count):
        word = source[index]
        digit = shift_right(word, shift) & mask
        place = counts[digit]
        counts[digit] = place + 1
        target[place] = word


@outline
def next_sorted_batch(packer: Packer) -> int:
    """Fill the batch with the run's next states, and return its entries. At the end it returns 0 and empties the run.

    The commonest shape of entries is compiled apart.
    """
    clear_excesses(packer)
    shape = packer.shape
    if shape.index_bits:
        entries = _fill_with_coefficients(packer)
    elif shape.limbs == 1:
        entries = _fill_with_sums(packer, 1)
    else:
        entries = _fill_with_sums(packer, shape.limbs)
    if not entries:
        packer.gathered = packer.position = 0
    return entries


_AHEAD = 16  # A slot is prefetched this many places before its turn.


@inline
def _slot_in_order(packer: Packer, position: int) -> int:
    """Return a slot of the sorted run, as twice its address plus its width."""
    slots, order = packer.scratch, words_at(packer.order)
    prefetch(slots[order[min(position + _AHEAD, packer.gathered - 1)] & first_bits(_NUMBER_BITS)] >> 1)
    return slots[order[position] & first_bits(_NUMBER_BITS)]


@inline
def _limbs_of(slot: int, key_bits: int, limbs: int, index_bits: int) -> Limbs:
    """Return the limbs of the entry for a slot's first coefficient."""
    low_bits = min(key_bits, LIMB_BITS - index_bits)
    low = _key_part(slot, 0, low_bits) << index_bits
    if limbs == 1:
        return low, 0, 0
    middle = _key_part(slot, low_bits, min(key_bits - low_bits, LIMB_BITS))
    if limbs == 2:
        return middle, low, 0
    return _key_part(slot, low_bits + LIMB_BITS, key_bits - low_bits - LIMB_BITS), middle, low


@inline
def _fill_with_sums(packer: Packer, limbs: int) -> int:
    """Fill the batch with states of one coefficient. Slots with equal keys are added up, as in a merge."""
    shape, batch, layout = packer.shape, address_of(packer.batch), selected_layout(packer, NARROW)
    weights, column_bytes, key_bits = column_of(shape, batch, limbs), 8 * shape.stride, layout[KEY_BITS]
    position, last_entry = packer.position, packer.block_entries - 1
    entry, last_key, total, nonzero, has_excess = 0, (-1, -1, -1), 0, 0, 0
    while position < packer.gathered:
        tagged = _slot_in_order(packer, position)
        key = _limbs_of(tagged >> 1, key_bits, limbs, 0)
        is_new = 1 if differ(key, last_key, limbs) else 0
        if rarely(entry == last_entry) and is_new and nonzero:
            break
        entry += is_new & (1 if nonzero else 0)
        earlier, has_excess, last_key = total & (is_new - 1), has_excess & (is_new - 1), key
        weight = narrow_coefficient(tagged >> 1, layout, 0)
        total = wrapping_add(earlier, weight)
        if rarely(((tagged & WIDE) | add_overflows(earlier, weight)) != 0):
            has_excess = _add_large_weight(packer, tagged, entry, earlier, has_excess)
            total = weights[entry]
        nonzero = total | has_excess
        put_limbs(batch + 8 * entry, column_bytes, key, limbs)
        weights[entry] = total
        position += 1
    packer.position, packer.batch_states = position, entry + (nonzero != 0)
    return packer.batch_states


@outline
def _add_large_weight(packer: Packer, tagged: int, entry: int, earlier: int, has_excess: int) -> int:
    """Add a slot's weight to an entry whose first word is `earlier`. Return 0 only if its excesses are then zero."""
    shape, batch, slot = packer.shape, address_of(packer.batch), tagged >> 1
    weights, spare = column_of(shape, batch, shape.limbs), BLOCK_ENTRIES
    if tagged & WIDE and not earlier and not has_excess:
        return _copy_wide_weight(packer, slot, 0, entry)
    if tagged & WIDE:
        _copy_wide_weight(packer, slot, 0, spare)
    else:
        weights[spare] = narrow_coefficient(slot, selected_layout(packer, NARROW), 0)
        for column in range(1, shape.columns):
            column_of(shape, batch, shape.limbs + column)[spare] = 0
    weights[entry] = wrapping_add(earlier, weights[spare])
    return add_excesses(shape, address_of(weights) + 8 * entry, earlier, address_of(weights) + 8 * spare)


@inline
def _fill_with_coefficients(packer: Packer) -> int:
    """Fill the batch with states of several coefficients. Those are always hashed, so their keys differ."""
    shape, batch, layout = packer.shape, address_of(packer.batch), selected_layout(packer, NARROW)
    lowest_limbs, weights = column_of(shape, batch, shape.limbs - 1), column_of(shape, batch, shape.limbs)
    position, entries, states = packer.position, 0, 0
    while position < packer.gathered and entries < packer.block_entries:
        tagged, before = _slot_in_order(packer, position), entries
        key = _limbs_of(tagged >> 1, layout[KEY_BITS], shape.limbs, shape.index_bits)
        for index in range(layout[COEFFICIENTS]):
            if tagged & WIDE:
                nonzero = _copy_wide_weight(packer, tagged >> 1, index, entries) | weights[entries]
            else:
                nonzero = weights[entries] = narrow_coefficient(tagged >> 1, layout, index)
            put_limbs(batch + 8 * entries, 8 * shape.stride, key, shape.limbs)
            lowest_limbs[entries] |= index
            entries += nonzero != 0
        states += entries > before
        position += 1
    packer.position, packer.batch_states = position, states
    return entries


@outline
def _copy_wide_weight(packer: Packer, slot: int, index: int, entry: int) -> int:
    """Write one coefficient of a wide slot to an entry of the batch. Return 0 only if its excesses are zero."""
    shape, batch = packer.shape, address_of(packer.batch)
    residues = wide_residues(slot, selected_layout(packer, WIDE), index)
    first = column_of(shape, batch, shape.limbs)[entry] = peek(residues)
    nonzero = 0
    for column in range(1, shape.columns):
        excess = peek(residues + 8 * column)
        if shape.moduli[column]:
            excess = to_excess(first, excess, shape.moduli[column])
        else:
            first = excess
        column_of(shape, batch, shape.limbs + column)[entry] = excess
        nonzero |= excess
    return nonzero
