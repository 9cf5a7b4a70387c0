"""What the engine and Python call: expanding a state, and filling the memo by recursion on the same equation."""

from hybrid.interface.records import (
    HALT,
    HIGH,
    LATER,
    LOW,
    WEIGHT,
    Desk,
    Records,
    lane_of,
    record_at,
    set_key,
    term_of,
)
from hybrid.jit.decorators import entry, kernel
from hybrid.jit.structs import Struct, Words
from hybrid.jit.vectors import long_places
from hybrid.methods.chords.keys import Diagram, decode
from hybrid.methods.chords.moves import peel
from hybrid.methods.chords.products import LAST_BITS
from hybrid.methods.chords.series import remember, row_at, row_of, slot_of
from hybrid.methods.chords.splits import Peeler, key_of_block

WANTS = 512  # the most that a round notes
STACK = 4096  # the most that the recursion notes at will; past that, one for each level
STACK_CAPACITY = STACK + 128


class Mover(Struct):
    desk: Desk
    peeler: Peeler
    lane_steps: Words
    lane_chords: Words
    stuck: int  # set if one state's children do not fit in an empty buffer


@entry
def expand_state(mover: Mover) -> int:
    parent, finished, sink = mover.desk.parent, mover.desk.finished, mover.peeler.sink
    record, before = record_at(parent, 0), sink.out.count
    step, sink.weight.count = mover.lane_steps[lane_of(record)], parent.count
    for index in range(parent.count):
        row, term = row_at(sink.weight, index), record_at(parent, index)
        row[0], row[1] = step << sink.shift | term_of(term), term[WEIGHT]
        for column in range(1, parent.columns):
            row[1 + column] = term[WEIGHT + column]
    sink.finished.count = sink.moves = sink.lacking = sink.crowded = 0
    peel(mover.peeler, (record[LOW], record[HIGH]), mover.lane_chords[lane_of(record)], step)
    if sink.lacking | sink.crowded:
        mover.stuck |= sink.crowded and not before
        return HALT if sink.crowded or sink.wanted >= sink.want_limit else LATER
    finished.count = sink.finished.count
    for index in range(finished.count):
        row, total = row_at(sink.finished, index), record_at(finished, index)
        set_key(total, (0, 0, 0), 0, (row[0] >> sink.shift) * sink.terms + (row[0] & ~(-1 << sink.shift)))
        for column in range(parent.columns):
            total[WEIGHT + column] = row[1 + column]
    return sink.moves


@kernel
def fill_memo(peeler: Peeler, effort: int) -> None:
    """Compute the low parts that are wanted, using that list as the stack, for `effort` tries at most.

    A low part is a run of its own, to its last order, in which no block is high and every term is finished.
    """
    sink, order = peeler.sink, peeler.sink.order
    for _ in range(effort):
        if not sink.wanted or sink.memo.full:
            break
        key, name = sink.wants[2 * sink.wanted - 2], sink.wants[2 * sink.wanted - 1]
        sink.want_limit, sink.order = max(STACK, sink.wanted + 1), name & ~(-1 << LAST_BITS)
        sink.weight.count = sink.finished.count = sink.lacking = 0
        if not sink.memo.index[slot_of(sink.memo, key, name)]:
            one = row_of(sink.weight, 0)
            for column in range(sink.weight.columns):
                one[1 + column] = 1
            peel(peeler, (key, 0), name >> LAST_BITS, 0)
            if not sink.lacking:
                remember(sink.memo, key, name, sink.finished)
        sink.wanted -= not sink.lacking
    sink.order, sink.wanted, sink.want_limit = order, 0, WANTS


@kernel
def write_key(peeler: Peeler, legs: int, records: Records, index: int) -> None:
    """Give a record the key of the diagram in `peeler.mates`."""
    record = record_at(records, index)
    record[LOW], record[HIGH] = key_of_block(peeler, 0, legs, legs - 1)


@kernel
def read_key(diagram: Diagram, chords: int, records: Records, index: int) -> None:
    diagram.legs = 2 * chords
    decode(long_places(), (record_at(records, index)[LOW], record_at(records, index)[HIGH]), diagram)
