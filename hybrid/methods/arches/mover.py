"""A `Mover` holds all that one thread needs to make moves. This module also looks up series in the memo.

A state's series has one row for each number of further tangencies, and each row has one term for each number of further
crossings. Only the terms within the run's limits are kept, so the series get shorter as the run goes on.
"""

from typing import Annotated, NamedTuple

from hybrid.interface.method import MODULI
from hybrid.interface.records import Records, Workspace
from hybrid.jit.decorators import inline
from hybrid.jit.structs import Struct, Words
from hybrid.methods.arches.keys import Code
from hybrid.methods.arches.memo import NAME_WORDS, Memo, Name, entry_name, slot_of
from hybrid.methods.arches.state import State

SHAPE_ROW = 64  # A row of `Mover.shapes` has this length.
REQUEST_WORDS = 6  # A `Request` takes this many words in `Mover.requests`.


class Spent(NamedTuple):
    """A state has used this many vertices of each kind."""

    crossings: int
    tangencies: int


class Request(NamedTuple):
    """A request names a state whose series was missing from the memo."""

    code: Code
    arches: int
    spent: Spent


class Mover(Struct):
    limits: Words  # This lists the most crossings for each number of tangencies, and ends with -1.
    shapes: Words  # This maps the (tangencies, crossings) used to a number for the set of terms that remain.
    partition_vertices: Words
    partition_arches: Words
    header_bits: int
    total_row: int  # There are this many totals for each number of vertices.
    cut_limit: int
    rule: int  # This is one of the tie-breaking rules of `symmetry.py`.
    columns: int
    memo: Memo
    parent: State
    child: State
    workspace: Workspace
    out: Records  # This is the same list as `workspace.out`.
    weight: Annotated[Words, len(MODULI)]  # This is the parent's weight.
    series: Words  # This is a child's weight, times the completions of the sides that were split off it.
    requests: Words  # The requests form a stack, whose height is `request_count`.
    request_count: int
    request_limit: int


@inline
def row_length(mover: Mover, spent: Spent, row: int) -> int:
    """Return the number of terms that remain with `row` more tangencies. The first row is the longest."""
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
def _push_request(mover: Mover, code: Code, arches: int, spent: Spent) -> None:
    at, requests = REQUEST_WORDS * mover.request_count, mover.requests
    requests[at], requests[at + 1], requests[at + 2] = code
    requests[at + 3] = arches
    requests[at + 4], requests[at + 5] = spent
    mover.request_count += 1


@inline
def last_request(mover: Mover) -> Request:
    at, requests = REQUEST_WORDS * (mover.request_count - 1), mover.requests
    return Request(
        Code(requests[at], requests[at + 1], requests[at + 2]),
        requests[at + 3],
        Spent(requests[at + 4], requests[at + 5]),
    )


@inline
def look_up(mover: Mover, code: Code, arches: int, spent: Spent) -> int:
    """Return the place of a state's completions in the memo. If they are missing, request them and return 0."""
    place = mover.memo.index[slot_of(mover.memo, name_of(mover, code, arches, spent))]
    if place:
        return place + NAME_WORDS
    if mover.request_count < mover.request_limit:
        _push_request(mover, code, arches, spent)
    return 0
