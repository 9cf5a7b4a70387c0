"""This module turns a new child into records: it factors the child at its cuts, and encodes what is left.

The completions of a state with a cut are the product of those of its two sides. The smaller side's series comes from
the memo and is multiplied into the weight, so only the larger side is stored. At order 22 that makes five times fewer
states.
"""

from hybrid.interface.records import WEIGHT, Key, record_at, set_key
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline
from hybrid.jit.structs import Words
from hybrid.methods.arches.cuts import find_cut, split
from hybrid.methods.arches.keys import Code, pack, partition_number, with_tangencies
from hybrid.methods.arches.mover import Mover, Spent, look_up, row_count, row_length
from hybrid.methods.arches.state import Side, arches_among
from hybrid.methods.arches.symmetry import encode


@inline
def emit_child(mover: Mover, spent: Spent, twice: bool) -> bool:
    """Append the records of `mover.child`, with double weight if `twice`. Return False if the memo lacks a series."""
    child = mover.child
    for column in range(mover.columns):
        weight = mover.weight[column]
        mover.series[column] = add(weight, weight if twice else 0, column)
    factors, known = 0, True
    crossings_left = row_length(mover, spent, 0) - 1
    if crossings_left <= mover.cut_limit:
        factors, known = _split_off_sides(mover, spent)
    arches = arches_among(child.ends)
    key = pack(_code_of(mover, Side(child.head, child.tail, child.ends)), arches, mover.header_bits)
    if factors:
        _emit_series(mover, key, arches, spent)
    else:
        emit(mover, key, arches, spent, mover.series, 0)
    return known


@inline
def _split_off_sides(mover: Mover, spent: Spent) -> tuple[int, bool]:
    """Split the child at each cut. Return the number of series multiplied in, and whether the memo had them all."""
    factors, known = 0, True
    while True:
        cut = find_cut(mover.child)
        if not cut.arches:
            return factors, known
        side = split(mover.child, cut)
        if not side.ends and row_length(mover, spent, 0) == 1:
            continue  # The side is the start state, and its series is 1 when no vertex is left.
        place = look_up(mover, _code_of(mover, side), arches_among(side.ends), spent)
        if place:
            _multiply_series(mover, place, spent, factors == 0)
            factors += 1
        else:
            known = False


@inline
def emit(mover: Mover, key: Key, arches: int, spent: Spent, weights: Words, at: int) -> None:
    """Append a record whose residues start at `weights[at]`. If they are all zero, the next record overwrites it."""
    out = mover.out
    record = record_at(out, out.count)
    partition = partition_number(spent.crossings + spent.tangencies, arches)
    set_key(record, with_tangencies(key, spent.tangencies), partition, 0)
    nonzero = record[WEIGHT] = weights[at]
    for column in range(1, mover.columns):
        record[WEIGHT + column] = weights[at + column]
        nonzero |= weights[at + column]
    out.count += nonzero != 0


@inline
def _emit_series(mover: Mover, key: Key, arches: int, spent: Spent) -> None:
    """Append one record for each term of the child's series. Each term belongs to a different number of vertices."""
    width = row_length(mover, spent, 0)
    for j in range(row_count(mover, spent)):
        for i in range(row_length(mover, spent, j)):
            later = Spent(spent.crossings + i, spent.tangencies + j)
            emit(mover, key, arches, later, mover.series, (j * width + i) * mover.columns)


@inline
def _multiply_series(mover: Mover, place: int, spent: Spent, only_constant: bool) -> None:
    """Multiply the child's series by the memo's series at `place`.

    `only_constant` says that the child's series has only its constant term so far. Working down from the highest term
    lets the product overwrite the series in place.
    """
    rows, width = row_count(mover, spent), row_length(mover, spent, 0)
    series, factor, columns = mover.series, mover.memo.pool, mover.columns
    for column in range(columns):
        for j in range(rows - 1, -1, -1):
            for i in range(row_length(mover, spent, j) - 1, -1, -1):
                term = (j * width + i) * columns + column
                total = multiply(series[column], factor[place + term], column)
                if not only_constant:
                    for row in range(j + 1):
                        first = 1 if row == 0 else 0  # The total already includes the constant term's product.
                        for k in range(first, i + 1):
                            part = (row * width + k) * columns
                            product = multiply(series[part + column], factor[place + term - part], column)
                            total = add(total, product, column)
                series[term] = total


@inline
def _code_of(mover: Mover, side: Side) -> Code:
    if not side.ends:
        return Code(0, 0, 0)  # This is the start state.
    return encode(mover.child, side.head, side.tail, side.ends, mover.rule)
