"""This module runs the memoised recursion. It keeps its own stack, so that it can pause after any coefficient.

A coefficient's terms stay on the stack while the coefficients that they need are computed. All threads answer the same
queries, but each starts at a different term of each coefficient. They soon work on different states, and each looks up
what the others have found.
"""

from hybrid.closed_knots.keys import key_in_view, min_view
from hybrid.closed_knots.memo import MISSING, find, remember, scrambled
from hybrid.closed_knots.products import checked_sum, evaluate
from hybrid.closed_knots.term_cache import append_terms
from hybrid.closed_knots.workspace import DRAWINGS, MAX_COEFFICIENTS, Workspace
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import exchange, load_acquire, multiply_high
from hybrid.jit.structs import Words, address_of, words_at

_NOT_EXPANDED = -1


@kernel
def work(workspace: Workspace, steps: int) -> bool:
    """Take at most `steps` steps, and return whether all queries are answered.

    A thread that has used up its steps, or has met a fault, halts the other threads.
    """
    memo, halt = workspace.memo, address_of(workspace.memo.halt)
    for _ in range(steps):
        if workspace.depth > 0:
            frame = workspace.depth - 1
            if workspace.frame_end[frame] == _NOT_EXPANDED:
                _expand_frame(workspace, frame)
            if not workspace.fault:
                _add_up(workspace, frame)
        elif workspace.answered < memo.query_count:
            at = 2 * ((workspace.answered + workspace.member) % memo.query_count)
            workspace.answered += 1
            if find(memo, memo.queries[at], memo.queries[at + 1])[1] == MISSING:
                _push(workspace, memo.queries[at], memo.queries[at + 1], 0)
        else:
            break
        if workspace.fault or load_acquire(halt):
            break
    exchange(halt, 1)
    return workspace.depth == 0 and workspace.answered == memo.query_count


@inline
def _expand_frame(workspace: Workspace, frame: int) -> None:
    low, high, first = workspace.frame_low[frame], workspace.frame_high[frame], workspace.frame_first[frame]
    workspace.terms = first
    append_terms(workspace, low, high, workspace.frame_bound[frame])
    if not workspace.fault:
        workspace.frame_end[frame], workspace.frame_left[frame] = workspace.terms, workspace.terms - first
        offset = multiply_high(scrambled(low + high, workspace.member), workspace.terms - first)
        workspace.frame_next[frame] = first + offset
        for power in range(workspace.memo.width):
            _sum_at(workspace, frame)[power] = 0


@inline
def _add_up(workspace: Workspace, frame: int) -> None:
    """Finish the top frame, or push a frame for a coefficient that it needs."""
    total = _sum_at(workspace, frame)
    while workspace.frame_left[frame] > 0:
        term = workspace.frame_next[frame]
        if not evaluate(workspace, term):
            factor = workspace.missing_factor
            _push(
                workspace,
                workspace.factor_low[factor] + workspace.missing_order,
                workspace.factor_high[factor],
                workspace.factor_bound[factor],
            )
            return
        for power in range(workspace.memo.width):
            total[power] = checked_sum(workspace, total[power], workspace.term_sum[power])
        workspace.frame_left[frame] -= 1
        workspace.frame_next[frame] = (
            term + 1 if term + 1 < workspace.frame_end[frame] else workspace.frame_first[frame]
        )
    if not workspace.fault:
        remember(workspace.memo, workspace.frame_low[frame], workspace.frame_high[frame], total)
        workspace.stored += 1
        workspace.depth, workspace.terms = frame, workspace.frame_first[frame]


@inline
def _sum_at(workspace: Workspace, frame: int) -> Words:
    return words_at(address_of(workspace.frame_sum) + 8 * MAX_COEFFICIENTS * frame)


@inline
def _push(workspace: Workspace, low: int, high: int, bound: int) -> None:
    frame = workspace.depth
    workspace.frame_low[frame], workspace.frame_high[frame], workspace.frame_bound[frame] = low, high, bound
    workspace.frame_first[frame], workspace.frame_end[frame] = workspace.terms, _NOT_EXPANDED
    workspace.depth += 1


@kernel
def make_key(workspace: Workspace, shape: int, role: int) -> None:
    """Store in `key` the key of the pairing in `mate` at order 0."""
    view = min_view(workspace, shape) if role == DRAWINGS else workspace.catalogue.shapes.forward[shape]
    workspace.key[0], workspace.key[1] = key_in_view(workspace, view, role)


@kernel
def read_answer(workspace: Workspace, query: int) -> int:
    """Copy a query's answer to `term_sum`, and return its length."""
    memo = workspace.memo
    address, length = find(memo, memo.queries[2 * query], memo.queries[2 * query + 1])
    for power in range(length):
        workspace.term_sum[power] = words_at(address)[power]
    return length
