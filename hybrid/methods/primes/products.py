"""From a term of an equation, which is a product of blocks' series, to records.

The *low part* of a block's series has the orders that, with its chords, are within `reach`. A block is *high* if the
term needs more of it than that. The rest of two series together passes the run's order, so

    product = sum over high blocks (the block * the others' low parts) - (high blocks - 1) * all low parts

The first sum goes on as states, and the last term is finished. So no state is ever a product. To call a low block
high is always allowed.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, record_at, set_key
from hybrid.interface.weights import add, multiply, residue
from hybrid.jit.bits import bit, first_bits, has_bit
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.methods.primes.memo import (
    COEFFICIENT_POWER,
    COEFFICIENT_VALUE,
    ONE,
    ZERO,
    Memo,
    coefficient_at,
    entry_at,
    length_of_entry,
    look_up,
)
from hybrid.methods.primes.series import POWER, RESIDUES, Series, row_at, row_of

# A block. PARTITIONS is where its partitions start in `Sink.partitions`, and LOW_PART its place in the memo.
KEY, KEY_HIGH, CHORDS, LEAST, PARTITIONS, LOW_PART = range(6)
BLOCK_WORDS, MAX_BLOCKS = 8, 16
WANT_KEY, WANT_NAME, WANT_LAST, WANT_WORDS = range(4)
Code = tuple[int, int]  # the two words of a key


class Sink(Struct):
    """Where one thread's terms go."""

    order: int
    reach: int
    shift: int
    terms: int
    partitions: Halves  # rows of partitions, by the orders that are used
    memo: Memo
    out: Records
    weight: Series  # the parent's, with the orders that it has used
    product: Series
    spare: Series
    finished: Series
    blocks: Annotated[Words, MAX_BLOCKS * BLOCK_WORDS]
    # The parent. Its name is whatever the method needs to know beside the key.
    key: int
    key_high: int
    name: int
    used: int
    filling: int  # whether the parent is wanted for the memo, so that all of its terms are to be finished
    moves: int
    lacking: int  # whether the memo lacked a low part
    crowded: int  # whether `out` was too short
    wants: Words
    wanted: int
    want_limit: int


@inline
def order_of(sink: Sink, power: int) -> int:
    return power >> sink.shift


@inline
def term_in(sink: Sink, power: int) -> int:
    return power & first_bits(sink.shift)


@inline
def first_power(sink: Sink, order: int) -> int:
    return order << sink.shift


@inline
def block_at(sink: Sink, number: int) -> Words:
    return words_at(address_of(sink.blocks) + 8 * BLOCK_WORDS * number)


@inline
def want_at(sink: Sink, number: int) -> Words:
    return words_at(address_of(sink.wants) + 8 * WANT_WORDS * number)


@inline
def is_high(sink: Sink, chords: int, least: int, slack: int) -> bool:
    return chords + least + slack > sink.reach


@inline
def high_blocks(sink: Sink, count: int, slack: int) -> int:
    """The set of those among the first few blocks."""
    high = 0
    for number in range(count):
        block = block_at(sink, number)
        high |= is_high(sink, block[CHORDS], block[LEAST], slack) << number
    return high


@inline
def last_low_order(sink: Sink, block: Words, slack: int) -> int:
    """The last order of a block's low part that the term needs."""
    return min(block[LEAST] + slack, sink.reach - block[CHORDS])


@inline
def low_part(sink: Sink, key: int, name: int, last: int) -> int:
    """Where the memo has it. If nowhere, the answer is ZERO and the want is noted."""
    place = look_up(sink.memo, key, name, last)
    if place == ZERO:
        sink.lacking = 1
        if sink.wanted < sink.want_limit:
            want = want_at(sink, sink.wanted)
            want[WANT_KEY], want[WANT_NAME], want[WANT_LAST] = key, name, last
            sink.wanted += 1
    return place


@inline
def _has_room(sink: Sink, records: int) -> bool:
    room = sink.out.count + records <= sink.out.capacity
    if not room:
        sink.crowded = 1
    return room


@inline
def send(sink: Sink, series: Series, power: int, code: Code, partitions: int) -> None:
    """Emit a block with the weight `series`, times a power. Each order that it lands on is one move."""
    if not _has_room(sink, series.count):
        return
    out, columns, orders = sink.out, series.columns, 0
    for index in range(series.count):
        row, record = row_at(series, index), record_at(out, out.count)
        used, term = order_of(sink, row[POWER] + power), term_in(sink, row[POWER] + power)
        set_key(record, (code[0], code[1], 0), sink.partitions[partitions + used], term)
        nonzero = record[WEIGHT] = row[RESIDUES]
        for column in range(1, columns):
            record[WEIGHT + column] = row[RESIDUES + column]
            nonzero |= row[RESIDUES + column]
        wanted = (nonzero != 0) & (term < sink.terms)
        out.count += wanted
        orders |= wanted << used
    sink.moves += popcount(orders)


