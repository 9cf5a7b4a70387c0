"""The cuts, for a state whose gap 0 has no mark: the drawings in which an inner face borders it and a marked gap.

The cut goes through the last such face and across two edges, and leaves two *sides*. In each, that face is gap 0, and
the two edges are the first and the last leg. One side's first leg is the other's last. A side may fall apart further,
at isthmuses between its gap 0 and an unmarked gap.
"""

from hybrid.jit.bits import bit, bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit
from hybrid.jit.shuffles import BYTES, byte_of
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.diagrams import EVEN_GAPS, ODD_GAPS, chords_across, leaving, numbered_from, paired
from hybrid.methods.faces.patterns import pattern_of
from hybrid.methods.faces.terms import Cutter, add_blocks, add_pair, room_for, set_block

Piece = tuple[Vector, int, int]  # mates, legs and marks


@inline
def _isthmus_gaps(legs: int, marks: int) -> int:
    """Those at which an isthmus may end, as far as the pattern says."""
    return ~marks & ODD_GAPS & bits_between(2, legs - 2)


@inline
def _isthmuses(mates: Vector, gaps: int) -> int:
    return as_set(chords_across(mates) == 1) & gaps


@inline
def _set_chain(cutter: Cutter, count: int, side: Piece, isthmuses: int) -> tuple[int, int]:
    """Cut a side at some isthmuses, and set the blocks from `count` on. Gives the new count, and their bounds' sum."""
    (mates, legs, marks), least = side, 0
    while isthmuses:
        gap = lowest_bit(isthmuses)
        leg, pattern = lowest_bit(leaving(mates, gap)), pattern_of(cutter.patterns, gap + 1, marks & first_bits(gap))
        least += set_block(cutter, count, pattern, paired(mates, leg, gap), gap + 1)
        gone = gap - 1  # of the legs, since the isthmus is the new leg 0
        mates = paired(numbered_from(mates, gone), 0, byte_of(mates, leg) - gone)
        count, legs, marks, isthmuses = count + 1, legs - gone, (marks >> gap) << 1, without_lowest(isthmuses) >> gone
    return count + 1, least + set_block(cutter, count, pattern_of(cutter.patterns, legs, marks), mates, legs)


@outline
def _add_chains(cutter: Cutter, small: Piece, large: Piece, isthmuses: int, power: int) -> None:
    """A term for each set of the isthmuses but the empty one. The large side's are those in the word's upper half."""
    chosen = isthmuses
    while chosen:
        count, least = _set_chain(cutter, 0, small, chosen & first_bits(BYTES))
        count, more = _set_chain(cutter, count, large, chosen >> BYTES)
        slack = room_for(cutter.sink, power) - least - more
        if slack >= 0:
            add_blocks(cutter, count, power, slack)
        chosen = (chosen - 1) & isthmuses  # the next smaller subset


@inline
def _joined(mates: Vector, legs: int, ends: tuple[int, int]) -> Vector:
    """A side, with its first and its last leg given their mates."""
    return paired(paired(mates, 0, ends[0]), legs - 1, ends[1])


@inline
def _cut(cutter: Cutter, mates: Vector, legs: int, marks: int, end: int) -> None:
    """From gap 0 to the gap `end`. The side after it has no face left that borders gap 0, which so gets its mark."""
    early_marks, late_marks = (marks & first_bits(end + 1)) << 1, ((marks | bit(legs)) >> end) << 1
    late_is_small = 2 * end > legs
    # A side's legs are numbered from the one before its first old leg.
    small_base, large_base = choose(late_is_small, end - 1, -1), choose(late_is_small, -1, end - 1)
    small_marks, large_marks = (
        choose(late_is_small, late_marks, early_marks),
        choose(late_is_small, early_marks, late_marks),
    )
    small_legs, large_legs = min(end, legs - end) + 2, max(end, legs - end) + 2
    small, large = numbered_from(mates, small_base), numbered_from(mates, large_base)
    small_pattern = pattern_of(cutter.patterns, small_legs, small_marks)
    large_pattern = pattern_of(cutter.patterns, large_legs, large_marks)
    small_gaps, large_gaps = _isthmus_gaps(small_legs, small_marks), _isthmus_gaps(large_legs, large_marks)
    crossing = as_set((small < 1) | (small > small_legs - 2)) & bits_between(1, small_legs - 1)
    for way in range(2 if crossing else legs + (cutter.loop != 0)):
        small_ends, large_ends, power = (small_legs - 1, 0), (large_legs - 1, 0), 0  # the side's two new legs are mates
        if crossing:  # two chords take the two edges, in either order
            one, other = lowest_bit(crossing), lowest_bit(without_lowest(crossing))
            one, other = choose(way, other, one), choose(way, one, other)
            small_ends = one, other
            large_ends = byte_of(mates, other + small_base) - large_base, byte_of(mates, one + small_base) - large_base
        elif way < small_legs - 2:  # a chord goes over and comes back, from either of its legs
            small_ends = way + 1, byte_of(small, way + 1)
        elif way < legs:
            large_ends = legs - way, byte_of(large, legs - way)
        else:
            power = cutter.loop
        near, far = _joined(small, small_legs, small_ends), _joined(large, large_legs, large_ends)
        add_pair(cutter, (small_pattern, near, small_legs), (large_pattern, far, large_legs), power)
        isthmuses = _isthmuses(near, small_gaps) | (_isthmuses(far, large_gaps) << BYTES)
        if isthmuses:
            _add_chains(cutter, (near, small_legs, small_marks), (far, large_legs, large_marks), isthmuses, power)


@inline
def add_cuts(cutter: Cutter, mates: Vector, legs: int, marks: int) -> None:
    """Faces have two colours, so only an even gap can share a neighbour with gap 0."""
    ends = marks & EVEN_GAPS & as_set(chords_across(mates) <= 2)
    while ends:
        _cut(cutter, mates, legs, marks, lowest_bit(ends))
        ends = without_lowest(ends)
