"""Merging reads several segments of a table at once, and gives their states in order with equal keys added up.

The caller opens a merge, takes as many batches as it likes, and closes it. Closing puts the unread rest of each
segment back in the table, so a merge may stop after any batch.

The next entry is chosen with a loser tree. A node is one word: the highest limb of a source's next entry, and below
it the source's number. With one limb, a match between two nodes is therefore a minimum and a maximum, with no branch.
"""

from hybrid.interface.residues import add, from_excess, to_excess
from hybrid.jit.bits import bit, bits_from, first_bits
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import add_overflows, bit_length, choose, peek, poke, rarely, wrapping_add
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.tables.codec import BLOCK_HEADER_BYTES, LIMB_BITS, Shape, block_header, column_of, decode_block
from hybrid.tables.packer import MAX_SOURCES, SOURCE_BITS, Packer, clear_excesses
from hybrid.tables.segments import BYTES, CURSOR_WORDS, SKIPPED, STATES, advance, pop, push, read_bytes

# These values of the highest limb are no keys. One follows the last entry of a batch, one is a bound that lies after
# every key, and one is the entry of a source that has nothing left.
_END_OF_BLOCK, NO_BOUND, _EXHAUSTED = -1, 2**LIMB_BITS, 2**LIMB_BITS + 1

Limbs = tuple[int, int, int]  # The highest limb comes first, and those that a shape lacks are 0.


@outline
def open_merge(packer: Packer, table: int) -> None:
    """Start to merge the first segments of the selected table, as many as `max_sources` allows."""
    packer.sources = min(packer.segments.number[table], max_sources(packer))
    packer.leaves = leaves = bit(bit_length(max(packer.sources - 1, 0)))
    tree = packer.tree
    for source in range(leaves):
        tree[leaves + source] = (_EXHAUSTED << SOURCE_BITS) | source
        packer.next_entries[source] = _batch_of(packer, 0)
        if source < packer.sources:
            pop(packer.segments, table, _cursor(packer, source))
            packer.next_entries[source] = entry = _read_block(packer, source)
            tree[leaves + source] = (peek(entry) << SOURCE_BITS) | source
    for node in range(leaves - 1, 0, -1):  # Each node first takes the winner of its two children,
        tree[node] = _match(packer, tree[2 * node], tree[2 * node + 1], packer.shape.limbs)[0]
    tree[0] = tree[1]
    for node in range(1, leaves):  # and then, from the root down, the loser.
        tree[node] ^= tree[2 * node] ^ tree[2 * node + 1]


@outline
def close_merge(packer: Packer, table: int) -> None:
    for source in range(packer.sources):
        cursor = _cursor(packer, source)
        if cursor[BYTES]:
            entry, states_read = _batch_of(packer, source), 0
            while entry < packer.next_entries[source]:
                entry, states_read = _next_state(packer.shape, entry), states_read + 1
            cursor[STATES] -= states_read - cursor[SKIPPED]
            cursor[SKIPPED] = states_read
            push(packer.segments, table, cursor)


@outline
def next_merged_batch(packer: Packer, wanted: int) -> int:
    """Fill the batch with whole states until it has `wanted` entries, and return its entries.

    It returns 0 when no state is left before `packer.bound`. Keys of one limb are compiled apart.
    """
    clear_excesses(packer)
    if packer.shape.limbs == 1:
        return _merge(packer, wanted, 1)
    return _merge(packer, wanted, packer.shape.limbs)


