"""The memoised recursion, on a stack of its own, so that it can pause after any coefficient.

A coefficient's terms stay on the stack while those that they lack are found. All threads answer
the same questions, but each starts at another term of each coefficient: so they soon part ways, and what one has
found the others look up.
"""

from hybrid.closed.desk import DRAWINGS, MOST_COEFFICIENTS, Desk
from hybrid.closed.keys import key_in_view, least_view
from hybrid.closed.memo import MISSING, find, remember, scrambled
from hybrid.closed.products import checked_sum, evaluate
from hybrid.closed.shelf import append_terms
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import exchange, multiply_high, observe
from hybrid.jit.structs import Words, address_of, words_at

_NOT_EXPANDED = -1


@inline
def _sum_at(desk: Desk, frame: int) -> Words:
    return words_at(address_of(desk.frame_sum) + 8 * MOST_COEFFICIENTS * frame)


@inline
def _push(desk: Desk, low: int, high: int, least: int) -> None:
    frame = desk.depth
    desk.frame_low[frame], desk.frame_high[frame], desk.frame_least[frame] = low, high, least
    desk.frame_first[frame], desk.frame_end[frame] = desk.terms, _NOT_EXPANDED
    desk.depth += 1


@inline
def _expand_frame(desk: Desk, frame: int) -> None:
    low, high, first = desk.frame_low[frame], desk.frame_high[frame], desk.frame_first[frame]
    desk.terms = first
    append_terms(desk, low, high, desk.frame_least[frame])
    if not desk.trouble:
        desk.frame_end[frame], desk.frame_left[frame] = desk.terms, desk.terms - first
        desk.frame_next[frame] = first + multiply_high(scrambled(low + high, desk.member), desk.terms - first)
        for power in range(desk.memo.width):
            _sum_at(desk, frame)[power] = 0


@inline
def _add_up(desk: Desk, frame: int) -> None:
    """Finish the top frame, or push one that it waits for."""
    total = _sum_at(desk, frame)
    while desk.frame_left[frame] > 0:
        term = desk.frame_next[frame]
        if not evaluate(desk, term):
            factor = desk.missing_factor
            _push(
                desk, desk.factor_low[factor] + desk.missing_order, desk.factor_high[factor], desk.factor_least[factor]
            )
            return
        for power in range(desk.memo.width):
            total[power] = checked_sum(desk, total[power], desk.term_sum[power])
        desk.frame_left[frame] -= 1
        desk.frame_next[frame] = term + 1 if term + 1 < desk.frame_end[frame] else desk.frame_first[frame]
    if not desk.trouble:
        remember(desk.memo, desk.frame_low[frame], desk.frame_high[frame], total)
        desk.stored += 1
        desk.depth, desk.terms = frame, desk.frame_first[frame]


@kernel
def work(desk: Desk, steps: int) -> bool:
    """Whether all questions are answered. A thread that has done its steps, or has trouble, halts the others."""
    memo, halt = desk.memo, address_of(desk.memo.halt)
    for _ in range(steps):
        if desk.depth > 0:
            frame = desk.depth - 1
            if desk.frame_end[frame] == _NOT_EXPANDED:
                _expand_frame(desk, frame)
            if not desk.trouble:
                _add_up(desk, frame)
        elif desk.answered < memo.question_count:
            at = 2 * ((desk.answered + desk.member) % memo.question_count)
            desk.answered += 1
            if find(memo, memo.questions[at], memo.questions[at + 1])[1] == MISSING:
                _push(desk, memo.questions[at], memo.questions[at + 1], 0)
        else:
            break
        if desk.trouble or observe(halt):
            break
    exchange(halt, 1)
    return desk.depth == 0 and desk.answered == memo.question_count


@kernel
def make_key(desk: Desk, shape: int, role: int) -> None:
    """Of the pairing in `mate`, at order 0."""
    view = least_view(desk, shape) if role == DRAWINGS else desk.catalogue.shapes.forward[shape]
    desk.key[0], desk.key[1] = key_in_view(desk, view, role)


@kernel
def read_answer(desk: Desk, question: int) -> int:
    """Put it in `term_sum`, and give its length."""
    address, length = find(desk.memo, desk.memo.questions[2 * question], desk.memo.questions[2 * question + 1])
    for power in range(length):
        desk.term_sum[power] = words_at(address)[power]
    return length
