"""What one thread needs in order to make moves, and how it asks the memo for a series.

A state's series has a row for each further tangency, and in it a term for each further crossing. Only the terms within
the run's limits are kept, so the series get shorter as the run goes on.
"""

from typing import Annotated, NamedTuple

from hybrid.interface.method import MODULI
from hybrid.interface.records import Records, Workspace
from hybrid.jit.decorators import inline
from hybrid.jit.structs import Struct, Words
from hybrid.methods.arches.keys import Code
from hybrid.methods.arches.memo import NAME_WORDS, Memo, Name, entry_name, slot_of
from hybrid.methods.arches.state import State

SHAPE_ROW = 64  # the length of a row of `Mover.shapes`
WANT_WORDS = 6  # of a `Want`, in `Mover.wants`


class Spent(NamedTuple):
    """The vertices that a state has used."""

    crossings: int
    tangencies: int


class Want(NamedTuple):
    """A state whose series the memo lacked."""

    code: Code
    arches: int
    spent: Spent


class Mover(Struct):
    limits: Words  # the most crossings for each number of tangencies, then -1
    shapes: Words  # for each (tangencies, crossings) spent, a number shared by all that have the same terms left
    partition_vertices: Words
    partition_arches: Words
    mark_bits: int
    total_row: int
    cut_limit: int
    rule: int
    columns: int
    memo: Memo
    parent: State
    child: State
    workspace: Workspace
    out: Records  # the workspace's
    weight: Annotated[Words, len(MODULI)]  # the parent's
    series: Words  # a child's weight, times the completions of the sides split off it
    wants: Words  # a stack
    wanted: int  # its height
    want_limit: int


@inline
def row_length(mover: Mover, spent: Spent, row: int) -> int:
    """The terms that are left with `row` more tangencies. The first row is the longest."""
    return mover.limits[spent.tangencies + row] - spent.crossings + 1


@inline
def row_count(mover: Mover, spent: Spent) -> int:
    rows = 1
    while row_length(mover, spent, rows) > 0:
        rows += 1
    return rows


@inline
def name_of(mover: Mover, code: Code, arches: int, spent: Spent) -> Name:
    return entry_name(code, arches, mover.shapes[spent.tangencies * SHAPE_ROW + spent.crossings])


@inline
def _push_want(mover: Mover, code: Code, arches: int, spent: Spent) -> None:
    at, wants = WANT_WORDS * mover.wanted, mover.wants
    wants[at], wants[at + 1], wants[at + 2] = code
    wants[at + 3] = arches
    wants[at + 4], wants[at + 5] = spent
    mover.wanted += 1


@inline
def last_want(mover: Mover) -> Want:
    at, wants = WANT_WORDS * (mover.wanted - 1), mover.wants
    return Want(Code(wants[at], wants[at + 1], wants[at + 2]), wants[at + 3], Spent(wants[at + 4], wants[at + 5]))


@inline
def recall(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Where the memo has a state's completions. If nowhere, the answer is 0 and the want is noted."""
    place = mover.memo.index[slot_of(mover.memo, name_of(mover, code, arches, spent))]
    if place:
        return place + NAME_WORDS
    if mover.wanted < mover.want_limit:
        _push_want(mover, code, arches, spent)
    return 0
