"""This module sends the product of the two sides of a cut to the sink.

Nearly always one side is small, so that its whole chain is one series in the memo, and the other side is one block that
goes on as a state. Such a term is *direct*.

The test of whether a term fits in the remaining orders is slow, and the processor cannot predict it. So all terms of a
state are first put on a waiting list without that branch, and those that fit are sent afterwards.
"""

from hybrid.jit.bits import bit, has_bit, more_than_one, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.shuffles import bytes_at, put_bytes
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.methods.faces.chains import add_chains, isthmuses_of, split_at
from hybrid.methods.faces.model import CHAINED, SMALL_LEGS
from hybrid.methods.faces.patterns import PARTITION_ROW, min_order, pattern_of
from hybrid.methods.faces.terms import WAITING_WORDS, Cutter, MarkedDiagram, cached_low_part, key_of_state, room_for
from hybrid.methods.primes.memo import entry_at
from hybrid.methods.primes.products import Sink, add_multiple, send_multiple, weight_times

# A waiting term holds the mates, legs and marks of both sides, and its power. A direct term also holds the large side's
# pattern and lower bound, and the place of the small side's series in the memo.
_SMALL, _LARGE = 0, 4
_SMALL_LEGS, _SMALL_MARKS, _LARGE_LEGS, _LARGE_MARKS, _POWER, _PATTERN, _BOUND, _PLACE = range(8, 16)
# The waiting list is described by its length and three sets of terms: the direct ones that fit, the direct ones whose
# large side has an isthmus, and those that are not direct.
Waiting = tuple[int, int, int, int]
# The terms of one cut share the large side's pattern, the remaining orders, and `_last_direct_order`.
Cut = tuple[Words, int, int]


@inline
def wait(cutter: Cutter, waiting: Waiting, cut: Cut, small: MarkedDiagram, large: MarkedDiagram, power: int) -> Waiting:
    """Add a term to the waiting list. Its power is that of a closed loop, or 0."""
    (count, fitting, broken, indirect), (pattern, room, last_direct) = waiting, cut
    term, bound, isthmuses = _waiting_at(cutter, count), min_order(pattern, large[0]), isthmuses_of(cutter, large)
    put_bytes(address_of(term) + 8 * _SMALL, small[0])
    put_bytes(address_of(term) + 8 * _LARGE, large[0])
    term[_SMALL_LEGS], term[_SMALL_MARKS] = small[1], small[2]
    term[_LARGE_LEGS], term[_LARGE_MARKS] = large[1], large[2]
    term[_POWER], term[_PATTERN], term[_BOUND] = power, address_of(pattern), bound
    last = room - bound  # The term needs the small side's series through this order.
    asked = max(last, 1)  # A memo entry always covers order 1.
    if asked > last_direct:
        return count + 1, fitting, broken, indirect | bit(count)
    term[_PLACE], first = cached_low_part(cutter, small, CHAINED, asked)
    return count + 1, fitting | ((first <= last) << count), broken | ((isthmuses != 0) << count), indirect


@inline
def send_waiting(cutter: Cutter, waiting: Waiting) -> None:
    """Send the direct terms that fit, and then handle the others."""
    (_, fitting, broken, indirect), sink = waiting, cutter.sink
    while fitting:
        term, fitting = _waiting_at(cutter, lowest_bit(fitting)), without_lowest(fitting)
        pattern, entry = words_at(term[_PATTERN]), entry_at(sink.memo, term[_PLACE])
        key = key_of_state(cutter, pattern, bytes_at(address_of(term) + 8 * _LARGE), term[_LARGE_LEGS])
        send_multiple(sink, sink.weight, entry, term[_POWER], sink.order - term[_BOUND], key, pattern[PARTITION_ROW])
    rest = broken | indirect
    while rest:
        _add_rest(cutter, _waiting_at(cutter, lowest_bit(rest)), has_bit(indirect, lowest_bit(rest)) != 0)
        rest = without_lowest(rest)


