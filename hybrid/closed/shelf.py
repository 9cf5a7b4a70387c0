"""Keeping a state's terms for its later coefficients.

A state that is asked for now will be asked for at one order more in each stage that is still to come. Finding terms
costs far more than adding them up, and they do not depend on any weight. So they are found once, for the last order,
and put on a shelf. That halves the time. The shelf takes what memory is left over, and without it the counts are the
same. It is a second `Memo`, whose value for a state says where these words start:

    the last order, the number of terms; for each term, its header and then three words for each block
"""

from hybrid.closed.desk import Desk, Memo
from hybrid.closed.keys import order_in
from hybrid.closed.memo import MISSING, find, insert, prefetch_entry
from hybrid.closed.splices import expand, tangency_is_too_dear
from hybrid.closed.terms import add_factor, open_term
from hybrid.jit.bits import bit_field
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import fetch_add, observe
from hybrid.jit.structs import address_of, words_at

_NOWHERE = -1
# The bytes of a term's header, and those of a block's third word
_WEIGHT, _VERTICES, _CHEAPEST, _LOOPS, _LEAST_ORDER, _BLOCKS = range(6)
_LEAST, _COPIES, _STRIDE = range(3)


@inline
def _as_byte(number: int, place: int) -> int:
    return number << (8 * place)


@inline
def _byte(word: int, place: int) -> int:
    return bit_field(word, 8 * place, 8)


@inline
def _has_room(shelf: Memo) -> bool:
    words, states = observe(address_of(shelf.used)), observe(address_of(shelf.used) + 8)
    return words < shelf.most_words and states < shelf.most_entries


@outline
def _put(desk: Desk, low: int, high: int, first: int) -> int:
    """Move the terms from `first` on, of the coefficient with this key, from the stack to the shelf. Gives where."""
    shelf, order, count = desk.shelf, order_in(low), desk.terms - first
    size = 2 + count + 3 * (desk.term_factors[desk.terms] - desk.term_factors[first] - count)
    start, words, end, desk.terms = fetch_add(address_of(shelf.used), size), shelf.words, desk.terms, first
    if start + size > shelf.most_words or fetch_add(address_of(shelf.used) + 8, 1) >= shelf.most_entries:
        return _NOWHERE
    words[start], words[start + 1], at = order, count, start + 2
    for term in range(first, end):
        vertex, blocks_end = desk.term_factors[term], desk.term_factors[term + 1]
        header = _as_byte(desk.factor_low[vertex], _WEIGHT) | _as_byte(desk.factor_copies[vertex], _VERTICES)
        header |= _as_byte(desk.factor_least[vertex], _CHEAPEST) | _as_byte(desk.term_loops[term], _LOOPS)
        header |= _as_byte(order - desk.term_slack[term], _LEAST_ORDER) | _as_byte(blocks_end - vertex - 1, _BLOCKS)
        words[at], at = header, at + 1
        for block in range(vertex + 1, blocks_end):
            sizes = _as_byte(desk.factor_least[block], _LEAST) | _as_byte(desk.factor_copies[block], _COPIES)
            words[at], words[at + 1] = desk.factor_low[block], desk.factor_high[block]
            words[at + 2], at = sizes | _as_byte(desk.factor_stride[block], _STRIDE), at + 3
    insert(shelf, low - order, high, start)
    return start


@outline
def _take(desk: Desk, start: int, order: int, least: int) -> None:
    """Put on the stack those of a state's terms that reach down to this order."""
    words, at = desk.shelf.words, start + 2
    for _ in range(words[start + 1]):
        header, at = words[at], at + 1
        slack, end = order - _byte(header, _LEAST_ORDER), at + 3 * _byte(header, _BLOCKS)
        vertices, cheapest = _byte(header, _VERTICES), _byte(header, _CHEAPEST)
        if slack >= 0 and not tangency_is_too_dear(vertices, cheapest, order - least):
            if not open_term(desk, _byte(header, _WEIGHT), vertices, cheapest, slack, _byte(header, _LOOPS)):
                return
            for block in range(at, end, 3):
                low, high, sizes = words[block], words[block + 1], words[block + 2]
                add_factor(desk, (low, high), _byte(sizes, _LEAST), _byte(sizes, _COPIES), _byte(sizes, _STRIDE))
                prefetch_entry(desk.memo, low + _byte(sizes, _LEAST), high)
        at = end


@inline
def append_terms(desk: Desk, low: int, high: int, least: int) -> None:
    """As `expand`, but by way of the shelf."""
    shelf, order, first, start = desk.shelf, order_in(low), desk.terms, _NOWHERE
    address, length = find(shelf, low - order, high)
    if length != MISSING:
        start = words_at(address)[0]
    elif desk.memo.stages_left > 0 and _has_room(shelf):
        expand(desk, low + desk.memo.stages_left, high, least)
        if desk.trouble:
            return
        start = _put(desk, low + desk.memo.stages_left, high, first)
    if start != _NOWHERE and shelf.words[start] >= order:
        _take(desk, start, order, least)
    else:
        expand(desk, low, high, least)
