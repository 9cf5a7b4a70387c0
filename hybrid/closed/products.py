"""One coefficient of a term: the sum, over all ways to share its slack among its factors, of their product.

Values are polynomials in the weight of a loop, with 64-bit coefficients. A symmetric drawing is at most half free, so
these counts have about half the digits of the result. Every product and every sum is checked all the same.
"""

from hybrid.closed.desk import LARGE_COUNT, MOST_COEFFICIENTS, Desk
from hybrid.closed.memo import MISSING, find
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Words, address_of, words_at

MOST_BITS = 63


@inline
def checked_sum(desk: Desk, a: int, b: int) -> int:
    total = wrapping_add(a, b)
    if ((a ^ total) & (b ^ total)) < 0:  # its sign is that of neither
        desk.trouble = LARGE_COUNT
    return total


@inline
def _checked_product(desk: Desk, a: int, b: int) -> int:
    if bit_length(abs(a)) + bit_length(abs(b)) > MOST_BITS:
        desk.trouble = LARGE_COUNT
    return wrapping_multiply(a, b)


@inline
def _partial(desk: Desk, level: int) -> Words:
    return words_at(address_of(desk.partial) + 8 * MOST_COEFFICIENTS * level)


@inline
def _add_product(desk: Desk, target: Words, level: int, value: Words, length: int, copies: int) -> None:
    """Add the product of the factors before `level` and so many copies of a value, whose loops count that often."""
    earlier = _partial(desk, level)
    for own in range(length):
        for power in range(min(desk.partial_length[level], desk.memo.width - own * copies)):
            at = power + own * copies
            target[at] = checked_sum(desk, target[at], _checked_product(desk, earlier[power], value[own]))


@inline
def _value(desk: Desk, factor: int, order: int, is_vertex: bool) -> tuple[int, int]:
    memo = desk.memo
    if is_vertex:
        at = desk.factor_low[factor] * memo.orders + order
        return address_of(memo.weights) + 8 * memo.width * at, memo.weight_lengths[at]
    return find(memo, desk.factor_low[factor] + order, desk.factor_high[factor])


@outline
def evaluate(desk: Desk, term: int) -> bool:
    """Put a term's coefficient in `term_sum`; or else name a factor's coefficient that the memo lacks."""
    first, width, loops = desk.term_factors[term], desk.memo.width, desk.term_loops[term]
    last = desk.term_factors[term + 1] - first - 1
    for power in range(width):
        desk.term_sum[power], desk.partial[power] = 0, int(power == loops)
    level, desk.extra[0], desk.spare[0], desk.partial_length[0] = 0, 0, desk.term_slack[term], loops + 1
    while level >= 0:
        factor = first + level
        copies, stride, extra = desk.factor_copies[factor], desk.factor_stride[factor], desk.extra[level]
        if level == last and extra == 0:  # it takes all the slack that is left, or as much as it can
            extra = desk.spare[level] if copies * stride == 1 else desk.spare[level] // (copies * stride) * stride
        spare = desk.spare[level] - copies * extra
        desk.extra[level] = extra + stride
        if spare < 0 or (level == last and spare > 0):
            level -= 1
            continue
        order = desk.factor_least[factor] + extra
        address, length = _value(desk, factor, order, level == 0)
        if length == MISSING:
            desk.missing_factor, desk.missing_order = factor, order
            return False
        if level == last:
            _add_product(desk, desk.term_sum, level, words_at(address), length, copies)
            level -= 1
        elif length > 0:
            longer = min(desk.partial_length[level] + (length - 1) * copies, width)
            for power in range(longer):
                _partial(desk, level + 1)[power] = 0
            _add_product(desk, _partial(desk, level + 1), level, words_at(address), length, copies)
            level += 1
            desk.extra[level], desk.spare[level], desk.partial_length[level] = 0, spare, longer
    return True
