"""Keeping a state's terms for its later coefficients.

A state that is asked for now will be asked for at one order more in each stage that is still to come. Finding terms
costs far more than adding them up, and they do not depend on any weight. So they are found once, for the last order,
and put on a shelf. That halves the time. The shelf takes what memory is left over, and without it the counts are the
same. It is a second `Memo`, whose value for a state says where these words start:

    the last order, the number of terms; for each term, its header and then three words for each block
"""

from hybrid.closed_knots.keys import order_in
from hybrid.closed_knots.memo import MISSING, find, insert, prefetch_entry
from hybrid.closed_knots.splices import expand, tangency_is_too_dear
from hybrid.closed_knots.terms import add_factor, open_term
from hybrid.closed_knots.workspace import Memo, Workspace
from hybrid.jit.bits import bit_field
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import fetch_add, observe
from hybrid.jit.structs import address_of, words_at

_NOWHERE = -1
# The bytes of a term's header, and those of a block's third word
_WEIGHT, _VERTICES, _CHEAPEST, _LOOPS, _MIN_ORDER, _BLOCKS = range(6)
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
    return words < shelf.max_words and states < shelf.max_entries


@outline
def _put(workspace: Workspace, low: int, high: int, first: int) -> int:
    """Move the terms from `first` on, of the coefficient with this key, from the stack to the shelf. Gives where."""
    shelf, order, count = workspace.shelf, order_in(low), workspace.terms - first
    size = 2 + count + 3 * (workspace.term_factors[workspace.terms] - workspace.term_factors[first] - count)
    start, words, end, workspace.terms = fetch_add(address_of(shelf.used), size), shelf.words, workspace.terms, first
    if start + size > shelf.max_words or fetch_add(address_of(shelf.used) + 8, 1) >= shelf.max_entries:
        return _NOWHERE
    words[start], words[start + 1], at = order, count, start + 2
    for term in range(first, end):
        vertex, blocks_end = workspace.term_factors[term], workspace.term_factors[term + 1]
        header = _as_byte(workspace.factor_low[vertex], _WEIGHT) | _as_byte(workspace.factor_copies[vertex], _VERTICES)
        header |= _as_byte(workspace.factor_least[vertex], _CHEAPEST) | _as_byte(workspace.term_loops[term], _LOOPS)
        header |= _as_byte(order - workspace.term_slack[term], _MIN_ORDER) | _as_byte(blocks_end - vertex - 1, _BLOCKS)
        words[at], at = header, at + 1
        for block in range(vertex + 1, blocks_end):
            sizes = _as_byte(workspace.factor_least[block], _LEAST) | _as_byte(workspace.factor_copies[block], _COPIES)
            words[at], words[at + 1] = workspace.factor_low[block], workspace.factor_high[block]
            words[at + 2], at = sizes | _as_byte(workspace.factor_stride[block], _STRIDE), at + 3
    insert(shelf, low - order, high, start)
    return start


@outline
def _take(workspace: Workspace, start: int, order: int, least: int) -> None:
    """Put on the stack those of a state's terms that reach down to this order."""
    words, at = workspace.shelf.words, start + 2
    for _ in range(words[start + 1]):
        header, at = words[at], at + 1
        slack, end = order - _byte(header, _MIN_ORDER), at + 3 * _byte(header, _BLOCKS)
        vertices, cheapest = _byte(header, _VERTICES), _byte(header, _CHEAPEST)
        if slack >= 0 and not tangency_is_too_dear(vertices, cheapest, order - least):
            if not open_term(workspace, _byte(header, _WEIGHT), vertices, cheapest, slack, _byte(header, _LOOPS)):
                return
            for block in range(at, end, 3):
                low, high, sizes = words[block], words[block + 1], words[block + 2]
                add_factor(workspace, (low, high), _byte(sizes, _LEAST), _byte(sizes, _COPIES), _byte(sizes, _STRIDE))
                prefetch_entry(workspace.memo, low + _byte(sizes, _LEAST), high)
        at = end


@inline
def append_terms(workspace: Workspace, low: int, high: int, least: int) -> None:
    """As `expand`, but by way of the shelf."""
    shelf, order, first, start = workspace.shelf, order_in(low), workspace.terms, _NOWHERE
    address, length = find(shelf, low - order, high)
    if length != MISSING:
        start = words_at(address)[0]
    elif workspace.memo.stages_left > 0 and _has_room(shelf):
        expand(workspace, low + workspace.memo.stages_left, high, least)
        if workspace.trouble:
            return
        start = _put(workspace, low + workspace.memo.stages_left, high, first)
    if start != _NOWHERE and shelf.words[start] >= order:
        _take(workspace, start, order, least)
    else:
        expand(workspace, low, high, least)
