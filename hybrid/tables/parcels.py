"""Parcels: some of one table's slots, as the overflow store keeps them.

    the link to the parcel before | the number of narrow slots | that of wide ones | those slots | padding

Slots are copied just as they lie in their pages, with no branch, so evicting costs little more than reading them.
Parcels go to the store end to end, in *crates*. A *link* has a crate's number, a parcel's extent in that, and its
checksum. The link to a table's newest parcel, its *head*, stays in RAM, so all that is read back is checked against
something that never left it.
"""

from hybrid.interface.records import Records, mix
from hybrid.jit.bits import ODD_A, ODD_C
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import choose, multiply_high, peek, prefetch, shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Bytes, Struct, Words, address_of, words_at
from hybrid.tables.hashing import Shards
from hybrid.tables.headers import NARROW, WIDE
from hybrid.tables.pool import Pool, page_address, release
from hybrid.tables.reading import DONE, PAGE_MASK, Frame, owner_of
from hybrid.tables.slots import OCCUPIED, SLOT_BYTES, SLOTS, TERMS, copy_slot, flags, layout_of, read_key, read_state

CRATE, EXTENT, CHECKSUM = range(3)  # a link
LINK_WORDS = 3
NO_CRATE = 0  # where a chain of links ends. Later crates have higher numbers
_EXTENT_BASE = 2**32  # an extent is this times a parcel's start, plus its bytes
SLOT_COUNTS = LINK_WORDS  # where a parcel's numbers of slots are, tier by tier
_HEADER_BYTES = 8 * (LINK_WORDS + 2)
_STRIPE_BYTES = 32  # the checksum takes four words at once
SPARE_BYTES = _HEADER_BYTES + 2 * _STRIPE_BYTES  # that a parcel needs beside its slots: keys are read as whole words
NO_PILE = -1
_ROTATION = 31
_LINE_BYTES, _FETCHED_BYTES = 64, 2048  # of a page: past that, the processor looks ahead by itself


class Packer(Struct):
    """One thread's crate. Each parcel in it becomes the head of its pile at once."""

    heads: Words  # of all piles
    records: Words  # the slots in each pile
    buffer: Bytes
    capacity: int
    parcel_bytes: int  # the most in one parcel
    crate: int
    used: int  # the bytes of the closed parcels,
    states: int  # and their slots
    pile: int  # of the open parcel, which ends at the address `end`
    end: int


class Parcel(Struct):
    """A checked copy of a parcel. A slot that has been merged may be emptied."""

    words: Words
    capacity: int  # in bytes
    table: int


@inline
def _absorb(state: int, word: int) -> int:
    """One-to-one in each argument, so a change to any one word always changes a checksum."""
    state = wrapping_add(state, wrapping_multiply(word, ODD_C))
    return wrapping_multiply((state << _ROTATION) | shift_right(state, 64 - _ROTATION), ODD_A)


@outline
def _checksum(address: int, size: int) -> int:
    """Four independent chains of products keep the multiplier busy."""
    first, second, third, fourth = 1, 2, 3, 4
    for stripe in range(address, address + size, _STRIPE_BYTES):
        first, second = _absorb(first, peek(stripe)), _absorb(second, peek(stripe + 8))
        third, fourth = _absorb(third, peek(stripe + 16)), _absorb(fourth, peek(stripe + 24))
    return _absorb(_absorb(_absorb(first, second), third), fourth)


@inline
def _rounded_up(size: int, unit: int) -> int:
    return (size + unit - 1) // unit * unit


@inline
def head_of(heads: Words, pile: int) -> Words:
    return words_at(address_of(heads) + 8 * LINK_WORDS * pile)


@inline
def _open_words(packer: Packer) -> Words:
    return words_at(address_of(packer.buffer) + packer.used)


@inline
def _open(packer: Packer, pile: int) -> None:
    words = _open_words(packer)
    for word in range(LINK_WORDS):
        words[word] = head_of(packer.heads, pile)[word]
    words[SLOT_COUNTS + NARROW] = words[SLOT_COUNTS + WIDE] = 0
    packer.pile, packer.end = pile, address_of(words) + _HEADER_BYTES


@outline
def _close(packer: Packer) -> None:
    """Put the open parcel on its pile, if there is one and it has a slot."""
    pile, words = packer.pile, _open_words(packer)
    packer.pile = NO_PILE
    if pile == NO_PILE or not slots_in(words):
        return
    size, head = _rounded_up(packer.end - address_of(words), _STRIPE_BYTES), head_of(packer.heads, pile)
    head[CRATE], head[EXTENT] = packer.crate, packer.used * _EXTENT_BASE + size
    head[CHECKSUM] = _checksum(address_of(words), size)
    packer.records[pile] += slots_in(words)
    packer.states += slots_in(words)
    packer.used += size


@inline
def slots_in(words: Words) -> int:
    return words[SLOT_COUNTS + NARROW] + words[SLOT_COUNTS + WIDE]


