"""The moves: cross, touch and join. Every stage of every kind of run makes its children here.

A cross is made on the code itself. A join is tested for life on the faces of its parent, before any copy. Its
cuts are then split off, and only what is left is walked.
"""

from typing import Annotated

from hybrid.interface.records import (
    HALT,
    HIGH,
    LANE_SHIFT,
    LATER,
    LOW,
    TAG,
    WEIGHT,
    Desk,
    Records,
    key_of,
    lane_of,
    record_at,
    set_key,
)
from hybrid.interface.weights import add, multiply
from hybrid.jit.decorators import entry, inline
from hybrid.jit.intrinsics import popcount, shift_right
from hybrid.jit.structs import Struct, Words, copy_struct
from hybrid.methods.arches.bounds import TAIL_BITS
from hybrid.methods.arches.cuts import find_cut, merge_faces, split
from hybrid.methods.arches.keys import Code, lane_number, pack, unpack
from hybrid.methods.arches.memo import NAME_WORDS, Memo, entry_name, slot_of
from hybrid.methods.arches.state import HEAD, NEW_REGION, TAIL, State, decode, link, singleton
from hybrid.methods.arches.symmetry import encode

Spent = tuple[int, int]  # the crossings and the tangencies that a state has used
WANT_WORDS = 6
SHAPE_ROW = 64


class Mover(Struct):
    """The rules of a run, and all that one thread needs in order to make moves."""

    limits: Words  # the most crossings for each number of tangencies, then -1
    shapes: Words  # for each (tangencies, crossings) spent, a number shared by all that have the same terms left
    lane_vertices: Words
    lane_arches: Words
    mark_bits: int
    total_row: int
    cut_limit: int
    rule: int
    columns: int
    memo: Memo
    parent: State
    child: State
    desk: Desk
    out: Records  # the desk's
    weight: Annotated[Words, 4]  # the parent's
    series: Words  # a child's weight, times the completions of the sides split off it
    wants: Words  # the series that the memo lacked: code, arches, crossings and tangencies spent
    wanted: int
    want_limit: int


@inline
def extent(mover: Mover, spent: Spent) -> tuple[int, int]:
    """The rows (tangencies) and the width (crossings) of a series with all the terms that are left."""
    rows = 1
    while mover.limits[spent[1] + rows] >= spent[0]:
        rows += 1
    return rows, mover.limits[spent[1]] - spent[0] + 1


@inline
def row_length(mover: Mover, spent: Spent, row: int) -> int:
    return mover.limits[spent[1] + row] - spent[0] + 1


@inline
def name_of(mover: Mover, code: Code, arches: int, spent: Spent) -> tuple[int, int, int]:
    return entry_name(code, arches, mover.shapes[spent[1] * SHAPE_ROW + spent[0]])


