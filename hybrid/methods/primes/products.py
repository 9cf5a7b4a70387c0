"""This module turns a term of an equation, which is a product of blocks' series, into records.

The *low part* of a block's series consists of the orders up to `reach` minus the block's chords. A block is *high* if
the term needs more of its series than that. Multiplying what lies beyond the low parts of two blocks gives only orders
beyond the run's, so

    product = sum over high blocks (the block * the others' low parts) - (high blocks - 1) * all low parts

Each high block in the sum goes on as a state, and the last term goes straight to the totals. So no state is ever a
product. Treating a low block as high is always correct.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, record_at, set_key
from hybrid.interface.weights import add, multiply, residue
from hybrid.jit.bits import bit, first_bits, has_bit
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.methods.primes.memo import (
    ONE,
    TERM_POWER,
    TERM_VALUE,
    ZERO,
    Memo,
    entry_at,
    entry_term,
    length_of_entry,
    look_up,
)
from hybrid.methods.primes.series import POWER, RESIDUES, Series, row_at, row_of

# These are the words of a block. LOWER_BOUND bounds its order, PARTITIONS is the start of its row in `Sink.partitions`,
# and LOW_PART is its place in the memo.
KEY, KEY_HIGH, CHORDS, LOWER_BOUND, PARTITIONS, LOW_PART = range(6)
BLOCK_WORDS, MAX_BLOCKS = 8, 16
REQUEST_KEY, REQUEST_NAME, REQUEST_LAST, REQUEST_WORDS = range(4)
Code = tuple[int, int]  # A code is the two words of a key.


class Sink(Struct):
    """A sink receives the terms that one thread generates, and turns them into records and totals."""

    order: int
    reach: int
    shift: int
    coefficients: int
    partitions: Halves  # Each row gives a block's partition for each number of orders used.
    memo: Memo
    out: Records
    weight: Series  # This is the parent's weight. Its powers include the orders that the parent has used.
    product: Series
    spare: Series
    finished: Series
    blocks: Annotated[Words, MAX_BLOCKS * BLOCK_WORDS]
    # These fields describe the parent. Its name holds whatever the method needs to know besides the key.
    key: int
    key_high: int
    name: int
    used: int
    filling: int  # If this is set, the parent's series is for the memo, so every term goes to `finished`.
    moves: int
    memo_miss: int  # This is set if the memo lacked a low part.
    out_full: int  # This is set if `out` had no room for a record.
    requests: Words
    request_count: int
    request_limit: int


@outline
def add_product(sink: Sink, count: int, high: int, power: int, factor: int) -> None:
    """Add the product of the parent's weight, a monomial, and the series of the first `count` blocks.

    The blocks in the set `high` must have their keys and partitions. Every block must have its low part, unless it is
    the only high one.
    """
    bounds = without_low = 0
    for number in range(count):
        bounds += block_at(sink, number)[LOWER_BOUND]
        without_low |= (length_of_entry(entry_at(sink.memo, block_at(sink, number)[LOW_PART])) == 0) << number
    choices = high if popcount(high) == 1 else high | bit(count)
    for kept in range(count + 1):  # This block goes on as a state. In the last pass, none does.
        if not has_bit(choices, kept) or without_low & ~bit(kept):
            continue
        product = _scaled_weight(sink, factor if kept < count else factor * (1 - popcount(high)))
        last, pending = sink.order - bounds, ONE  # The last low part is multiplied in while the product is sent.
        for number in range(count):
            if number != kept:
                if pending != ONE:
                    longer = _other_scratch(sink, product)
                    add_multiple(sink, longer, product, entry_at(sink.memo, pending), 0, last - order_of(sink, power))
                    product = longer
                block = block_at(sink, number)
                last, pending = last + block[LOWER_BOUND], block[LOW_PART]
        entry, block = entry_at(sink.memo, pending), block_at(sink, kept)
        if kept < count:
            send_multiple(sink, product, entry, power, last, (block[KEY], block[KEY_HIGH]), block[PARTITIONS])
        else:
            add_multiple(sink, sink.finished, product, entry, power, last)


@inline
def order_of(sink: Sink, power: int) -> int:
    return power >> sink.shift


@inline
def coefficient_in(sink: Sink, power: int) -> int:
    return power & first_bits(sink.shift)


@inline
def first_power(sink: Sink, order: int) -> int:
    return order << sink.shift


@inline
def block_at(sink: Sink, number: int) -> Words:
    return words_at(address_of(sink.blocks) + 8 * BLOCK_WORDS * number)


@inline
def request_at(sink: Sink, number: int) -> Words:
    return words_at(address_of(sink.requests) + 8 * REQUEST_WORDS * number)


@inline
def is_high(sink: Sink, chords: int, bound: int, slack: int) -> bool:
    return chords + bound + slack > sink.reach


@inline
def high_blocks(sink: Sink, count: int, slack: int) -> int:
    """Return the set of the high blocks among the first `count`."""
    high = 0
    for number in range(count):
        block = block_at(sink, number)
        high |= is_high(sink, block[CHORDS], block[LOWER_BOUND], slack) << number
    return high


@inline
def last_low_order(sink: Sink, block: Words, slack: int) -> int:
    """Return the last order of a block's low part that the term needs."""
    return min(block[LOWER_BOUND] + slack, sink.reach - block[CHORDS])


@inline
def low_part(sink: Sink, key: int, name: int, last: int) -> int:
    """Return the place of a low part in the memo. If it is missing, request it and return ZERO."""
    place = look_up(sink.memo, key, name, last)
    if place == ZERO:
        sink.memo_miss = 1
        if sink.request_count < sink.request_limit:
            request = request_at(sink, sink.request_count)
            request[REQUEST_KEY], request[REQUEST_NAME], request[REQUEST_LAST] = key, name, last
            sink.request_count += 1
    return place