@inline
def _fewest_vertices(legs: int) -> int:
    """Return the fewest vertices in any connected drawing with this many legs."""
    return (legs >> 1) - 1


@inline
def _is_small_and_low(sink: Sink, legs: int, last: int) -> bool:
    return (legs <= SMALL_LEGS) & ((legs >> 1) + last <= sink.reach)


@inline
def _last_direct_order(sink: Sink, small_legs: int, large_legs: int) -> int:
    """Return the last order of the small side's series that a direct term can use, or 0 if no term is direct."""
    large_is_low = _is_small_and_low(sink, large_legs, room_for(sink, 0) - _fewest_vertices(small_legs))
    return choose(large_is_low | (small_legs > SMALL_LEGS) | sink.filling, 0, sink.reach - (small_legs >> 1))


@inline
def new_cut(cutter: Cutter, small_legs: int, large: MarkedDiagram) -> Cut:
    pattern = pattern_of(cutter.patterns, large[1], large[2])
    return pattern, room_for(cutter.sink, 0), _last_direct_order(cutter.sink, small_legs, large[1])


@inline
def _waiting_at(cutter: Cutter, number: int) -> Words:
    return words_at(address_of(cutter.waiting) + 8 * WAITING_WORDS * number)


@inline
def _sides_of(term: Words) -> tuple[MarkedDiagram, MarkedDiagram]:
    small = bytes_at(address_of(term) + 8 * _SMALL), term[_SMALL_LEGS], term[_SMALL_MARKS]
    return small, (bytes_at(address_of(term) + 8 * _LARGE), term[_LARGE_LEGS], term[_LARGE_MARKS])


@inline
def _add_two_chains(cutter: Cutter, one: MarkedDiagram, other: MarkedDiagram, power: int, rest: MarkedDiagram) -> bool:
    """Add the product of two small, low chains and the block `rest`, which goes on as a state or has no legs.

    Return False, and add nothing, if the chains are not both small and low.
    """
    sink, pattern, bound = cutter.sink, cutter.patterns.pool, 0
    if rest[1]:
        pattern = pattern_of(cutter.patterns, rest[1], rest[2])
        bound = min_order(pattern, rest[0])
    room = room_for(sink, 0) - bound
    one_last, other_last = room - _fewest_vertices(other[1]), room - _fewest_vertices(one[1])
    if one_last < _fewest_vertices(one[1]):
        return True
    if not _is_small_and_low(sink, one[1], one_last) or not _is_small_and_low(sink, other[1], other_last):
        return False
    one_place, one_first = cached_low_part(cutter, one, CHAINED, one_last)
    other_place, other_first = cached_low_part(cutter, other, CHAINED, other_last)
    if one_first + other_first > room:
        return True
    last, entry = sink.order - bound, entry_at(sink.memo, one_place)
    product = weight_times(sink, entry_at(sink.memo, other_place), last - one_first)
    if rest[1]:
        key = key_of_state(cutter, pattern, rest[0], rest[1])
        send_multiple(sink, product, entry, power, last, key, pattern[PARTITION_ROW])
    else:
        add_multiple(sink, sink.finished, product, entry, power, last)
    return True


@outline
def _add_rest(cutter: Cutter, term: Words, is_indirect: bool) -> None:
    """Add a whole indirect term, or the part of a direct term in which the large side splits at an isthmus."""
    small, large = _sides_of(term)
    other, rest, isthmuses = large, (large[0], 0, 0), isthmuses_of(cutter, large)
    is_simple = not cutter.sink.filling and (is_indirect or not more_than_one(isthmuses))
    if is_simple and not is_indirect:
        other, rest = split_at(large, lowest_bit(isthmuses))
        if other[1] > rest[1]:
            other, rest = rest, other
    if not is_simple or not _add_two_chains(cutter, small, other, term[_POWER], rest):
        add_chains(cutter, small, large, term[_POWER], is_indirect)
