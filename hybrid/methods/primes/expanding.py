"""The engine calls this module to expand a state by a method's equation. The same equation also fills the memo.

A low part is computed like a small run of its own, in which no block is high and every term goes straight to the
result. A thread that needs a missing low part computes it itself, so no thread waits for another.
"""

from hybrid.interface.records import (
    HALT,
    HIGH,
    LOW,
    WEIGHT,
    Workspace,
    coefficient_of,
    partition_of,
    record_at,
    set_key,
)
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import call
from hybrid.jit.structs import Struct, Words
from hybrid.methods.primes.memo import ZERO, add_entry, look_up
from hybrid.methods.primes.products import (
    REQUEST_KEY,
    REQUEST_LAST,
    REQUEST_NAME,
    Sink,
    coefficient_in,
    first_power,
    order_of,
    request_at,
)
from hybrid.methods.primes.series import POWER, RESIDUES, row_at, row_of

STACK = 2048  # Above this height of the stack, each level of the recursion may push only one request.
STACK_CAPACITY = STACK + 1024
_EFFORT = 4000  # One call tries this many memo entries, which takes a few milliseconds.


class Mover(Struct):
    """A mover connects one thread's workspace to a method's equation."""

    workspace: Workspace
    sink: Sink
    equation: int  # This is the address of an `entry` that sends every term of the parent's equation to the sink.
    context: int  # This is the address of the struct that the equation takes.
    partition_used: Words  # The states of each partition have used this many orders.
    partition_names: Words
    stuck: int  # This is set if one state's children do not fit in an empty buffer.


@entry
def expand_state(mover: Mover) -> int:
    """Expand the state in the workspace, and return its number of moves. Return HALT to be called again later."""
    sink, before = mover.sink, mover.sink.out.count
    while True:
        _take_parent(mover)
        _solve(mover)
        if not sink.memo_miss:
            break
        sink.out.count = before
        if not _fill_memo(mover):
            return HALT
    if sink.out_full:
        mover.stuck |= not before
        return HALT
    _give_finished(mover)
    return sink.moves


@inline
def _solve(mover: Mover) -> None:
    sink = mover.sink
    sink.finished.count = sink.moves = sink.memo_miss = sink.out_full = 0
    call(mover.equation, mover.context)


@outline
def _fill_memo(mover: Mover) -> bool:
    """Compute the requested low parts, using the requests as the stack. Return False if some remain."""
    sink = mover.sink
    order, sink.filling = sink.order, 1
    sink.key_high = sink.used = sink.weight.count = 0
    one = row_of(sink.weight, 0)
    for column in range(sink.weight.columns):
        one[RESIDUES + column] = 1
    for _ in range(_EFFORT):
        if not sink.request_count or sink.memo.full:
            break
        request = request_at(sink, sink.request_count - 1)
        key, name, last = request[REQUEST_KEY], request[REQUEST_NAME], request[REQUEST_LAST]
        if look_up(sink.memo, key, name, last) == ZERO:
            sink.key, sink.name, sink.order, sink.request_limit = key, name, last, max(STACK, sink.request_count + 1)
            _solve(mover)
            if sink.memo_miss:
                continue
            add_entry(sink.memo, key, name, last, sink.finished)
        sink.request_count -= 1
    done = not sink.request_count
    sink.order, sink.filling, sink.request_count, sink.request_limit = order, 0, 0, STACK
    return done


@inline
def _take_parent(mover: Mover) -> None:
    parent, sink = mover.workspace.parent, mover.sink
    record = record_at(parent, 0)
    sink.key, sink.key_high = record[LOW], record[HIGH]
    sink.name, sink.used = mover.partition_names[partition_of(record)], mover.partition_used[partition_of(record)]
    sink.weight.count = parent.count
    for index in range(parent.count):
        row, coefficient = row_at(sink.weight, index), record_at(parent, index)
        row[POWER], row[RESIDUES] = first_power(sink, sink.used) + coefficient_of(coefficient), coefficient[WEIGHT]
        for column in range(1, parent.columns):
            row[RESIDUES + column] = coefficient[WEIGHT + column]


@inline
def _give_finished(mover: Mover) -> None:
    sink, finished = mover.sink, mover.workspace.finished
    finished.count = sink.finished.count
    for index in range(finished.count):
        row, total = row_at(sink.finished, index), record_at(finished, index)
        set_key(total, (0, 0, 0), 0, order_of(sink, row[POWER]) * sink.coefficients + coefficient_in(sink, row[POWER]))
        for column in range(finished.columns):
            total[WEIGHT + column] = row[RESIDUES + column]
