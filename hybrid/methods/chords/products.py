"""From a term of the equation, which is a product of up to three blocks' series, to records.

The *low part* of a block's series has the orders that, with its chords, are within `reach`. A block is *high* if the
term needs more of it than that. The rest of two series together passes the run's order, so

    product = sum over high blocks (the block * the others' low parts) - (high blocks - 1) * all low parts

The first sum goes on as states, and the last term is finished.
"""

from typing import Annotated

from hybrid.interface.records import WEIGHT, Records, record_at, set_key
from hybrid.interface.weights import add, multiply, residue
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount
from hybrid.jit.structs import Halves, Struct, Words, address_of, words_at
from hybrid.methods.chords.keys import LEGS, Code
from hybrid.methods.chords.model import SLACK_CLASSES
from hybrid.methods.chords.series import Memo, Series, multiply_series, row_at, row_of, slot_of

KEY, KEY_HIGH, CHORDS, LEAST = range(4)  # a block
BLOCK_WORDS = 4
LAST_BITS = 8  # an entry of the memo is named by its chords and, in this many bits, its last order


class Sink(Struct):
    """Where one thread's terms go."""

    order: int
    reach: int
    shift: int
    terms: int
    lanes: Halves  # by step, chords and slack
    memo: Memo
    out: Records
    weight: Series  # the parent's, with its step as the order
    product: Series
    spare: Series
    finished: Series
    blocks: Annotated[Words, 3 * BLOCK_WORDS]
    moves: int
    lacking: int  # whether the memo lacked a low part
    crowded: int  # whether `out` was too short
    wants: Words  # keys and names
    wanted: int
    want_limit: int


@inline
def set_block(sink: Sink, number: int, code: Code, chords: int, least: int) -> None:
    at = BLOCK_WORDS * number
    sink.blocks[at + KEY], sink.blocks[at + KEY_HIGH] = code
    sink.blocks[at + CHORDS], sink.blocks[at + LEAST] = chords, least


@inline
def is_high(sink: Sink, chords: int, least: int, slack: int) -> bool:
    return chords + least + slack > sink.reach


@inline
def send(sink: Sink, series: Series, power: int, code: Code, chords: int, least: int) -> None:
    """Emit a block with the weight `series`, times a power. Each step that it lands on is one move."""
    out, columns, steps = sink.out, series.columns, 0
    if out.count + series.count > out.capacity:
        sink.crowded = 1
        return
    for index in range(series.count):
        row, record = row_at(series, index), record_at(out, out.count)
        step, term = row[0] + power >> sink.shift, row[0] + power & ~(-1 << sink.shift)
        slack = min(sink.order - step - least, SLACK_CLASSES - 1)
        set_key(record, (code[0], code[1], 0), sink.lanes[(step * (LEGS // 2) + chords) * SLACK_CLASSES + slack], term)
        nonzero = record[WEIGHT] = row[1]
        for column in range(1, columns):
            record[WEIGHT + column] = row[1 + column]
            nonzero |= row[1 + column]
        wanted = (nonzero != 0) & (term < sink.terms)
        out.count += wanted
        steps |= wanted << step
    sink.moves += popcount(steps)


@inline
def _add_multiple(target: Series, source: Series, power: int, factor: int, sink: Sink) -> None:
    for index in range(source.count):
        row = row_at(source, index)
        if row[0] + power & ~(-1 << sink.shift) < sink.terms:
            total = row_of(target, row[0] + power)
            for column in range(source.columns):
                product = multiply(row[1 + column], residue(factor, column), column)
                total[1 + column] = add(total[1 + column], product, column)


@inline
def _low_part(sink: Sink, block: Words, slack: int) -> int:
    """Where the memo has it. If nowhere, the answer is 0 and the want is noted."""
    name = block[CHORDS] << LAST_BITS | min(block[LEAST] + slack, sink.reach - block[CHORDS])
    place = sink.memo.index[slot_of(sink.memo, block[KEY], name)]
    if not place:
        sink.lacking = 1
        if sink.wanted < sink.want_limit:
            sink.wants[2 * sink.wanted], sink.wants[2 * sink.wanted + 1] = block[KEY], name
            sink.wanted += 1
    return place


@inline
def _block(sink: Sink, number: int) -> Words:
    return words_at(address_of(sink.blocks) + 8 * BLOCK_WORDS * number)


@outline
def add_product(sink: Sink, count: int, power: int, factor: int, slack: int) -> None:
    """Take the parent's weight, times a monomial, times the series of the first few of `sink.blocks`."""
    high = without_low = leasts = 0
    for number in range(count):
        block = _block(sink, number)
        high |= is_high(sink, block[CHORDS], block[LEAST], slack) << number
        without_low |= is_high(sink, block[CHORDS], block[LEAST], 0) << number
        leasts += block[LEAST]
    for kept in range(count + 1):  # the block that goes on as a state, or at last none
        if without_low & ~(1 << kept) or not (high >> kept & 1 if kept < count else popcount(high) != 1):
            continue
        product, spare, last = sink.product, sink.spare, sink.order - leasts
        product.count = 0
        _add_multiple(product, sink.weight, power, factor, sink)
        for number in range(count):
            if number != kept:
                place, last = _low_part(sink, _block(sink, number), slack), last + _block(sink, number)[LEAST]
                limits = last + 1 << sink.shift, ~(-1 << sink.shift), sink.terms
                multiply_series(spare, product, words_at(address_of(sink.memo.pool) + 8 * place), limits)
                product, spare = spare, product
        if kept < count:
            block = _block(sink, kept)
            send(sink, product, 0, (block[KEY], block[KEY_HIGH]), block[CHORDS], block[LEAST])
        else:
            _add_multiple(sink.finished, product, 0, 1 - popcount(high), sink)