@inline
def recall(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Where the memo has a state's completions. If nowhere, the answer is 0 and the want is noted."""
    place = mover.memo.index[slot_of(mover.memo, name_of(mover, code, arches, spent))]
    if place:
        return place + NAME_WORDS
    if mover.wanted < mover.want_limit:
        at, wants = WANT_WORDS * mover.wanted, mover.wants
        wants[at], wants[at + 1], wants[at + 2] = code
        wants[at + 3], wants[at + 4], wants[at + 5] = arches, spent[0], spent[1]
        mover.wanted += 1
    return 0


@inline
def _multiply_series(mover: Mover, place: int, spent: Spent, first: bool) -> None:
    """Multiply a series of the memo into the child's. Going down from the highest term needs no copy."""
    rows, width = extent(mover, spent)
    series, factor, columns = mover.series, mover.memo.pool, mover.columns
    for column in range(columns):
        for j in range(rows - 1, -1, -1):
            for i in range(row_length(mover, spent, j) - 1, -1, -1):
                term = (j * width + i) * columns + column
                total = multiply(series[column], factor[place + term], column)
                if not first:
                    for row in range(j + 1):
                        for k in range(row == 0, i + 1):
                            part = (row * width + k) * columns
                            product = multiply(series[part + column], factor[place + term - part], column)
                            total = add(total, product, column)
                series[term] = total


@inline
def _emit(mover: Mover, key: tuple[int, int, int], arches: int, spent: Spent, weights: Words, at: int) -> None:
    out = mover.out
    record = record_at(out, out.count)
    record[LOW], record[HIGH] = key[0] | spent[1] << TAIL_BITS, key[1]
    record[TAG] = key[2] | lane_number(spent[0] + spent[1], arches) << LANE_SHIFT
    nonzero = record[WEIGHT] = weights[at]
    for column in range(1, mover.columns):
        record[WEIGHT + column] = weights[at + column]
        nonzero |= weights[at + column]
    out.count += nonzero != 0


@inline
def _settle(mover: Mover, spent: Spent, twice: bool) -> bool:
    """Factor the child and emit a record for each term. False if that needs a series not yet in the memo."""
    child, remaining = mover.child, row_length(mover, spent, 0) - 1
    factoring, factors, known = remaining <= mover.cut_limit, 0, True
    for column in range(mover.columns):
        mover.series[column] = add(mover.weight[column], mover.weight[column] * twice, column)
    while True:
        cut, face, other = find_cut(child) if factoring else (0, 0, 0)
        head, tail, ends = split(child, cut, face, other) if cut else (child.head, child.tail, child.ends)
        if cut and not ends and not remaining:
            continue  # the side is the start state, and with no vertex left its series is 1
        code = encode(child, head, tail, ends, mover.rule) if ends else (0, 0, 0)
        arches = popcount(ends) >> 1
        if not cut:
            break
        place = recall(mover, code, arches, spent)
        if place:
            _multiply_series(mover, place, spent, factors == 0)
            factors += 1
        else:
            known = False
    key = pack(code, arches, mover.mark_bits)
    if not factors:
        _emit(mover, key, arches, spent, mover.series, 0)
        return known
    rows, width = extent(mover, spent)
    for j in range(rows):
        for i in range(row_length(mover, spent, j)):
            _emit(mover, key, arches, (spent[0] + i, spent[1] + j), mover.series, (j * width + i) * mover.columns)
    return known


@inline
def _cross(mover: Mover, code: Code, arches: int, spent: Spent) -> None:
    """`head` becomes `a head a'`: the walk gains an end at its start and at its finish, and stays canonical."""
    tree, closes, tail = code
    key = pack((tree << 1, closes << 1 | 1, tail + 1), arches + 1, mover.mark_bits)
    _emit(mover, key, arches + 1, (spent[0] + 1, spent[1]), mover.weight, 0)


@inline
def _may_end_in_crosses(code: Code, arches: int, crosses: int) -> bool:
    """Each cross starts the code with an end that is neither in the tree nor met before."""
    return crosses <= 0 or (crosses <= arches and shift_right(code[0] | code[1], 2 * arches - crosses) == 0)


@inline
def _touch(child: State, arches: int, before: int) -> None:
    """Put a new arch `a a'` after the end `before`. It closes off an empty face, which is part of no cut."""
    end = 2 * arches
    link(child, end + 1, child.next[before])
    link(child, end, end + 1)
    link(child, before, end)
    child.region[end] = child.region[end + 1] = 0
    child.members[0] |= 3 << end
    child.ends |= 3 << end


@inline
def _survives(parent: State, end: int) -> bool:
    """Whether joining the head to `end` leaves the regions connected."""
    left, right = parent.face[end], parent.face[end ^ 1]
    first, last = end == parent.next[HEAD], end == parent.previous[HEAD]
    # Removing a bridge strands the head's region, and so does a line back into the head's own face, face 0.
    return first & last | (left != right) & (first | last | (left != 0) & (right != 0))


@inline
def _join(child: State, end: int, between: int) -> None:
    """Join the head to `end`. The ends `between` them, already renamed, form a region of their own."""
    first, last = child.next[HEAD], child.previous[HEAD]
    before, after = child.previous[end], child.next[end]
    link(child, before, first)  # if a side is empty, this only links the two ends that vanish
    link(child, last, after)
    child.members[NEW_REGION] = between
    child.members[0] &= ~between
    child.head = end ^ 1
    child.ends &= ~(3 << (end & ~1))
    merge_faces(child, 0, child.face[end])
    merge_faces(child, 0, child.face[end ^ 1])


@inline
def make_children(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Append the records of a state's children to `mover.out`, and give the number of moves.

    If the memo lacks a series, nothing is appended and the answer is -1.
    """
    parent, child = mover.parent, mover.child
    start, moves, known = mover.out.count, 0, True
    if spent[0] < mover.limits[spent[1]]:
        _cross(mover, code, arches, spent)
        moves += 1
    decode(code, arches, parent)
    # Only a state that came by crosses alone from one that was too early to factor can have cuts of its own.
    crosses = mover.cut_limit + 2 - row_length(mover, spent, 0)
    parent.suspects = ~(-1 << parent.faces) if _may_end_in_crosses(code, arches, crosses) else 0
    touches = 2 if spent[0] <= mover.limits[spent[1] + 1] else 0
    end, between = parent.next[HEAD], 0
    # In `a head a'`, joining a and joining a' make the same child, so it is made once and counted twice.
    twin = parent.previous[HEAD] if parent.previous[HEAD] == end ^ 1 else TAIL
    while end != HEAD:
        twice = not touches and twin != TAIL and end == twin ^ 1
        if touches:
            touches -= 1
            copy_struct(child, parent)
            _touch(child, arches, HEAD if touches else parent.previous[HEAD])
            child_spent = spent[0], spent[1] + 1
        else:
            alive = (end != TAIL) & (end != twin) and _survives(parent, end)
            if alive:
                copy_struct(child, parent)
                _join(child, end, between)
            skipped = parent.next[end]
            parent.region[end] = parent.region[skipped] = NEW_REGION
            between |= singleton(end) | singleton(skipped)
            end = HEAD if skipped == HEAD else parent.next[skipped]
            if not alive:
                continue
            child_spent = spent
        known &= _settle(mover, child_spent, twice)
        moves += 1 + twice
    if known:
        return moves
    mover.out.count = start
    return -1


@entry
def expand_state(mover: Mover) -> int:
    """The desk's kernel. If a full memo lacks a series, the children go unfactored."""
    record, finished, cut_limit = record_at(mover.desk.parent, 0), mover.desk.finished, mover.cut_limit
    vertices, arches = mover.lane_vertices[lane_of(record)], mover.lane_arches[lane_of(record)]
    code, tangencies = unpack(key_of(record), arches, mover.mark_bits)
    for column in range(mover.columns):
        mover.weight[column] = record[WEIGHT + column]
    if not arches:
        total, finished.count = record_at(finished, 0), 1
        set_key(total, (0, 0, 0), 0, vertices * mover.total_row + tangencies)
        for column in range(mover.columns):
            total[WEIGHT + column] = mover.weight[column]
    while True:
        moves = make_children(mover, code, arches, (vertices - tangencies, tangencies))
        if moves >= 0 or not mover.memo.full:
            mover.cut_limit = cut_limit
            return moves if moves >= 0 else LATER if mover.wanted < mover.want_limit else HALT
        mover.cut_limit = -1
