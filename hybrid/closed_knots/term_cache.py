"""The term cache keeps a state's terms for its later coefficients.

A state that is needed now will be needed at one order higher in each remaining stage. Generating terms costs far more
than summing them, and they do not depend on any weight. So they are generated once, for the last order, and cached,
which halves the time. The cache gets only the memory that is left over, and the counts are the same without it.

The cache is a second `Memo`. Its value for a state is the place of these words:

    the last order; the number of terms; for each term, a header and then three words for each block
"""

from hybrid.closed_knots.keys import order_in
from hybrid.closed_knots.memo import MISSING, find, insert, prefetch_entry
from hybrid.closed_knots.splices import expand, tangencies_exceed_slack
from hybrid.closed_knots.terms import add_factor, open_term
from hybrid.closed_knots.workspace import Memo, Workspace
from hybrid.jit.bits import bit_field
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import fetch_add, load_acquire
from hybrid.jit.structs import address_of, words_at

_NOWHERE = -1
# These number the bytes of a term's header, and those of a block's third word.
_WEIGHT, _VERTICES, _CHEAPEST, _LOOPS, _MIN_ORDER, _BLOCKS = range(6)
_BOUND, _COPIES, _STRIDE = range(3)


@inline
def append_terms(workspace: Workspace, low: int, high: int, bound: int) -> None:
    """Append the terms of one coefficient as `expand` does, but use the cache."""
    cache, order, first, start = workspace.term_cache, order_in(low), workspace.terms, _NOWHERE
    address, length = find(cache, low - order, high)
    if length != MISSING:
        start = words_at(address)[0]
    elif workspace.memo.stages_left > 0 and _has_room(cache):
        expand(workspace, low + workspace.memo.stages_left, high, bound)
        if workspace.fault:
            return
        start = _put(workspace, low + workspace.memo.stages_left, high, first)
    if start != _NOWHERE and cache.words[start] >= order:
        _take(workspace, start, order, bound)
    else:
        expand(workspace, low, high, bound)


@inline
def _as_byte(number: int, place: int) -> int:
    return number << (8 * place)


@inline
def _byte(word: int, place: int) -> int:
    return bit_field(word, 8 * place, 8)


@inline
def _has_room(cache: Memo) -> bool:
    words, states = load_acquire(address_of(cache.used)), load_acquire(address_of(cache.used) + 8)
    return words < cache.max_words and states < cache.max_entries


@outline
def _put(workspace: Workspace, low: int, high: int, first: int) -> int:
    """Move the terms from `first` on from the stack to the cache. Return their place, or _NOWHERE if it is full."""
    cache, order, count = workspace.term_cache, order_in(low), workspace.terms - first
    size = 2 + count + 3 * (workspace.term_factors[workspace.terms] - workspace.term_factors[first] - count)
    start, words, end, workspace.terms = fetch_add(address_of(cache.used), size), cache.words, workspace.terms, first
    if start + size > cache.max_words or fetch_add(address_of(cache.used) + 8, 1) >= cache.max_entries:
        return _NOWHERE
    words[start], words[start + 1], at = order, count, start + 2
    for term in range(first, end):
        vertex, blocks_end = workspace.term_factors[term], workspace.term_factors[term + 1]
        header = _as_byte(workspace.factor_low[vertex], _WEIGHT) | _as_byte(workspace.factor_copies[vertex], _VERTICES)
        header |= _as_byte(workspace.factor_bound[vertex], _CHEAPEST) | _as_byte(workspace.term_loops[term], _LOOPS)
        header |= _as_byte(order - workspace.term_slack[term], _MIN_ORDER) | _as_byte(blocks_end - vertex - 1, _BLOCKS)
        words[at], at = header, at + 1
        for block in range(vertex + 1, blocks_end):
            sizes = _as_byte(workspace.factor_bound[block], _BOUND) | _as_byte(workspace.factor_copies[block], _COPIES)
            words[at], words[at + 1] = workspace.factor_low[block], workspace.factor_high[block]
            words[at + 2], at = sizes | _as_byte(workspace.factor_stride[block], _STRIDE), at + 3
    insert(cache, low - order, high, start)
    return start


@outline
def _take(workspace: Workspace, start: int, order: int, bound: int) -> None:
    """Push those of a state's cached terms that contribute at this order."""
    words, at = workspace.term_cache.words, start + 2
    for _ in range(words[start + 1]):
        header, at = words[at], at + 1
        slack, end = order - _byte(header, _MIN_ORDER), at + 3 * _byte(header, _BLOCKS)
        vertices, cheapest = _byte(header, _VERTICES), _byte(header, _CHEAPEST)
        if slack >= 0 and not tangencies_exceed_slack(vertices, cheapest, order - bound):
            if not open_term(workspace, _byte(header, _WEIGHT), vertices, cheapest, slack, _byte(header, _LOOPS)):
                return
            for block in range(at, end, 3):
                low, high, sizes = words[block], words[block + 1], words[block + 2]
                add_factor(workspace, (low, high), _byte(sizes, _BOUND), _byte(sizes, _COPIES), _byte(sizes, _STRIDE))
                prefetch_entry(workspace.memo, low + _byte(sizes, _BOUND), high)
        at = end
