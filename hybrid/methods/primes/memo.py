"""The memo of low parts. All threads read it without a lock, and any of them adds what it lacks.

An *entry* is a block's key; a word with its name, the last order that is known and the number of coefficients; and
then each coefficient that is not zero, as a power and an exact number, in rising order. An entry never changes: a
longer one takes its place in the index, and only once it is whole.
"""

from typing import Annotated

from hybrid.interface.records import mix
from hybrid.interface.weights import SPARE_BITS, are_one_number
from hybrid.jit.bits import bit_field
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import fetch_add, multiply_high
from hybrid.jit.locks import acquire, let_go
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.methods.primes.series import POWER, RESIDUES, Series, row_at

_KEY, _LABEL, _HEADER_WORDS = 0, 1, 2  # an entry
_NAME_BITS = _ORDER_BITS = 16  # its label, below the number of coefficients
COEFFICIENT_POWER, COEFFICIENT_VALUE, COEFFICIENT_WORDS = 0, 1, 2
ZERO, ONE = 0, _HEADER_WORDS  # the places of the two constant series, which come first
CONSTANTS = [0, 0, 0, 1 << (_NAME_BITS + _ORDER_BITS), 0, 1]


class Memo(Struct):
    index: Halves  # a hash table of places in `pool`, at most half full; 0 is empty
    slots: int
    pool: Words
    capacity: int
    full: int
    too_wide: int  # set if a coefficient did not fit in its word
    apart: Annotated[Words, 2]  # keeps what is written off the cache line of what is read
    lock: Annotated[Words, 8]  # guards adding
    entries: int
    used: int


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
def coefficient_at(entry: Words, index: int) -> Words:
    return words_at(address_of(entry) + 8 * (_HEADER_WORDS + COEFFICIENT_WORDS * index))


@inline
def _probe(memo: Memo, key: int, name: int) -> tuple[int, int]:
    """The slot of the index that has this block, and its entry's place; or the empty slot where it belongs, and 0."""
    slot = multiply_high(mix(key, name, 0, 0), memo.slots)
    while True:
        place = memo.index[slot]
        entry = entry_at(memo, place)
        if not place or (entry[_KEY] == key and bit_field(entry[_LABEL], 0, _NAME_BITS) == name):
            return slot, place
        slot = slot + 1 if slot + 1 < memo.slots else 0


@inline
def look_up(memo: Memo, key: int, name: int, last: int) -> int:
    """The place of a block's entry if that is known through the order `last`, and otherwise ZERO."""
    place = _probe(memo, key, name)[1]
    return place if last_known(entry_at(memo, place)) >= last else ZERO


@inline
def _write_coefficients(memo: Memo, entry: Words, series: Series) -> int:
    """By insertion sort. Gives their number."""
    length = 0
    for index in range(series.count):
        row = row_at(series, index)
        value = row[RESIDUES]
        if value < 0 or not are_one_number(words_at(address_of(row) + 8 * RESIDUES), series.columns, SPARE_BITS):
            memo.too_wide = 1
        if value:
            at = length
            while at and coefficient_at(entry, at - 1)[COEFFICIENT_POWER] > row[POWER]:
                for word in range(COEFFICIENT_WORDS):
                    coefficient_at(entry, at)[word] = coefficient_at(entry, at - 1)[word]
                at -= 1
            coefficient = coefficient_at(entry, at)
            coefficient[COEFFICIENT_POWER], coefficient[COEFFICIENT_VALUE] = row[POWER], value
            length += 1
    return length


@outline
def remember(memo: Memo, key: int, name: int, last: int, series: Series) -> None:
    """Keep a block's series through the order `last`, unless another thread has just done so."""
    acquire(memo.lock)
    slot, place = _probe(memo, key, name)
    if memo.used + _HEADER_WORDS + COEFFICIENT_WORDS * series.count > memo.capacity or 2 * memo.entries >= memo.slots:
        memo.full = 1
    elif not place or last_known(entry_at(memo, place)) < last:
        entry = entry_at(memo, memo.used)
        length = _write_coefficients(memo, entry, series)
        entry[_KEY], entry[_LABEL] = key, name | (last << _NAME_BITS) | (length << (_NAME_BITS + _ORDER_BITS))
        fetch_add(address_of(memo.lock), 0)  # a fence: the entry is whole before the index names it
        memo.index[slot] = memo.used
        memo.used += _HEADER_WORDS + COEFFICIENT_WORDS * length
        memo.entries += place == 0
    let_go(memo.lock)
