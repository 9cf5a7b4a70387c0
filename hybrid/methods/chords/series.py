"""Sparse series, and the memo of the low parts. Threads only read the memo: it is filled between rounds.

A *row* is a power and its residues.
"""

from hybrid.interface.records import mix
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import multiply_high
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at

ENTRY_WORDS = 3  # an entry is a key, its chords and last order, the number of its rows, and then those


class Series(Struct):
    rows: Words
    count: int
    columns: int
    place: Halves  # of each power's row. It is never cleared: a place counts only if that row has the power


class Memo(Struct):
    index: Halves  # a hash table of places in `pool`, at most half full; 0 is empty
    slots: int
    entries: int
    pool: Words
    used: int
    capacity: int
    full: int


@inline
def row_at(series: Series, index: int) -> Words:
    return words_at(address_of(series.rows) + 8 * (1 + series.columns) * index)


@inline
def row_of(series: Series, power: int) -> Words:
    """The row of a power, which is new and zero if there was none."""
    place = series.place[power]
    if place < series.count and row_at(series, place)[0] == power:
        return row_at(series, place)
    row = row_at(series, series.count)
    series.place[power], row[0] = series.count, power
    series.count += 1
    for column in range(series.columns):
        row[1 + column] = 0
    return row


@inline
def multiply_series(target: Series, source: Series, entry: Words, limits: tuple[int, int, int]) -> None:
    """target = source * a memo's entry. `limits` are the first power to drop, the terms' mask, and their number."""
    columns, target.count = source.columns, 0
    for index in range(source.count):
        row = row_at(source, index)
        for number in range(entry[2]):
            at = ENTRY_WORDS + number * (1 + columns)
            power = row[0] + entry[at]
            if power < limits[0] and power & limits[1] < limits[2]:
                total = row_of(target, power)
                for column in range(columns):
                    product = multiply(row[1 + column], entry[at + 1 + column], column)
                    total[1 + column] = add(total[1 + column], product, column)


@inline
def slot_of(memo: Memo, key: int, name: int) -> int:
    """The slot of the index that has this entry, or else the empty one where it belongs."""
    slot = multiply_high(mix(key, name, 0, 0), memo.slots)
    while True:
        place = memo.index[slot]
        if not place or not memo.pool[place] ^ key | memo.pool[place + 1] ^ name:
            return slot
        slot = slot + 1 if slot + 1 < memo.slots else 0


@inline
def remember(memo: Memo, key: int, name: int, series: Series) -> None:
    words = series.count * (1 + series.columns)
    if memo.used + ENTRY_WORDS + words > memo.capacity or 2 * memo.entries >= memo.slots:
        memo.full = 1
        return
    memo.pool[memo.used], memo.pool[memo.used + 1], memo.pool[memo.used + 2] = key, name, series.count
    for word in range(words):
        memo.pool[memo.used + ENTRY_WORDS + word] = series.rows[word]
    memo.index[slot_of(memo, key, name)] = memo.used
    memo.used += ENTRY_WORDS + words
    memo.entries += 1
