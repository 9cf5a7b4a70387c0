"""Filling the memo: a state's completions are the sum of its children's, by recursion on the same moves.

The recursion keeps its own stack, the mover's wants: a state is tried again once all that it lacked has been learnt.
So it can stop after any try, and no call takes long.
"""

from hybrid.interface.records import WEIGHT, key_of, partition_of, record_at
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.structs import Words
from hybrid.methods.arches.keys import Code, unpack
from hybrid.methods.arches.memo import NAME_WORDS, slot_of
from hybrid.methods.arches.mover import Mover, Spent, last_want, name_of, recall, row_count, row_length
from hybrid.methods.arches.moves import LACKING, make_children

WANTS = 512  # the most that a round notes
STACK = 4096  # the most that the recursion notes at will; past that, one for each level
_MAX_LEVELS = 128  # more than a run has steps
STACK_CAPACITY = STACK + _MAX_LEVELS


@inline
def _add_child(mover: Mover, start: int, spent: Spent, record: Words, place: int, later: Spent) -> None:
    """To the series at `start`, add a child's weight times its series at `place`, which begins at a `later` term."""
    pool, columns = mover.memo.pool, mover.columns
    width, child_width = row_length(mover, spent, 0), row_length(mover, later, 0)
    first_term = (later.tangencies - spent.tangencies) * width + later.crossings - spent.crossings
    for j in range(row_count(mover, later)):
        for i in range(row_length(mover, later, j)):
            source = place + (j * child_width + i) * columns
            target = start + (first_term + j * width + i) * columns
            for column in range(columns):
                product = multiply(record[WEIGHT + column], pool[source + column], column)
                pool[target + column] = add(pool[target + column], product, column)


@inline
def _sum_children(mover: Mover, spent: Spent, start: int) -> bool:
    """Add the completions of the records in `mover.out` to the pool at `start`, if the memo has them all."""
    known = True
    for index in range(mover.out.count):
        record = record_at(mover.out, index)
        vertices, arches = mover.partition_vertices[partition_of(record)], mover.partition_arches[partition_of(record)]
        code, tangencies = unpack(key_of(record), arches, mover.mark_bits)
        later = Spent(vertices - tangencies, tangencies)
        place = recall(mover, code, arches, later)
        known &= place != 0
        if known:
            _add_child(mover, start, spent, record, place, later)
    return known


@inline
def _learn(mover: Mover, code: Code, arches: int, spent: Spent) -> bool:
    """Put a state's completions in the memo, or else note what that needs first."""
    memo, name = mover.memo, name_of(mover, code, arches, spent)
    slot = slot_of(memo, name)
    if memo.index[slot]:
        return True
    start = memo.used + NAME_WORDS
    stop = start + row_count(mover, spent) * row_length(mover, spent, 0) * mover.columns
    if stop > memo.capacity or 2 * memo.entries >= memo.slots:
        memo.full = 1
        return False
    for place in range(start, stop):
        memo.pool[place] = 0
    for column in range(mover.columns):
        mover.weight[column] = 1
        memo.pool[start + column] = 1 if arches == 0 else 0  # the start state is complete as it is
    mover.out.count = 0
    if make_children(mover, code, arches, spent) == LACKING or not _sum_children(mover, spent, start):
        return False
    memo.pool[memo.used], memo.pool[memo.used + 1], memo.pool[memo.used + 2] = name
    memo.index[slot] = memo.used
    memo.used = stop
    memo.entries += 1
    return True


@kernel
def fill_memo(mover: Mover, effort: int) -> None:
    """Compute the series that a mover wants, using its list of wants as the stack, for `effort` tries at most."""
    for _ in range(effort):
        if not mover.wanted or mover.memo.full:
            break
        mover.want_limit = max(STACK, mover.wanted + 1)
        want = last_want(mover)
        if _learn(mover, want.code, want.arches, want.spent):
            mover.wanted -= 1
    mover.wanted = mover.out.count = 0
    mover.want_limit = WANTS
