"""Sparse series with residues as coefficients. Most have one to three rows, so nothing is ever cleared or scanned.

A *row* is a power and its residues.
"""

from hybrid.jit.decorators import inline
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at

POWER, RESIDUES = 0, 1  # a row


class Series(Struct):
    rows: Words
    count: int
    columns: int
    place: Halves  # of each power's row. It is never cleared: a place counts only if that row has the power


@inline
def row_at(series: Series, index: int) -> Words:
    return words_at(address_of(series.rows) + 8 * (RESIDUES + series.columns) * index)


@inline
def row_of(series: Series, power: int) -> Words:
    """The row of a power, which is new and zero if there was none."""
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
