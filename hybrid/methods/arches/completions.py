"""Filling the memo: a state's completions are the sum of its children's, by recursion on the same moves."""

from hybrid.interface.records import WEIGHT, key_of, lane_of, record_at
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline, kernel
from hybrid.methods.arches.keys import Code, unpack
from hybrid.methods.arches.memo import NAME_WORDS, slot_of
from hybrid.methods.arches.moves import WANT_WORDS, Mover, Spent, extent, make_children, name_of, recall, row_length

WANTS = 512  # the most that a round notes
STACK = 4096  # the most that the recursion notes at will; past that, one for each level
STACK_CAPACITY = STACK + 128


@inline
def _sum_children(mover: Mover, spent: Spent, start: int) -> bool:
    """Add the completions of the records in `mover.out` to the pool at `start`, if the memo has them all."""
    pool, columns, known = mover.memo.pool, mover.columns, True
    width = row_length(mover, spent, 0)
    for index in range(mover.out.count):
        record = record_at(mover.out, index)
        arches = mover.lane_arches[lane_of(record)]
        code, tangencies = unpack(key_of(record), arches, mover.mark_bits)
        later = mover.lane_vertices[lane_of(record)] - tangencies, tangencies
        place = recall(mover, code, arches, later)
        known &= place != 0
        rows, child_width = extent(mover, later)
        for j in range(rows if known else 0):
            for i in range(row_length(mover, later, j)):
                source = place + (j * child_width + i) * columns
                target = start + ((j + later[1] - spent[1]) * width + i + later[0] - spent[0]) * columns
                for column in range(columns):
                    product = multiply(record[WEIGHT + column], pool[source + column], column)
                    pool[target + column] = add(pool[target + column], product, column)
    return known


@inline
def _learn(mover: Mover, code: Code, arches: int, spent: Spent) -> bool:
    """Put a state's completions in the memo, or else note what that needs first."""
    memo, name = mover.memo, name_of(mover, code, arches, spent)
    slot = slot_of(memo, name)
    if memo.index[slot]:
        return True
    rows, width = extent(mover, spent)
    start = memo.used + NAME_WORDS
    stop = start + rows * width * mover.columns
    if stop > memo.capacity or 2 * memo.entries >= memo.slots:
        memo.full = 1
        return False
    for place in range(start, stop):
        memo.pool[place] = 0
    for column in range(mover.columns):
        mover.weight[column] = 1
        memo.pool[start + column] = arches == 0  # the start state is complete as it is
    mover.out.count = 0
    if make_children(mover, code, arches, spent) < 0 or not _sum_children(mover, spent, start):
        return False
    memo.pool[memo.used], memo.pool[memo.used + 1], memo.pool[memo.used + 2] = name
    memo.index[slot] = memo.used
    memo.used = stop
    memo.entries += 1
    return True


@kernel
def fill_memo(mover: Mover, effort: int) -> None:
    """Compute the series that a mover wants, using its list of wants as the stack, for `effort` tries at most."""
    wants = mover.wants
    for _ in range(effort):
        if not mover.wanted or mover.memo.full:
            break
        mover.want_limit = max(STACK, mover.wanted + 1)
        at = WANT_WORDS * (mover.wanted - 1)
        code = wants[at], wants[at + 1], wants[at + 2]
        if _learn(mover, code, wants[at + 3], (wants[at + 4], wants[at + 5])):
            mover.wanted -= 1
    mover.wanted = mover.out.count = 0
    mover.want_limit = WANTS
