"""What the engine calls: expanding a state by a method's equation, and first filling the memo by the same equation.

A low part is a run of its own, in which no block is high and every term is finished. The thread that lacks one
computes it, so no thread waits for another.
"""

from hybrid.interface.records import HALT, HIGH, LOW, WEIGHT, Workspace, partition_of, record_at, set_key, term_of
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import call
from hybrid.jit.structs import Struct, Words
from hybrid.methods.primes.memo import ZERO, look_up, remember
from hybrid.methods.primes.products import (
    WANT_KEY,
    WANT_LAST,
    WANT_NAME,
    Sink,
    first_power,
    order_of,
    term_in,
    want_at,
)
from hybrid.methods.primes.series import POWER, RESIDUES, row_at, row_of

STACK = 2048  # the most wants that the recursion notes at will; past that, one for each level
STACK_CAPACITY = STACK + 1024
_EFFORT = 4000  # tries at the memo in one go, which take a few milliseconds


class Mover(Struct):
    workspace: Workspace
    sink: Sink
    equation: int  # the address of an `entry` that gives the sink every term of its parent's equation,
    context: int  # and that of its struct
    partition_used: Words  # the orders that each partition's states have used
    partition_names: Words
    stuck: int  # set if one state's children do not fit in an empty buffer


@inline
def _solve(mover: Mover) -> None:
    sink = mover.sink
    sink.finished.count = sink.moves = sink.lacking = sink.crowded = 0
    call(mover.equation, mover.context)


@outline
def _fill_memo(mover: Mover) -> bool:
    """Compute the low parts that are wanted, with that list as the stack. False if that is not yet done."""
    sink = mover.sink
    order, sink.filling = sink.order, 1
    sink.key_high = sink.used = sink.weight.count = 0
    one = row_of(sink.weight, 0)
    for column in range(sink.weight.columns):
        one[RESIDUES + column] = 1
    for _ in range(_EFFORT):
        if not sink.wanted or sink.memo.full:
            break
        want = want_at(sink, sink.wanted - 1)
        key, name, last = want[WANT_KEY], want[WANT_NAME], want[WANT_LAST]
        if look_up(sink.memo, key, name, last) == ZERO:
            sink.key, sink.name, sink.order, sink.want_limit = key, name, last, max(STACK, sink.wanted + 1)
            _solve(mover)
            if sink.lacking:
                continue
            remember(sink.memo, key, name, last, sink.finished)
        sink.wanted -= 1
    done = not sink.wanted
    sink.order, sink.filling, sink.wanted, sink.want_limit = order, 0, 0, STACK
    return done


@inline
def _take_parent(mover: Mover) -> None:
    parent, sink = mover.workspace.parent, mover.sink
    record = record_at(parent, 0)
    sink.key, sink.key_high = record[LOW], record[HIGH]
    sink.name, sink.used = mover.partition_names[partition_of(record)], mover.partition_used[partition_of(record)]
    sink.weight.count = parent.count
    for index in range(parent.count):
        row, term = row_at(sink.weight, index), record_at(parent, index)
        row[POWER], row[RESIDUES] = first_power(sink, sink.used) + term_of(term), term[WEIGHT]
        for column in range(1, parent.columns):
            row[RESIDUES + column] = term[WEIGHT + column]


@inline
def _give_finished(mover: Mover) -> None:
    sink, finished = mover.sink, mover.workspace.finished
    finished.count = sink.finished.count
    for index in range(finished.count):
        row, total = row_at(sink.finished, index), record_at(finished, index)
        set_key(total, (0, 0, 0), 0, order_of(sink, row[POWER]) * sink.terms + term_in(sink, row[POWER]))
        for column in range(finished.columns):
            total[WEIGHT + column] = row[RESIDUES + column]


@entry
def expand_state(mover: Mover) -> int:
    sink, before = mover.sink, mover.sink.out.count
    while True:
        _take_parent(mover)
        _solve(mover)
        if not sink.lacking:
            break
        sink.out.count = before
        if not _fill_memo(mover):
            return HALT
    if sink.crowded:
        mover.stuck |= not before
        return HALT
    _give_finished(mover)
    return sink.moves
