"""The cuts, for a state whose gap 0 has no mark: the drawings in which an inner face borders it and a marked gap.

The cut goes through the last such face and across two edges, and leaves two *sides*. In each, that face is gap 0, and
the two edges are the first and the last leg. One side's first leg is the other's last.

Nearly always one side is small, so that its whole chain is one series in the memo, and the other is one block that
goes on as a state. Such a term is *direct*. Whether a term fits cannot be foreseen by the processor, and takes long to
find out. So all of a state's cuts are first made with no such branch, and wait; then those that fit are sent.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.shuffles import byte_of, bytes_at, put_bytes
from hybrid.jit.structs import Words, address_of, words_at
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.chains import add_chains, isthmuses_of
from hybrid.methods.faces.diagrams import numbered_from, paired
from hybrid.methods.faces.model import CHAINED, MOST_CHORDS
from hybrid.methods.faces.patterns import LANE_ROW, least_order, pattern_of
from hybrid.methods.faces.terms import MOST_WAITING, WAITING_WORDS, Cutter, Piece, key_of_state, recall, room_for
from hybrid.methods.primes.memo import entry_at
from hybrid.methods.primes.products import send_multiple

# A term that waits: its sides' mates, legs and marks, and its power. A direct one also has the large side's pattern
# and bound, and the place of the small side's series.
_SMALL, _LARGE = 0, 4
_SMALL_LEGS, _SMALL_MARKS, _LARGE_LEGS, _LARGE_MARKS, _POWER, _PATTERN, _LEAST, _PLACE = range(8, 16)
_DIRECT_LEGS = 8  # the most of a direct term's small side: larger ones are too many for the cache
_MOST_WAYS = 2 * MOST_CHORDS + 1
# How many terms wait, and three sets of them: the direct ones that fit, those of them whose large side has an isthmus,
# and those that are not direct.
Waiting = tuple[int, int, int, int]


@inline
def _waiting_at(cutter: Cutter, number: int) -> Words:
    return words_at(address_of(cutter.waiting) + 8 * WAITING_WORDS * number)


@inline
def _wait(cutter: Cutter, waiting: Waiting, small: Piece, large: Piece, pattern: Words, power: int) -> Waiting:
    (count, fitting, broken, indirect), sink = waiting, cutter.sink
    term, small_chords, large_chords = _waiting_at(cutter, count), small[1] >> 1, large[1] >> 1
    put_bytes(address_of(term) + 8 * _SMALL, small[0])
    put_bytes(address_of(term) + 8 * _LARGE, large[0])
    term[_SMALL_LEGS], term[_SMALL_MARKS], term[_LARGE_LEGS], term[_LARGE_MARKS] = (
        small[1],
        small[2],
        large[1],
        large[2],
    )
    term[_POWER], term[_PATTERN], term[_LEAST] = power, address_of(pattern), least_order(pattern, large[0])
    last = room_for(sink, power) - term[_LEAST]  # of the small side
    goes_on = (large_chords > cutter.memo_chords) & (sink.filling == 0)
    if not (goes_on & (small[1] <= _DIRECT_LEGS) & (small_chords + last <= sink.reach)):
        return count + 1, fitting, broken, indirect | bit(count)
    term[_PLACE], first = recall(cutter, small, CHAINED, max(last, 1))
    has_isthmus = isthmuses_of(cutter, large) != 0
    return count + 1, fitting | ((first <= last) << count), broken | (has_isthmus << count), indirect


@inline
def _send_waiting(cutter: Cutter, waiting: Waiting) -> None:
    (_, fitting, broken, indirect), sink = waiting, cutter.sink
    while fitting:
        term, fitting = _waiting_at(cutter, lowest_bit(fitting)), without_lowest(fitting)
        pattern, entry = words_at(term[_PATTERN]), entry_at(sink.memo, term[_PLACE])
        key = key_of_state(cutter, pattern, bytes_at(address_of(term) + 8 * _LARGE), term[_LARGE_LEGS])
        send_multiple(sink, sink.weight, entry, term[_POWER], sink.order - term[_LEAST], key, pattern[LANE_ROW])
    rest = broken | indirect
    while rest:
        number, rest = lowest_bit(rest), without_lowest(rest)
        term = _waiting_at(cutter, number)
        small = bytes_at(address_of(term) + 8 * _SMALL), term[_SMALL_LEGS], term[_SMALL_MARKS]
        large = bytes_at(address_of(term) + 8 * _LARGE), term[_LARGE_LEGS], term[_LARGE_MARKS]
        add_chains(cutter, small, large, term[_POWER], (indirect & bit(number)) != 0)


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