@inline
def _has_room(sink: Sink, records: int) -> bool:
    room = sink.out.count + records <= sink.out.capacity
    if not room:
        sink.out_full = 1
    return room


@inline
def send(sink: Sink, series: Series, power: int, code: Code, partitions: int) -> None:
    """Emit a block with the weight series * power. Each order at which it lands counts as one move."""
    if not _has_room(sink, series.count):
        return
    out, columns, orders = sink.out, series.columns, 0
    for index in range(series.count):
        row, record = row_at(series, index), record_at(out, out.count)
        used, coefficient = order_of(sink, row[POWER] + power), coefficient_in(sink, row[POWER] + power)
        set_key(record, (code[0], code[1], 0), sink.partitions[partitions + used], coefficient)
        nonzero = record[WEIGHT] = row[RESIDUES]
        for column in range(1, columns):
            record[WEIGHT + column] = row[RESIDUES + column]
            nonzero |= row[RESIDUES + column]
        needed = (nonzero != 0) & (coefficient < sink.coefficients)
        out.count += needed
        orders |= needed << used
    sink.moves += popcount(orders)


@inline
def add_multiple(sink: Sink, target: Series, source: Series, entry: Words, power: int, last: int) -> None:
    """Add source * entry * power to `target`, through the order `last`."""
    columns, stop = source.columns, first_power(sink, last + 1)
    for index in range(source.count):
        row = row_at(source, index)
        start = row[POWER] + power
        if coefficient_in(sink, start) >= sink.coefficients:
            continue
        for number in range(length_of_entry(entry)):
            term = entry_term(entry, number)
            raised, value = start + term[TERM_POWER], term[TERM_VALUE]
            if raised >= stop:
                break
            if coefficient_in(sink, raised) < sink.coefficients:
                total = row_of(target, raised)
                total[RESIDUES] = wrapping_add(total[RESIDUES], wrapping_multiply(row[RESIDUES], value))
                for column in range(1, columns):
                    product = multiply(row[RESIDUES + column], value, column)
                    total[RESIDUES + column] = add(total[RESIDUES + column], product, column)


@inline
def _send_row_multiple(
    sink: Sink, row: Words, entry: Words, power: int, last: int, code: Code, partitions: int
) -> None:
    """Emit a block with the weight row * entry * power. The products have distinct powers, so each is one record."""
    out, start, stop = sink.out, row[POWER] + power, first_power(sink, last + 1)
    if coefficient_in(sink, start) >= sink.coefficients or not _has_room(sink, length_of_entry(entry)):
        return
    # The loop's inputs are read first, since the compiler must assume that writing a record could change them.
    columns, shift, coefficients, partition_at_order = out.columns, sink.shift, sink.coefficients, sink.partitions
    record, count, orders = record_at(out, out.count), 0, 0
    for number in range(length_of_entry(entry)):
        term = entry_term(entry, number)
        raised, value = start + term[TERM_POWER], term[TERM_VALUE]
        if raised >= stop:
            break
        used, coefficient = raised >> shift, raised & first_bits(shift)
        if coefficient < coefficients:
            set_key(record, (code[0], code[1], 0), partition_at_order[partitions + used], coefficient)
            record[WEIGHT] = wrapping_multiply(row[RESIDUES], value)
            if columns > 1:
                record[WEIGHT + 1] = multiply(row[RESIDUES + 1], value, 1)
            for column in range(2, columns):
                record[WEIGHT + column] = multiply(row[RESIDUES + column], value, column)
            record, count, orders = words_at(address_of(record) + 8 * (WEIGHT + columns)), count + 1, orders | bit(used)
    out.count += count
    sink.moves += popcount(orders)


@outline
def _send_merged(sink: Sink, series: Series, entry: Words, power: int, last: int, code: Code, partitions: int) -> None:
    merged = _other_scratch(sink, series)
    add_multiple(sink, merged, series, entry, power, last)
    send(sink, merged, 0, code, partitions)


@inline
def send_multiple(sink: Sink, series: Series, entry: Words, power: int, last: int, code: Code, partitions: int) -> None:
    """Emit a block with the weight series * entry * power, through the order `last`."""
    if series.count == 1:
        _send_row_multiple(sink, row_at(series, 0), entry, power, last, code, partitions)
    else:
        _send_merged(sink, series, entry, power, last, code, partitions)


@inline
def _other_scratch(sink: Sink, series: Series) -> Series:
    """Empty and return a scratch series other than `series`."""
    other = sink.spare if address_of(series.rows) == address_of(sink.product.rows) else sink.product
    other.count = 0
    return other


@inline
def weight_times(sink: Sink, entry: Words, last: int) -> Series:
    """Return the parent's weight times a memo entry, through the order `last`."""
    product = _other_scratch(sink, sink.weight)
    add_multiple(sink, product, sink.weight, entry, 0, last)
    return product


@inline
def _scaled_weight(sink: Sink, factor: int) -> Series:
    weight = sink.weight
    if factor == 1:
        return weight
    scaled = _other_scratch(sink, weight)
    scaled.count = weight.count
    for index in range(weight.count):
        row, copy = row_at(weight, index), row_at(scaled, index)
        copy[POWER] = row[POWER]
        for column in range(weight.columns):
            copy[RESIDUES + column] = multiply(row[RESIDUES + column], residue(factor, column), column)
    return scaled
