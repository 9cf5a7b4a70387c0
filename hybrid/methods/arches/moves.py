"""This module makes the three moves: cross, touch and join. Hashing, recursion and the memo all use it.

A cross is made directly on the code. Before a join copies its parent, the parent's faces tell whether the child stays
connected. The child is then factored at its cuts, and only the remaining side is encoded.
"""

from hybrid.interface.records import HALT, LATER, WEIGHT, key_of, partition_of, record_at, set_key
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import shift_right
from hybrid.jit.structs import copy_struct
from hybrid.methods.arches.bounds import NO_CUTS
from hybrid.methods.arches.cuts import merge_faces
from hybrid.methods.arches.factoring import emit, emit_child
from hybrid.methods.arches.keys import Code, pack, unpack
from hybrid.methods.arches.mover import Mover, Spent, row_length
from hybrid.methods.arches.state import (
    HEAD,
    HEADS_FACE,
    HEADS_REGION,
    NEW_REGION,
    TAIL,
    State,
    both_ends,
    decode,
    link,
    partner,
    singleton,
)

MEMO_MISS = -1  # A function returns this instead of a number of moves if the memo lacks a series.


@entry
def expand_state(mover: Mover) -> int:
    """Expand the state in the workspace. If the memo is full and lacks a series, leave the children unfactored."""
    record = record_at(mover.workspace.parent, 0)
    vertices, arches = mover.partition_vertices[partition_of(record)], mover.partition_arches[partition_of(record)]
    code, tangencies = unpack(key_of(record), arches, mover.header_bits)
    for column in range(mover.columns):
        mover.weight[column] = record[WEIGHT + column]
    if not arches:
        _add_to_total(mover, vertices, tangencies)
    cut_limit = mover.cut_limit
    while True:  # This runs at most twice. A loop avoids inlining the code of the moves twice.
        moves = make_children(mover, code, arches, Spent(vertices - tangencies, tangencies))
        if moves != MEMO_MISS or not mover.memo.full:
            break
        mover.cut_limit = NO_CUTS
    mover.cut_limit = cut_limit
    if moves != MEMO_MISS:
        return moves
    return LATER if mover.request_count < mover.request_limit else HALT


@inline
def make_children(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Append the records of a state's children to `mover.out`, and return the number of moves.

    If the memo lacks a series, append nothing and return MEMO_MISS.
    """
    start, moves, known = mover.out.count, 0, True
    crossings_left = row_length(mover, spent, 0) - 1
    if crossings_left > 0:
        _cross(mover, code, arches, spent)
        moves += 1
    parent = mover.parent
    decode(code, arches, parent)
    # A stored state has no cuts, unless it came by crosses alone from a state that was too early to be factored.
    crosses = mover.cut_limit + 1 - crossings_left
    parent.suspects = first_bits(parent.faces) if _may_end_in_crosses(code, arches, crosses) else 0
    if row_length(mover, spent, 1) > 0:
        known = _make_touches(mover, arches, spent)
        moves += 2
    joins = _make_joins(mover, spent)
    if known and joins != MEMO_MISS:
        return moves + joins
    mover.out.count = start
    return MEMO_MISS


@inline
def _cross(mover: Mover, code: Code, arches: int, spent: Spent) -> None:
    """Turn `head` into `a head a'`. The walk gains one end at its start and one at its finish, and stays canonical."""
    crossed = Code(code.tree << 1, (code.closes << 1) | 1, code.tail + 1)
    key = pack(crossed, arches + 1, mover.header_bits)
    emit(mover, key, arches + 1, Spent(spent.crossings + 1, spent.tangencies), mover.weight, 0)


@inline
def _may_end_in_crosses(code: Code, arches: int, crosses: int) -> bool:
    """Tell whether the last `crosses` moves can all have been crosses.

    Each cross puts an end at the start of the code that is neither in the tree nor met before.
    """
    if crosses <= 0:
        return True
    return crosses <= arches and shift_right(code.tree | code.closes, 2 * arches - crosses) == 0


@inline
def _touch(child: State, arches: int, before: int) -> None:
    """Put a new arch `a a'` after the end `before`. It closes off an empty face, which is part of no cut."""
    end = 2 * arches
    link(child, end + 1, child.next[before])
    link(child, end, end + 1)
    link(child, before, end)
    child.region[end] = child.region[end + 1] = HEADS_REGION
    child.members[HEADS_REGION] |= both_ends(end)
    child.ends |= both_ends(end)


@outline
def _make_touches(mover: Mover, arches: int, spent: Spent) -> bool:
    """Make one touch on each side of the head. Return False if the memo lacks a series."""
    known = True
    for before in (HEAD, mover.parent.previous[HEAD]):
        copy_struct(mover.child, mover.parent)
        _touch(mover.child, arches, before)
        known &= emit_child(mover, Spent(spent.crossings, spent.tangencies + 1), False)
    return known


@inline
def _survives(parent: State, end: int) -> bool:
    """Tell whether joining the head to `end` leaves the regions connected.

    The join disconnects them if it removes an isthmus, or if the arch of `end` borders the head's own face. Ends next
    to the head are exceptions, because the empty region that they split off is dropped. The tests are combined with `&`
    and `|`, because the processor could not predict branches here.
    """
    left, right = parent.face[end], parent.face[partner(end)]
    first, last = end == parent.next[HEAD], end == parent.previous[HEAD]
    alone = first & last
    is_no_isthmus = left != right
    off_heads_face = (left != HEADS_FACE) & (right != HEADS_FACE)
    return alone | (is_no_isthmus & (first | last | off_heads_face))


@inline
def _join(child: State, end: int, between: int) -> None:
    """Join the head to `end`. The ends `between` the two form a new region, to which they are already assigned."""
    first, last = child.next[HEAD], child.previous[HEAD]
    before, after = child.previous[end], child.next[end]
    link(child, before, first)  # If a side is empty, this only links the two ends that vanish.
    link(child, last, after)
    child.members[NEW_REGION] = between
    child.members[HEADS_REGION] &= ~between
    child.head = partner(end)
    child.ends &= ~both_ends(end)
    merge_faces(child, HEADS_FACE, child.face[end])
    merge_faces(child, HEADS_FACE, child.face[partner(end)])


@inline
def _make_joins(mover: Mover, spent: Spent) -> int:
    """Join the head to every second end of its region. Return the number of moves, or MEMO_MISS."""
    parent, child = mover.parent, mover.child
    moves, known = 0, True
    end, between = parent.next[HEAD], 0
    # In `a head a'`, joining a and joining a' make the same child, so it is made once and counted twice.
    twice = parent.previous[HEAD] == partner(end)
    twin = parent.previous[HEAD] if twice else TAIL
    while end != HEAD:
        if (end != TAIL) & (end != twin) and _survives(parent, end):
            copy_struct(child, parent)
            _join(child, end, between)
            known &= emit_child(mover, spent, twice)
            moves += 2 if twice else 1
        twice = False
        skipped = parent.next[end]
        parent.region[end] = parent.region[skipped] = NEW_REGION
        between |= singleton(end) | singleton(skipped)
        end = HEAD if skipped == HEAD else parent.next[skipped]
    return moves if known else MEMO_MISS


@inline
def _add_to_total(mover: Mover, vertices: int, tangencies: int) -> None:
    finished = mover.workspace.finished
    total, finished.count = record_at(finished, 0), 1
    set_key(total, (0, 0, 0), 0, vertices * mover.total_row + tangencies)
    for column in range(mover.columns):
        total[WEIGHT + column] = mover.weight[column]
