"""The moves: cross, touch and join. Every stage of every kind of run makes its children here.

A cross is made on the code itself. A join is tested for life on the faces of its parent, before any copy. Its
cuts are then split off, and only what is left is walked.
"""

from hybrid.interface.records import HALT, LATER, WEIGHT, key_of, partition_of, record_at, set_key
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import entry, inline, outline
from hybrid.jit.intrinsics import shift_right
from hybrid.jit.structs import copy_struct
from hybrid.methods.arches.bounds import NO_CUTS
from hybrid.methods.arches.cuts import merge_faces
from hybrid.methods.arches.keys import Code, pack, unpack
from hybrid.methods.arches.mover import Mover, Spent, row_length
from hybrid.methods.arches.settling import emit, settle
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

LACKING = -1  # in place of a number of moves: the memo lacks a series


@inline
def _cross(mover: Mover, code: Code, arches: int, spent: Spent) -> None:
    """`head` becomes `a head a'`: the walk gains an end at its start and at its finish, and stays canonical."""
    crossed = Code(code.tree << 1, (code.closes << 1) | 1, code.tail + 1)
    key = pack(crossed, arches + 1, mover.mark_bits)
    emit(mover, key, arches + 1, Spent(spent.crossings + 1, spent.tangencies), mover.weight, 0)


@inline
def _may_end_in_crosses(code: Code, arches: int, crosses: int) -> bool:
    """Each cross starts the code with an end that is neither in the tree nor met before."""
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
    """One on either side of the head. False if the memo lacks a series."""
    known = True
    for before in (HEAD, mover.parent.previous[HEAD]):
        copy_struct(mover.child, mover.parent)
        _touch(mover.child, arches, before)
        known &= settle(mover, Spent(spent.crossings, spent.tangencies + 1), False)
    return known


@inline
def _survives(parent: State, end: int) -> bool:
    """Whether joining the head to `end` leaves the regions connected.

    Removing a bridge strands the head's region, and so does a line back into the head's own face. The tests are
    joined by `&` and `|`, which do not branch: the processor cannot predict them.
    """
    left, right = parent.face[end], parent.face[partner(end)]
    first, last = end == parent.next[HEAD], end == parent.previous[HEAD]
    alone = first & last
    is_no_bridge = left != right
    off_heads_face = (left != HEADS_FACE) & (right != HEADS_FACE)
    return alone | (is_no_bridge & (first | last | off_heads_face))


@inline
def _join(child: State, end: int, between: int) -> None:
    """Join the head to `end`. The ends `between` them, already renamed, form a region of their own."""
    first, last = child.next[HEAD], child.previous[HEAD]
    before, after = child.previous[end], child.next[end]
    link(child, before, first)  # if a side is empty, this only links the two ends that vanish
    link(child, last, after)
    child.members[NEW_REGION] = between
    child.members[HEADS_REGION] &= ~between
    child.head = partner(end)
    child.ends &= ~both_ends(end)
    merge_faces(child, HEADS_FACE, child.face[end])
    merge_faces(child, HEADS_FACE, child.face[partner(end)])


@inline
def _make_joins(mover: Mover, spent: Spent) -> int:
    """With every other end round the head's region. Gives the number of moves, or LACKING."""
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
            known &= settle(mover, spent, twice)
            moves += 2 if twice else 1
        twice = False
        skipped = parent.next[end]
        parent.region[end] = parent.region[skipped] = NEW_REGION
        between |= singleton(end) | singleton(skipped)
        end = HEAD if skipped == HEAD else parent.next[skipped]
    return moves if known else LACKING


@inline
def make_children(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Append the records of a state's children to `mover.out`, and give the number of moves.

    If the memo lacks a series, nothing is appended and the answer is LACKING.
    """
    start, moves, known = mover.out.count, 0, True
    crossings_left = row_length(mover, spent, 0) - 1
    if crossings_left > 0:
        _cross(mover, code, arches, spent)
        moves += 1
    parent = mover.parent
    decode(code, arches, parent)
    # Only a state that came by crosses alone from one that was too early to factor can have cuts of its own.
    crosses = mover.cut_limit + 1 - crossings_left
    parent.suspects = first_bits(parent.faces) if _may_end_in_crosses(code, arches, crosses) else 0
    if row_length(mover, spent, 1) > 0:
        known = _make_touches(mover, arches, spent)
        moves += 2
    joins = _make_joins(mover, spent)
    if known and joins != LACKING:
        return moves + joins
    mover.out.count = start
    return LACKING


@inline
def _add_to_total(mover: Mover, vertices: int, tangencies: int) -> None:
    finished = mover.workspace.finished
    total, finished.count = record_at(finished, 0), 1
    set_key(total, (0, 0, 0), 0, vertices * mover.total_row + tangencies)
    for column in range(mover.columns):
        total[WEIGHT + column] = mover.weight[column]


@entry
def expand_state(mover: Mover) -> int:
    """The workspace's kernel. If a full memo lacks a series, the children go unfactored."""
    record = record_at(mover.workspace.parent, 0)
    vertices, arches = mover.partition_vertices[partition_of(record)], mover.partition_arches[partition_of(record)]
    code, tangencies = unpack(key_of(record), arches, mover.mark_bits)
    for column in range(mover.columns):
        mover.weight[column] = record[WEIGHT + column]
    if not arches:
        _add_to_total(mover, vertices, tangencies)
    cut_limit = mover.cut_limit
    while True:  # twice at most. As a loop, it has only one copy of the moves' code
        moves = make_children(mover, code, arches, Spent(vertices - tangencies, tangencies))
        if moves != LACKING or not mover.memo.full:
            break
        mover.cut_limit = NO_CUTS
    mover.cut_limit = cut_limit
    if moves != LACKING:
        return moves
    return LATER if mover.wanted < mover.want_limit else HALT