@inline
def slot_at(shards: Shards, parcel: Parcel, index: int) -> tuple[int, int]:
    """The address and the tier of one of a parcel's slots."""
    partition, narrow = parcel.table % shards.partitions, min(index, parcel.words[SLOT_COUNTS + NARROW])
    offset = narrow * layout_of(shards.layouts, partition, NARROW)[SLOT_BYTES]
    offset += (index - narrow) * layout_of(shards.layouts, partition, WIDE)[SLOT_BYTES]
    tier = NARROW if index < parcel.words[SLOT_COUNTS + NARROW] else WIDE
    return address_of(parcel.words) + _HEADER_BYTES + offset, tier


@inline
def _pack_page(packer: Packer, page: int, layout: Words, tier: int) -> None:
    """Every slot is copied, and the next one overwrites it unless it holds a state."""
    end, size, states = packer.end, layout[SLOT_BYTES], 0
    for index in range(layout[SLOTS]):
        slot = page + index * size
        live = flags(slot) == OCCUPIED
        copy_slot(end, slot, size)
        end += choose(live, size, 0)
        states += live
    packer.end = end
    _open_words(packer)[SLOT_COUNTS + tier] += states


@inline
def _fetch_ahead(pool: Pool, frame: Frame) -> None:
    """Start to fetch a frame's second page, which may lie anywhere."""
    if frame.start + 1 < frame.length and frame.entries[frame.start + 1] != DONE:
        page = page_address(pool, frame.entries[frame.start + 1] & PAGE_MASK)
        for offset in range(0, min(pool.page_bytes, _FETCHED_BYTES), _LINE_BYTES):
            prefetch(page + offset)


@kernel
def next_table(shards: Shards, frame: Frame) -> int:
    """The table of the first page that a frame still lists, or NO_PILE."""
    for index in range(frame.start, frame.length):
        if frame.entries[index] != DONE:
            partition, _, shard = owner_of(frame.entries[index])
            return shard * shards.partitions + partition
    return NO_PILE


@kernel
def pack_frame(shards: Shards, frame: Frame, packer: Packer, first: int, last: int) -> bool:
    """Pack and free a frame's pages, while they are of one partition's tables `first` to `last`. True if room ran out."""
    pool, full = shards.pool, False
    room = pool.page_bytes + SPARE_BYTES
    while frame.start < frame.length:
        entry = frame.entries[frame.start]
        if entry != DONE:
            partition, tier, shard = owner_of(entry)
            table = shard * shards.partitions + partition
            if partition != first % shards.partitions or not first <= table <= last:
                break
            end = packer.end + room
            outgrown = end > address_of(_open_words(packer)) + packer.parcel_bytes
            if table != packer.pile or outgrown or end > address_of(packer.buffer) + packer.capacity:
                _close(packer)
                full = packer.used + 2 * room > packer.capacity
                if full:
                    break
                _open(packer, table)
            _fetch_ahead(pool, frame)
            _pack_page(packer, page_address(pool, entry & PAGE_MASK), layout_of(shards.layouts, partition, tier), tier)
            release(pool, entry & PAGE_MASK)
        frame.start += 1
    _close(packer)
    return full


@kernel
def pack_parcel(shards: Shards, parcel: Parcel, packer: Packer, first_pile: int, piles: int, salt: int) -> None:
    """Share the states that a parcel still has among a few piles, by a hash of their keys. The packer is empty."""
    salt = mix(salt, 0, 0, 0)
    for part in range(piles):
        _open(packer, first_pile + part)
        for index in range(slots_in(parcel.words)):
            slot, tier = slot_at(shards, parcel, index)
            layout = layout_of(shards.layouts, parcel.table % shards.partitions, tier)
            low, high, top = read_key(slot, layout)
            if flags(slot) and multiply_high(mix(low, high, top, salt), piles) == part:
                copy_slot(packer.end, slot, layout[SLOT_BYTES])
                packer.end += layout[SLOT_BYTES]
                _open_words(packer)[SLOT_COUNTS + tier] += 1
        _close(packer)


@kernel
def follow_link(parcel: Parcel, link_address: int, crate: int, crate_bytes: int) -> int:
    """Copy the parcel that a link names from the address of its crate, and move the link on to the one before.

    Gives its number of slots, or 0 if it is not what was written. A copy cannot change once it is checked.
    """
    link, words = words_at(link_address), parcel.words
    start, size = divmod(link[EXTENT], _EXTENT_BASE)
    if size > parcel.capacity or start + size > crate_bytes:
        return 0
    for word in range(size // 8):
        words[word] = peek(crate + start + 8 * word)
    if _checksum(address_of(words), size) != link[CHECKSUM]:
        return 0
    for word in range(LINK_WORDS):
        link[word] = words[word]
    return slots_in(words)


@kernel
def list_records(shards: Shards, parcel: Parcel, index: int, out: Records, most: int) -> int:
    """Fill `out` with a parcel's whole states from a slot on, and give the slot to go on from."""
    shard, partition = divmod(parcel.table, shards.partitions)
    count, terms = 0, layout_of(shards.layouts, partition, NARROW)[TERMS]
    while index < slots_in(parcel.words) and count + terms <= most:
        slot, tier = slot_at(shards, parcel, index)
        count = read_state(slot, layout_of(shards.layouts, partition, tier), (partition, tier, shard), out, count)
        index += 1
    out.count = count
    return index
