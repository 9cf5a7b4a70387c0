"""A stack holds one thread's pending children in a bridge that does not merge. They are expanded depth first."""

from hybrid.interface.records import (
    WEIGHT,
    Records,
    Workspace,
    coefficient_of,
    key_of,
    partition_of,
    record_at,
)
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import call, copy
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.hashing import Shards
from hybrid.tables.queues import Counters, count_expansion, post_record


class Stack(Struct):
    records: Records
    steps: Words  # This gives the step of each partition.
    end_step: int  # Children before this step go on the stack, and the others go to the tables.
    states: Words  # These two count, for each step, what `recurse` has expanded and made.
    moves: Words


@kernel
def recurse(
    shards: Shards, stack: Stack, workspace: Workspace, counters: Counters, limit: int, max_states: int
) -> None:
    """Expand states from the top of the stack, until it is empty or `workspace.out` would pass `limit`."""
    records, parent, out = stack.records, workspace.parent, workspace.out
    for _ in range(max_states):
        if not records.count:
            return
        first = _top_state(records)
        parent.count, workspace.finished.count, before = records.count - first, 0, out.count
        _copy_records(parent, 0, records, first, parent.count)
        moves = call(workspace.kernel, workspace.context)
        if moves < 0 or (out.count > limit and before):
            out.count = before
            return
        records.count, step = first, stack.steps[partition_of(record_at(parent, 0))]
        stack.states[step] += 1
        stack.moves[step] += moves
        count_expansion(shards, workspace, counters, moves)
        push_inside(shards, stack, out, counters, before)


@kernel
def push_inside(shards: Shards, stack: Stack, out: Records, counters: Counters, start: int) -> None:
    """Move to the stack those records of `out`, from `start` on, that lie inside the bridge.

    If the stack is full, they go to the tables with the others, and the bridge takes them from there later.
    """
    records, kept = stack.records, start
    for index in range(start, out.count):
        partition = partition_of(record_at(out, index))
        is_inside = partition < shards.partitions and stack.steps[partition] < stack.end_step
        has_room = records.count < records.capacity
        if is_inside and has_room and post_record(shards, record_at(out, index), counters.sent, out.columns):
            _copy_records(records, records.count, out, index, 1)
            records.count += 1
        else:
            if kept < index:
                _copy_records(out, kept, out, index, 1)
            kept += 1
    out.count = kept


@inline
def _top_state(records: Records) -> int:
    """Return where the top state starts. Its records have one key and partition, and rising coefficients."""
    first = records.count - 1
    while first:
        below, above = record_at(records, first - 1), record_at(records, first)
        if key_of(below) != key_of(above) or partition_of(below) != partition_of(above):
            break
        if coefficient_of(below) >= coefficient_of(above):
            break
        first -= 1
    return first


@inline
def _copy_records(target: Records, to: int, source: Records, start: int, count: int) -> None:
    size = 8 * (WEIGHT + source.columns) * count
    copy(address_of(record_at(target, to)), address_of(record_at(source, start)), size)