@inline
def max_sources(packer: Packer) -> int:
    """The scratch holds one batch for each source."""
    shape = packer.shape
    return min(packer.scratch_words // (shape.stride * (shape.limbs + shape.columns)), MAX_SOURCES)


@inline
def _merge(packer: Packer, wanted: int, limbs: int) -> int:
    shape, tree, next_entries, leaves = packer.shape, packer.tree, packer.next_entries, packer.leaves
    column_bytes, state_mask = 8 * shape.stride, _state_mask(shape, limbs)
    weight_offset, excesses_stop = column_bytes * limbs, column_bytes * (limbs + shape.columns)
    bound = _masked(_limbs_at(address_of(packer.bound), 8, limbs), state_mask)
    first = address_of(packer.batch)
    last_place = first + 8 * (wanted - 1)
    # `out` is the address of the entry that is being summed. It moves on at a new key, unless the sum is zero.
    out, last_key, total, nonzero, has_excess, winner = first, (-1, -1, -1), 0, 0, 0, tree[0]
    while True:
        source = winner & first_bits(SOURCE_BITS)
        entry = next_entries[source]
        key = _with_highest(winner >> SOURCE_BITS, _limbs_at(entry, column_bytes, limbs))
        if rarely(not _precedes(key, bound, limbs)):
            break
        is_full = rarely(out >= last_place) and (out > last_place or nonzero != 0)
        if is_full and differ(_masked(key, state_mask), _masked(last_key, state_mask), limbs):
            break
        is_new = 1 if differ(key, last_key, limbs) else 0
        out += 8 * (is_new & (1 if nonzero else 0))
        earlier, has_excess, last_key = total & (is_new - 1), has_excess & (is_new - 1), key
        weight = peek(entry + weight_offset)
        total, is_large = wrapping_add(earlier, weight), add_overflows(earlier, weight)
        offset = weight_offset + column_bytes
        while offset < excesses_stop:
            is_large |= peek(entry + offset)
            offset += column_bytes
        if rarely(is_large != 0):
            has_excess = add_excesses(shape, out + weight_offset, earlier, entry + weight_offset)
        nonzero = total | has_excess
        put_limbs(out, column_bytes, key, limbs)
        poke(out + weight_offset, total)

        entry += 8
        if rarely(peek(entry) == _END_OF_BLOCK):
            entry = _next_block(packer, source)
        next_entries[source], winner = entry, (peek(entry) << SOURCE_BITS) | source
        node = (leaves + source) >> 1
        while node:
            winner, tree[node] = _match(packer, winner, tree[node], limbs)
            node >>= 1
    tree[0] = winner
    entries = ((out - first) >> 3) + (nonzero != 0)
    packer.batch_states = _count_states(shape, first, entries)
    return entries


@outline
def add_excesses(shape: Shape, target: int, target_first: int, source: int) -> int:
    """Add the excesses of one weight to those of another. Return 0 only if they are then all zero."""
    source_first, nonzero = peek(source), 0
    for column in range(1, shape.columns):
        offset, modulus = 8 * shape.stride * column, shape.moduli[column]
        if modulus:
            one = from_excess(target_first, peek(target + offset), modulus)
            other = from_excess(source_first, peek(source + offset), modulus)
            excess = to_excess(wrapping_add(target_first, source_first), add(one, other, modulus), modulus)
        else:
            target_first, source_first = peek(target + offset), peek(source + offset)
            excess = wrapping_add(target_first, source_first)
        poke(target + offset, excess)
        nonzero |= excess
    return nonzero


@inline
def _match(packer: Packer, one: int, other: int, limbs: int) -> tuple[int, int]:
    """Return the winner and the loser of two nodes."""
    one_wins = one < other
    if limbs > 1 and not (one ^ other) >> SOURCE_BITS:
        one_wins = _precedes(_key_of_node(packer, one, limbs), _key_of_node(packer, other, limbs), limbs)
    return choose(one_wins, one, other), choose(one_wins, other, one)


@inline
def _key_of_node(packer: Packer, node: int, limbs: int) -> Limbs:
    return _limbs_at(packer.next_entries[node & first_bits(SOURCE_BITS)], 8 * packer.shape.stride, limbs)


@inline
def _cursor(packer: Packer, source: int) -> Words:
    return words_at(address_of(packer.cursors) + 8 * CURSOR_WORDS * source)


@inline
def _batch_of(packer: Packer, source: int) -> int:
    shape = packer.shape
    return address_of(column_of(shape, address_of(packer.scratch), source * (shape.limbs + shape.columns)))


@inline
def _first_header(packer: Packer, cursor: Words) -> tuple[int, int, int]:
    read_bytes(packer.shards.pool, cursor, address_of(packer.buffer), BLOCK_HEADER_BYTES)
    return block_header(address_of(packer.buffer))


@outline
def _read_block(packer: Packer, source: int) -> int:
    """Decode a source's first block, and return the address of its first unread entry."""
    cursor, entry = _cursor(packer, source), _batch_of(packer, source)
    size, entries, _ = _first_header(packer, cursor)
    read_bytes(packer.shards.pool, cursor, address_of(packer.buffer), size)
    decode_block(packer.shape, address_of(packer.buffer), entry)
    poke(entry + 8 * entries, _END_OF_BLOCK)
    for _ in range(cursor[SKIPPED]):
        entry = _next_state(packer.shape, entry)
    return entry


@outline
def _next_block(packer: Packer, source: int) -> int:
    """Drop the block that a source has finished, and return the address of its next entry."""
    cursor = _cursor(packer, source)
    size, _, states = _first_header(packer, cursor)
    cursor[STATES] -= states - cursor[SKIPPED]
    cursor[SKIPPED] = 0
    advance(packer.shards.pool, cursor, size, True)
    if cursor[BYTES]:
        return _read_block(packer, source)
    poke(_batch_of(packer, source), _EXHAUSTED)
    return _batch_of(packer, source)


@inline
def same_state(shape: Shape, one: int, other: int) -> bool:
    """Tell whether the entries at two addresses are coefficients of one state."""
    mask, limbs = _state_mask(shape, shape.limbs), shape.limbs
    keys = _limbs_at(one, 8 * shape.stride, limbs), _limbs_at(other, 8 * shape.stride, limbs)
    return not differ(_masked(keys[0], mask), _masked(keys[1], mask), limbs)


@outline
def _next_state(shape: Shape, entry: int) -> int:
    entry += 8
    while shape.index_bits and same_state(shape, entry - 8, entry):
        entry += 8
    return entry


@outline
def _count_states(shape: Shape, batch: int, entries: int) -> int:
    states = entries
    for index in range(1, entries if shape.index_bits else 0):
        states -= same_state(shape, batch + 8 * (index - 1), batch + 8 * index)
    return states


@inline
def _limbs_at(entry: int, column_bytes: int, limbs: int) -> Limbs:
    second = peek(entry + column_bytes) if limbs > 1 else 0
    return peek(entry), second, peek(entry + 2 * column_bytes) if limbs > 2 else 0


@inline
def put_limbs(entry: int, column_bytes: int, key: Limbs, limbs: int) -> None:
    poke(entry, key[0])
    if limbs > 1:
        poke(entry + column_bytes, key[1])
    if limbs > 2:
        poke(entry + 2 * column_bytes, key[2])


@inline
def _with_highest(highest: int, key: Limbs) -> Limbs:
    return highest, key[1], key[2]


@inline
def _state_mask(shape: Shape, limbs: int) -> Limbs:
    """Return the mask that removes the coefficient's index from a key."""
    mask = bits_from(shape.index_bits)
    return mask if limbs == 1 else -1, mask if limbs == 2 else -1, mask if limbs == 3 else -1


@inline
def _masked(key: Limbs, mask: Limbs) -> Limbs:
    return key[0] & mask[0], key[1] & mask[1], key[2] & mask[2]


@inline
def differ(one: Limbs, other: Limbs, limbs: int) -> bool:
    if limbs == 1:
        return one[0] != other[0]
    return ((one[0] ^ other[0]) | (one[1] ^ other[1]) | (one[2] ^ other[2])) != 0


@inline
def _precedes(one: Limbs, other: Limbs, limbs: int) -> bool:
    if limbs == 1 or one[0] != other[0]:
        return one[0] < other[0]
    return one[1] < other[1] if one[1] != other[1] else one[2] < other[2]