@inline
def add_multiple(sink: Sink, target: Series, source: Series, entry: Words, power: int, last: int) -> None:
    """target += source * a memo's entry * a power, through the order `last`."""
    columns, stop = source.columns, first_power(sink, last + 1)
    for index in range(source.count):
        row = row_at(source, index)
        start = row[POWER] + power
        if term_in(sink, start) >= sink.terms:
            continue
        for number in range(length_of_entry(entry)):
            coefficient = coefficient_at(entry, number)
            raised, value = start + coefficient[COEFFICIENT_POWER], coefficient[COEFFICIENT_VALUE]
            if raised >= stop:
                break
            if term_in(sink, raised) < sink.terms:
                total = row_of(target, raised)
                total[RESIDUES] = wrapping_add(total[RESIDUES], wrapping_multiply(row[RESIDUES], value))
                for column in range(1, columns):
                    product = multiply(row[RESIDUES + column], value, column)
                    total[RESIDUES + column] = add(total[RESIDUES + column], product, column)


@inline
def _send_row_multiple(
    sink: Sink, row: Words, entry: Words, power: int, last: int, code: Code, partitions: int
) -> None:
    """Emit a block with the weight row * entry * power. No two of those products can merge, so each is a record."""
    out, start, stop = sink.out, row[POWER] + power, first_power(sink, last + 1)
    if term_in(sink, start) >= sink.terms or not _has_room(sink, length_of_entry(entry)):
        return
    # What the loop needs is read first, since the compiler must assume that writing a record changes any of it.
    columns, shift, terms, partition_at_order = out.columns, sink.shift, sink.terms, sink.partitions
    record, count, orders = record_at(out, out.count), 0, 0
    for number in range(length_of_entry(entry)):
        coefficient = coefficient_at(entry, number)
        raised, value = start + coefficient[COEFFICIENT_POWER], coefficient[COEFFICIENT_VALUE]
        if raised >= stop:
            break
        used, term = raised >> shift, raised & first_bits(shift)
        if term < terms:
            set_key(record, (code[0], code[1], 0), partition_at_order[partitions + used], term)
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
    """Emit a block with the weight series * a memo's entry * a power, through the order `last`."""
    if series.count == 1:
        _send_row_multiple(sink, row_at(series, 0), entry, power, last, code, partitions)
    else:
        _send_merged(sink, series, entry, power, last, code, partitions)


@inline
def _other_scratch(sink: Sink, series: Series) -> Series:
    """An empty series that is not this one."""
    other = sink.spare if address_of(series.rows) == address_of(sink.product.rows) else sink.product
    other.count = 0
    return other


@inline
def weight_times(sink: Sink, entry: Words, last: int) -> Series:
    """The parent's weight times a memo's entry, through the order `last`."""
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


@outline
def add_product(sink: Sink, count: int, high: int, power: int, factor: int) -> None:
    """Take the parent's weight, times a monomial, times the series of the first few blocks.

    The blocks of the set `high` have their keys and partitions. All have their low parts, but for one that is high alone.
    """
    leasts = without_low = 0
    for number in range(count):
        leasts += block_at(sink, number)[LEAST]
        without_low |= (length_of_entry(entry_at(sink.memo, block_at(sink, number)[LOW_PART])) == 0) << number
    choices = high if popcount(high) == 1 else high | bit(count)
    for kept in range(count + 1):  # the block that goes on as a state, or at last none
        if not has_bit(choices, kept) or without_low & ~bit(kept):
            continue
        product = _scaled_weight(sink, factor if kept < count else factor * (1 - popcount(high)))
        last, pending = sink.order - leasts, ONE  # the last low part is multiplied in as the product leaves
        for number in range(count):
            if number != kept:
                if pending != ONE:
                    longer = _other_scratch(sink, product)
                    add_multiple(sink, longer, product, entry_at(sink.memo, pending), 0, last - order_of(sink, power))
                    product = longer
                block = block_at(sink, number)
                last, pending = last + block[LEAST], block[LOW_PART]
        entry, block = entry_at(sink.memo, pending), block_at(sink, kept)
        if kept < count:
            send_multiple(sink, product, entry, power, last, (block[KEY], block[KEY_HIGH]), block[PARTITIONS])
        else:
            add_multiple(sink, sink.finished, product, entry, power, last)
