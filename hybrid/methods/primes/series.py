"""This module holds sparse series whose coefficients are residues.

A *row* is a power followed by its residues. Most series have one to three rows, so no array is ever cleared or scanned.
"""

from hybrid.jit.decorators import inline
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at

POWER, RESIDUES = 0, 1  # These are offsets in a row.


class Series(Struct):
    rows: Words
    count: int
    columns: int
    # This gives each power's row. It is never cleared, so a place is valid only if that row has the power.
    place: Halves


@inline
def row_at(series: Series, index: int) -> Words:
    return words_at(address_of(series.rows) + 8 * (RESIDUES + series.columns) * index)


@inline
def row_of(series: Series, power: int) -> Words:
    """Return the row of a power. If there is none, append a row of zeros."""
    place = series.place[power]
    if place < series.count and row_at(series, place)[POWER] == power:
        return row_at(series, place)
    row = row_at(series, series.count)
    series.place[power], row[POWER] = series.count, power
    series.count += 1
    row[RESIDUES] = 0
    for column in range(1, series.columns):
        row[RESIDUES + column] = 0
    return row
