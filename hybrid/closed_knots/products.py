"""This module evaluates one coefficient of a term, by summing over all ways to share its slack among its factors.

Values are polynomials in the weight of a loop, with 64-bit coefficients. Half of a symmetric drawing determines the
rest, so these counts have about half the digits of the result. Even so, every product and sum is checked for overflow.
"""

from hybrid.closed_knots.memo import MISSING, find
from hybrid.closed_knots.workspace import LARGE_COUNT, MAX_COEFFICIENTS, Workspace
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words, address_of, words_at

MAX_BITS = 63


@outline
def evaluate(workspace: Workspace, term: int) -> bool:
    """Store a term's coefficient in `term_sum`. If the memo lacks a factor, record which one and return False."""
    first, width, loops = workspace.term_factors[term], workspace.memo.width, workspace.term_loops[term]
    last = workspace.term_factors[term + 1] - first - 1
    for power in range(width):
        workspace.term_sum[power], workspace.partial[power] = 0, int(power == loops)
    workspace.extra[0], workspace.spare[0], workspace.partial_length[0] = 0, workspace.term_slack[term], loops + 1
    level = 0
    while level >= 0:
        factor = first + level
        copies, stride, extra = workspace.factor_copies[factor], workspace.factor_stride[factor], workspace.extra[level]
        if level == last and extra == 0:  # The last factor takes as much of the remaining slack as it can.
            extra = (
                workspace.spare[level] if copies * stride == 1 else workspace.spare[level] // (copies * stride) * stride
            )
        spare = workspace.spare[level] - copies * extra
        workspace.extra[level] = extra + stride
        if spare < 0 or (level == last and spare > 0):
            level -= 1
            continue
        order = workspace.factor_bound[factor] + extra
        address, length = _value(workspace, factor, order, level == 0)
        if length == MISSING:
            workspace.missing_factor, workspace.missing_order = factor, order
            return False
        if level == last:
            _add_product(workspace, workspace.term_sum, level, words_at(address), length, copies)
            level -= 1
        elif length > 0:
            longer = min(workspace.partial_length[level] + (length - 1) * copies, width)
            for power in range(longer):
                _partial(workspace, level + 1)[power] = 0
            _add_product(workspace, _partial(workspace, level + 1), level, words_at(address), length, copies)
            level += 1
            workspace.extra[level], workspace.spare[level], workspace.partial_length[level] = 0, spare, longer
    return True


@inline
def checked_sum(workspace: Workspace, a: int, b: int) -> int:
    total = wrapping_add(a, b)
    if ((a ^ total) & (b ^ total)) < 0:  # The sum's sign differs from that of both operands.
        workspace.fault = LARGE_COUNT
    return total


@inline
def _checked_product(workspace: Workspace, a: int, b: int) -> int:
    if bit_length(abs(a)) + bit_length(abs(b)) > MAX_BITS:
        workspace.fault = LARGE_COUNT
    return wrapping_multiply(a, b)


@inline
def _partial(workspace: Workspace, level: int) -> Words:
    return words_at(address_of(workspace.partial) + 8 * MAX_COEFFICIENTS * level)


@inline
def _add_product(workspace: Workspace, target: Words, level: int, value: Words, length: int, copies: int) -> None:
    """Add the product of the factors before `level` and `copies` copies of a value, whose loops count that often."""
    earlier = _partial(workspace, level)
    for own in range(length):
        for power in range(min(workspace.partial_length[level], workspace.memo.width - own * copies)):
            at = power + own * copies
            target[at] = checked_sum(workspace, target[at], _checked_product(workspace, earlier[power], value[own]))


@inline
def _value(workspace: Workspace, factor: int, order: int, is_vertex: bool) -> tuple[int, int]:
    memo = workspace.memo
    if is_vertex:
        at = workspace.factor_low[factor] * memo.orders + order
        return address_of(memo.weights) + 8 * memo.width * at, memo.weight_lengths[at]
    return find(memo, workspace.factor_low[factor] + order, workspace.factor_high[factor])
