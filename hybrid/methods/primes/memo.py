"""The memo stores low parts. All threads read it without a lock, and each thread adds the entries that it needs.

An *entry* starts with a block's key and a label. The label holds the block's name, the last order that is known, and
the number of terms. The nonzero terms follow in rising order, each as a power and an exact value. An entry never
changes. A longer entry replaces it in the index, but only once the longer one is completely written. The index is
written with a release store and read with an acquire load, so that this also holds in ARM's weaker memory order.
"""

from typing import Annotated

from hybrid.interface.records import mix
from hybrid.interface.weights import SPARE_BITS, are_one_number
from hybrid.jit.bits import bit_field
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import load_acquire_half, multiply_high, store_release_half
from hybrid.jit.locks import acquire, let_go
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.methods.primes.series import POWER, RESIDUES, Series, row_at

_KEY, _LABEL, _HEADER_WORDS = 0, 1, 2  # These are offsets in an entry.
_NAME_BITS = _ORDER_BITS = 16  # These are the low fields of a label. The number of terms lies above them.
TERM_POWER, TERM_VALUE, TERM_WORDS = 0, 1, 2
ZERO, ONE = 0, _HEADER_WORDS  # The constant series 0 and 1 lie at these places, at the start of the pool.
CONSTANTS = [0, 0, 0, 1 << (_NAME_BITS + _ORDER_BITS), 0, 1]


class Memo(Struct):
    index: Halves  # This hash table holds places in `pool`, or 0 for empty. It is at most half full.
    slots: int
    pool: Words
    capacity: int
    full: int
    too_wide: int  # This is set if a term's value did not fit in one word.
    padding: Annotated[Words, 2]  # This keeps the fields that are written off the cache line of those that are read.
    lock: Annotated[Words, 8]  # A thread holds this while it adds an entry.
    entries: int
    used: int


@inline
def look_up(memo: Memo, key: int, name: int, last: int) -> int:
    """Return the place of a block's entry if it is known through the order `last`, and otherwise ZERO."""
    place = _probe(memo, key, name)[1]
    return place if last_known(entry_at(memo, place)) >= last else ZERO


@outline
def add_entry(memo: Memo, key: int, name: int, last: int, series: Series) -> None:
    """Store a block's series through the order `last`, unless another thread has just done so."""
    acquire(memo.lock)
    slot, place = _probe(memo, key, name)
    if memo.used + _HEADER_WORDS + TERM_WORDS * series.count > memo.capacity or 2 * memo.entries >= memo.slots:
        memo.full = 1
    elif not place or last_known(entry_at(memo, place)) < last:
        entry = entry_at(memo, memo.used)
        length = _write_terms(memo, entry, series)
        entry[_KEY], entry[_LABEL] = key, name | (last << _NAME_BITS) | (length << (_NAME_BITS + _ORDER_BITS))
        store_release_half(_index_address(memo, slot), memo.used)
        memo.used += _HEADER_WORDS + TERM_WORDS * length
        memo.entries += place == 0
    let_go(memo.lock)


@inline
def _probe(memo: Memo, key: int, name: int) -> tuple[int, int]:
    """Return a block's slot in the index and the place of its entry, or else the empty slot for it and 0."""
    slot = multiply_high(mix(key, name, 0, 0), memo.slots)
    while True:
        place = load_acquire_half(_index_address(memo, slot))
        entry = entry_at(memo, place)
        if not place or (entry[_KEY] == key and bit_field(entry[_LABEL], 0, _NAME_BITS) == name):
            return slot, place
        slot = slot + 1 if slot + 1 < memo.slots else 0


@inline
def _index_address(memo: Memo, slot: int) -> int:
    return address_of(memo.index) + 4 * slot


@inline
def entry_at(memo: Memo, place: int) -> Words:
    return words_at(address_of(memo.pool) + 8 * place)


@inline
def last_known(entry: Words) -> int:
    return bit_field(entry[_LABEL], _NAME_BITS, _ORDER_BITS)


@inline
def length_of_entry(entry: Words) -> int:
    return entry[_LABEL] >> (_NAME_BITS + _ORDER_BITS)


@inline
def entry_term(entry: Words, index: int) -> Words:
    return words_at(address_of(entry) + 8 * (_HEADER_WORDS + TERM_WORDS * index))


@inline
def _write_terms(memo: Memo, entry: Words, series: Series) -> int:
    """Write the nonzero terms of a series to an entry by insertion sort, and return their number."""
    length = 0
    for index in range(series.count):
        row = row_at(series, index)
        value = row[RESIDUES]
        if value < 0 or not are_one_number(words_at(address_of(row) + 8 * RESIDUES), series.columns, SPARE_BITS):
            memo.too_wide = 1
        if value:
            at = length
            while at and entry_term(entry, at - 1)[TERM_POWER] > row[POWER]:
                for word in range(TERM_WORDS):
                    entry_term(entry, at)[word] = entry_term(entry, at - 1)[word]
                at -= 1
            term = entry_term(entry, at)
            term[TERM_POWER], term[TERM_VALUE] = row[POWER], value
            length += 1
    return length
