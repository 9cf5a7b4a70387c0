"""The cuts, for a state whose gap 0 has no mark: the drawings in which an inner face borders it and a marked gap.

The cut goes through the last such face and across two edges, and leaves two *sides*. In each, that face is gap 0, and
the two edges are the first and the last leg. One side's first leg is the other's last.

Nearly always one side is small, so that its whole chain is one series in the memo, and the other is one block that
goes on as a state. Such a term is *direct*. Whether a term fits cannot be foreseen by the processor, and takes long to
find out. So all of a state's cuts are first made with no such branch, and wait; then those that fit are sent.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, has_bit, more_than_one, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.shuffles import byte_of, bytes_at, put_bytes
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.chains import add_chains, isthmuses_of, parted
from hybrid.methods.faces.diagrams import numbered_from, paired
from hybrid.methods.faces.model import CHAINED, MOST_CHORDS
from hybrid.methods.faces.patterns import LANE_ROW, least_order, pattern_of
from hybrid.methods.faces.terms import MOST_WAITING, WAITING_WORDS, Cutter, Piece, key_of_state, recall, room_for
from hybrid.methods.primes.memo import entry_at
from hybrid.methods.primes.products import send_multiple, weight_times

# A term that waits: its sides' mates, legs and marks, and its power. A direct one also has the large side's pattern,
# bound and isthmuses, and the place of the small side's series.
_SMALL, _LARGE = 0, 4
_SMALL_LEGS, _SMALL_MARKS, _LARGE_LEGS, _LARGE_MARKS, _POWER, _PATTERN, _LEAST, _ISTHMUSES, _PLACE = range(8, 17)
_DIRECT_LEGS = 8  # the most of a direct term's small side: larger ones are too many for the cache
_MOST_WAYS = 2 * MOST_CHORDS + 1
# How many terms wait, and three sets of them: the direct ones that fit, those whose large side has an isthmus, and
# those that are not direct.
Waiting = tuple[int, int, int, int]


@inline
def _waiting_at(cutter: Cutter, number: int) -> Words:
    return words_at(address_of(cutter.waiting) + 8 * WAITING_WORDS * number)


@inline
def _is_direct(cutter: Cutter, small_legs: int, large_legs: int, last: int) -> bool:
    """`last` is the order through which the small side is needed."""
    goes_on = ((large_legs >> 1) > cutter.memo_chords) & (cutter.sink.filling == 0)
    return goes_on & (small_legs <= _DIRECT_LEGS) & ((small_legs >> 1) + last <= cutter.sink.reach)


@inline
def _wait(cutter: Cutter, waiting: Waiting, small: Piece, large: Piece, pattern: Words, power: int) -> Waiting:
    (count, fitting, broken, indirect), term = waiting, _waiting_at(cutter, waiting[0])
    put_bytes(address_of(term) + 8 * _SMALL, small[0])
    put_bytes(address_of(term) + 8 * _LARGE, large[0])
    least, isthmuses = least_order(pattern, large[0]), isthmuses_of(cutter, large)
    term[_SMALL_LEGS], term[_SMALL_MARKS] = small[1], small[2]
    term[_LARGE_LEGS], term[_LARGE_MARKS] = large[1], large[2]
    term[_POWER], term[_PATTERN], term[_LEAST], term[_ISTHMUSES] = power, address_of(pattern), least, isthmuses
    last = room_for(cutter.sink, 0) - least  # of the small side
    asked = max(last, 1)  # the memo knows no less
    if not _is_direct(cutter, small[1], large[1], asked):
        return count + 1, fitting, broken, indirect | bit(count)
    term[_PLACE], first = recall(cutter, small, CHAINED, asked)
    return count + 1, fitting | ((first <= last) << count), broken | ((isthmuses != 0) << count), indirect


@inline
def _sides_of(term: Words) -> tuple[Piece, Piece]:
    small = bytes_at(address_of(term) + 8 * _SMALL), term[_SMALL_LEGS], term[_SMALL_MARKS]
    return small, (bytes_at(address_of(term) + 8 * _LARGE), term[_LARGE_LEGS], term[_LARGE_MARKS])


@outline
def _send_parted(cutter: Cutter, term: Words) -> bool:
    """For a large side with one isthmus: the term in which it parts there. False if that is not direct."""
    sink, (small, large), gap = cutter.sink, _sides_of(term), lowest_bit(term[_ISTHMUSES])
    lesser, greater = parted(large, gap)
    if lesser[1] > greater[1]:
        lesser, greater = greater, lesser
    pattern = pattern_of(cutter.patterns, greater[1], greater[2])
    least = least_order(pattern, greater[0])
    room = room_for(sink, 0) - least  # for the two small ones, each of which has a vertex for all chords but one
    small_last, lesser_last = room - (lesser[1] >> 1) + 1, room - (small[1] >> 1) + 1
    if small_last < (small[1] >> 1) - 1:
        return True
    if not _is_direct(cutter, small[1], greater[1], small_last) & _is_direct(
        cutter, lesser[1], greater[1], lesser_last
    ):
        return False
    small_place, small_first = recall(cutter, small, CHAINED, small_last)
    lesser_place, lesser_first = recall(cutter, lesser, CHAINED, lesser_last)
    if small_first + lesser_first <= room:
        key, last = key_of_state(cutter, pattern, greater[0], greater[1]), sink.order - least
        product = weight_times(sink, entry_at(sink.memo, lesser_place), last - small_first)
        send_multiple(sink, product, entry_at(sink.memo, small_place), term[_POWER], last, key, pattern[LANE_ROW])
    return True


@inline
def _send_waiting(cutter: Cutter, waiting: Waiting) -> None:
    (_, fitting, broken, indirect), sink = waiting, cutter.sink
    while fitting:
        term, fitting = _waiting_at(cutter, lowest_bit(fitting)), without_lowest(fitting)
        pattern, entry = words_at(term[_PATTERN]), entry_at(sink.memo, term[_PLACE])
        key = key_of_state(cutter, pattern, _sides_of(term)[1][0], term[_LARGE_LEGS])
        send_multiple(sink, sink.weight, entry, term[_POWER], sink.order - term[_LEAST], key, pattern[LANE_ROW])
    rest = broken | indirect
    while rest:
        term, is_indirect = _waiting_at(cutter, lowest_bit(rest)), has_bit(indirect, lowest_bit(rest)) != 0
        rest = without_lowest(rest)
        if is_indirect or more_than_one(term[_ISTHMUSES]) or not _send_parted(cutter, term):
            small, large = _sides_of(term)
            add_chains(cutter, small, large, term[_POWER], is_indirect)


@inline
def _joined(side: Piece, ends: tuple[int, int]) -> Piece:
    """A side, with its first and its last leg given their mates."""
    mates, legs, marks = side
    return paired(paired(mates, 0, ends[0]), legs - 1, ends[1]), legs, marks


@inline
def _side(mates: Vector, legs: int, marks: int, end: int, late: bool) -> tuple[Piece, int]:
    """The side before the gap `end`, or the `late` one after it; and the old leg that its leg 0 takes the place of.

    The late side has no face left that borders the old gap 0, which so gets its mark there.
    """
    base, old_legs = choose(late, end - 1, -1), choose(late, legs - end, end)
    marks = choose(late, (marks | bit(legs)) >> end, marks & first_bits(end + 1))
    return (numbered_from(mates, base), old_legs + 2, marks << 1), base


@inline
def _cut(cutter: Cutter, waiting: Waiting, state: Piece, end: int) -> Waiting:
    """From gap 0 to the gap `end`, in every way that the strands can take the two edges."""
    mates, legs, marks = state
    small, small_base = _side(mates, legs, marks, end, 2 * end > legs)
    large, large_base = _side(mates, legs, marks, end, 2 * end <= legs)
    small_legs, pattern = small[1], pattern_of(cutter.patterns, large[1], large[2])
    crossing = as_set((small[0] < 1) | (small[0] > small_legs - 2)) & bits_between(1, small_legs - 1)
    for way in range(2 if crossing else legs + (cutter.loop != 0)):
        small_ends, large_ends, power = (small_legs - 1, 0), (large[1] - 1, 0), 0  # a side's two new legs are mates
        if crossing:  # two chords take the two edges, in either order
            one, other = lowest_bit(crossing), lowest_bit(without_lowest(crossing))
            one, other = choose(way, other, one), choose(way, one, other)
            small_ends = one, other
            large_ends = byte_of(mates, other + small_base) - large_base, byte_of(mates, one + small_base) - large_base
        elif way < small_legs - 2:  # a chord goes over and comes back, from either of its legs
            small_ends = way + 1, byte_of(small[0], way + 1)
        elif way < legs:
            large_ends = legs - way, byte_of(large[0], legs - way)
        else:
            power = cutter.loop
        waiting = _wait(cutter, waiting, _joined(small, small_ends), _joined(large, large_ends), pattern, power)
    return waiting


@inline
def add_cuts(cutter: Cutter, state: Piece, ends: int) -> None:
    """From gap 0 to each of some gaps."""
    while ends:
        waiting = 0, 0, 0, 0
        while ends and waiting[0] + _MOST_WAYS < MOST_WAITING:
            waiting, ends = _cut(cutter, waiting, state, lowest_bit(ends)), without_lowest(ends)
        _send_waiting(cutter, waiting)
