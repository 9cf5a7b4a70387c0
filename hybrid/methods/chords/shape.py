"""This module finds how a diagram's chords cross and hide each other, and what splicing into each chord would cost.

Gap g lies just before leg g, and its *open* chords are those with exactly one leg before it. The legs between two gaps
are closed under the pairing exactly if both gaps have the same open chords. A *part* is a connected component of the
chords under crossing. Everything that is computed for each leg uses vector instructions.
"""

from typing import Annotated

from hybrid.jit.bits import bit, bits_from, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, lowest_bit, popcount
from hybrid.jit.structs import Bytes, Halves, Struct, Words
from hybrid.jit.vectors import Vector, as_set, length_of, load, popcounts, store, where
from hybrid.methods.chords.keys import LEGS, Diagram

# A block is (first leg, number of legs, last leg). All of its legs except the last are consecutive.
Block = tuple[int, int, int]
COST_BIAS = 64  # Adding this makes a cost fit in an unsigned byte.


class Shape(Struct):
    crossings: int  # This many pairs of chords cross.
    heads: int  # This set holds the first chord of each part.
    open: Annotated[Halves, LEGS + 2]  # This holds the open chords at each gap.
    firsts: int  # This set holds the first leg of each chord.
    mate: Annotated[Bytes, 2 * LEGS]  # This holds the mate of each leg.
    chord: Annotated[Halves, LEGS]  # This holds each leg's chord, as a set with one member.
    crosses: Annotated[Halves, LEGS]  # This holds the chords that cross each leg's chord.
    # For each chord, these gaps have the same open chords as the gap before its first leg.
    alike: Annotated[Words, LEGS // 2]
    cost: Annotated[Bytes, LEGS]  # `splice_costs` fills this in.


@inline
def _begun(shape: Shape, gap: int) -> int:
    """Return the set of chords that have a leg before this gap."""
    return first_bits(popcount(shape.firsts & first_bits(gap)))


@inline
def analyse(places: Vector, open_at: Vector, diagram: Diagram, shape: Shape) -> tuple[Vector, Vector]:
    """Fill in the shape. Return, for each leg, the chords hidden from it at least once, and at least twice."""
    legs, hidden, twice_hidden = diagram.legs, places * 0, places * 0
    store(shape.open, 0, open_at)
    shape.open[length_of(places)] = 0
    chords = open_at ^ load(places, shape.open, 1)
    store(shape.chord, 0, chords)
    shape.firsts = as_set((chords & ~open_at) != 0)
    ends = heads = 0
    for chord in range(legs >> 1):
        first, last = diagram.first[chord], diagram.last[chord]
        crosses = shape.crosses[first] = shape.crosses[last] = shape.open[last] ^ shape.open[first + 1]
        ends += popcount(crosses)
        shape.mate[first], shape.mate[last] = last, first
        inside = _begun(shape, last) & bits_from(chord + 1) & ~crosses
        outside = ~(inside | crosses | bit(chord))
        within, without = (places > first) & (places < last), (places < first) | (places > last)
        behind = (within & outside) | (without & inside)
        hidden, twice_hidden = hidden | behind, twice_hidden | (hidden & behind)
        alike = as_set(open_at == shape.open[first]) & first_bits(legs)
        alike |= (shape.open[first] == 0) << legs  # No chord is open after the last leg.
        shape.alike[chord] = alike
        closes_later = (alike >> first) > 1
        heads |= closes_later << chord
    shape.crossings, shape.heads = ends >> 1, heads
    return hidden, twice_hidden


@inline
def _hull(diagram: Diagram, shape: Shape, head: int) -> tuple[int, int]:
    """Return the gaps just before and just after a part."""
    first = diagram.first[head]
    return first, lowest_bit(shape.alike[head] & bits_from(first + 1))


@inline
def parts_of(places: Vector, diagram: Diagram, shape: Shape) -> Vector:
    """Return, for each leg, the set of chords in its part."""
    part, heads = places * 0, shape.heads
    while heads:
        start, stop = _hull(diagram, shape, lowest_bit(heads))
        heads = without_lowest(heads)
        chords = _begun(shape, stop) & ~_begun(shape, start)
        part = where((places >= start) & (places < stop), chords, part & ~chords)
    return part


@inline
def splice_costs(places: Vector, diagram: Diagram, shape: Shape, leg: int, joining_cost: int) -> tuple[Vector, Vector]:
    """Compute what splicing into each leg's chord adds to the bound, if the new chords do not cross each other.

    Each chord that hides the spliced chord from `leg` is crossed twice more. The spliced chord no longer crosses the
    chord of `leg`. Each closed stretch of legs that contains it but not `leg` is opened, which joins two parts.

    Also return, for each gap, the chords other than that of `leg` that have exactly one leg between `leg` and the gap.
    """
    own, crosses = shape.chord[leg], load(places, shape.crosses, 0)
    across = (load(places, shape.open, 0) ^ shape.open[leg]) & ~own
    hiders = popcounts(across & ~(crosses | load(places, shape.chord, 0)))
    cost, heads = hiders + hiders + ((crosses & own) != 0), shape.heads  # In a vector, true is -1.
    while heads:
        head = lowest_bit(heads)
        heads = without_lowest(heads)
        start, stop = _hull(diagram, shape, head)
        within, alike = (start <= leg) & (leg < stop), shape.alike[head]
        start, stop = choose(within, lowest_bit(alike), start), choose(within, bit_length(alike) - 1, stop)
        in_hull = (places >= start) & (places < stop)
        cost -= (in_hull ^ -within) & joining_cost  # This selects the side of the hull without `leg`.
    store(shape.cost, 0, cost + COST_BIAS)
    return cost, across


@inline
def lower_bound(mates: Bytes, block: Block, joining_cost: int) -> int:
    """Return a lower bound on the order of any drawing of a block."""
    start, legs, last = block
    opened = heads = crossings = parts = 0
    for index in range(legs):
        leg = start + index if index < legs - 1 else last
        mate = mates[leg]
        if mate > leg:
            opened, heads = opened | bit(leg), heads | bit(leg)
            continue
        opened ^= bit(mate)
        heads &= first_bits(mate + 1)  # Parts that began later and are still open merge into this one.
        crossings += popcount(opened >> mate)
        head = bit_length(heads) - 1
        finished = (opened >> head) == 0
        parts, heads = parts + finished, heads ^ (finished << head)
    return crossings + joining_cost * (parts - 1)
