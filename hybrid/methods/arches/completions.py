"""This module fills the memo. A state's completions are the sum of its children's, so it recurses on the same moves.

The recursion uses the mover's list of requests as its stack, and tries a state again once the memo has every series
that the state needs. It can therefore stop after any try, which keeps each call short.
"""

from hybrid.interface.records import WEIGHT, key_of, partition_of, record_at
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.structs import Words
from hybrid.methods.arches.keys import Code, unpack
from hybrid.methods.arches.memo import NAME_WORDS, slot_of
from hybrid.methods.arches.mover import Mover, Spent, last_request, look_up, name_of, row_count, row_length
from hybrid.methods.arches.moves import MEMO_MISS, make_children

REQUESTS_PER_ROUND = 512  # A thread records at most this many requests in one round.
STACK = 4096  # Above this height of the stack, each level of the recursion may push only one request.
_MAX_LEVELS = 128  # No run has this many steps.
STACK_CAPACITY = STACK + _MAX_LEVELS


@kernel
def fill_memo(mover: Mover, effort: int) -> None:
    """Compute the series that a mover has requested, and stop after at most `effort` tries."""
    for _ in range(effort):
        if not mover.request_count or mover.memo.full:
            break
        mover.request_limit = max(STACK, mover.request_count + 1)
        request = last_request(mover)
        if _compute_entry(mover, request.code, request.arches, request.spent):
            mover.request_count -= 1
    mover.request_count = mover.out.count = 0
    mover.request_limit = REQUESTS_PER_ROUND


@inline
def _compute_entry(mover: Mover, code: Code, arches: int, spent: Spent) -> bool:
    """Store a state's completions in the memo and return True, or request what they need and return False."""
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
        memo.pool[start + column] = 1 if arches == 0 else 0  # The start state is already a complete curve.
    mover.out.count = 0
    if make_children(mover, code, arches, spent) == MEMO_MISS or not _sum_children(mover, spent, start):
        return False
    memo.pool[memo.used], memo.pool[memo.used + 1], memo.pool[memo.used + 2] = name
    memo.index[slot] = memo.used
    memo.used = stop
    memo.entries += 1
    return True


@inline
def _sum_children(mover: Mover, spent: Spent, start: int) -> bool:
    """Add the completions of the records in `mover.out` to the pool at `start`. Return False on a memo miss."""
    known = True
    for index in range(mover.out.count):
        record = record_at(mover.out, index)
        vertices, arches = mover.partition_vertices[partition_of(record)], mover.partition_arches[partition_of(record)]
        code, tangencies = unpack(key_of(record), arches, mover.header_bits)
        later = Spent(vertices - tangencies, tangencies)
        place = look_up(mover, code, arches, later)
        known &= place != 0
        if known:
            _add_child(mover, start, spent, record, place, later)
    return known


@inline
def _add_child(mover: Mover, start: int, spent: Spent, record: Words, place: int, later: Spent) -> None:
    """Add a child's weight times its series, which is at `place`, to the parent's series at `start`.

    The child has used the vertices `later`, so its terms are shifted by the difference from `spent`.
    """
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
