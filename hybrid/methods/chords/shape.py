"""What a diagram's chords do to each other, and what splicing into each chord would cost.

Gap g lies just before leg g, and its *open* chords are those with one leg before it. The legs between two gaps are
closed under the pairing exactly if both gaps have the same open chords. All that concerns legs is done on vectors.
"""

from typing import Annotated

from hybrid.jit.bits import bit, bits_from, first_bits, without_lowest
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, lowest_bit, popcount
from hybrid.jit.structs import Bytes, Halves, Struct, Words
from hybrid.jit.vectors import Vector, as_set, length_of, load, popcounts, store, where
from hybrid.methods.chords.keys import LEGS, Diagram

Block = tuple[int, int, int]  # a first leg and a number of legs, which follow it but for the last; and that last leg
PRICE_BIAS = 64  # makes a price an unsigned byte


class Shape(Struct):
    crossings: int  # pairs of chords that cross
    heads: int  # the first chord of each part
    open: Annotated[Halves, LEGS + 2]  # at each gap
    firsts: int  # the set of the chords' first legs
    mate: Annotated[Bytes, 2 * LEGS]  # of each leg
    chord: Annotated[Halves, LEGS]  # each leg's, as a set
    crosses: Annotated[Halves, LEGS]  # the chords that cross each leg's
    alike: Annotated[Words, LEGS // 2]  # the gaps with the same open chords as that before each chord
    price: Annotated[Bytes, LEGS]  # see `price_chords`


@inline
def _begun(shape: Shape, gap: int) -> int:
    """The chords with a leg before a gap."""
    return first_bits(popcount(shape.firsts & first_bits(gap)))


@inline
def survey(places: Vector, open_at: Vector, diagram: Diagram, shape: Shape) -> tuple[Vector, Vector]:
    """Fill in the shape. Gives for each leg the chords that one or more others hide from it, and two or more."""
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
        alike |= (shape.open[first] == 0) << legs  # no chord is open after the last leg
        shape.alike[chord] = alike
        closes_later = (alike >> first) > 1
        heads |= closes_later << chord
    shape.crossings, shape.heads = ends >> 1, heads
    return hidden, twice_hidden


@inline
def _hull(diagram: Diagram, shape: Shape, head: int) -> tuple[int, int]:
    """The gaps just before and after a part."""
    first = diagram.first[head]
    return first, lowest_bit(shape.alike[head] & bits_from(first + 1))


@inline
def parts_of(places: Vector, diagram: Diagram, shape: Shape) -> Vector:
    """The chords of each leg's part."""
    part, heads = places * 0, shape.heads
    while heads:
        start, stop = _hull(diagram, shape, lowest_bit(heads))
        heads = without_lowest(heads)
        chords = _begun(shape, stop) & ~_begun(shape, start)
        part = where((places >= start) & (places < stop), chords, part & ~chords)
    return part


@inline
def price_chords(places: Vector, diagram: Diagram, shape: Shape, leg: int, joining_cost: int) -> tuple[Vector, Vector]:
    """What splicing into each leg's chord adds to the bound, if the new chords do not cross each other.

    Each chord that hides it from `leg` is crossed twice more. It no longer crosses the chord of `leg`. And each
    closed stretch of legs that holds it but not `leg` is opened, which joins two parts. Also gives, for each gap,
    the chords with one leg between `leg` and that gap, without the chord of `leg`.
    """
    own, crosses = shape.chord[leg], load(places, shape.crosses, 0)
    across = (load(places, shape.open, 0) ^ shape.open[leg]) & ~own
    hiders = popcounts(across & ~(crosses | load(places, shape.chord, 0)))
    price, heads = hiders + hiders + ((crosses & own) != 0), shape.heads  # true is -1
    while heads:
        head = lowest_bit(heads)
        heads = without_lowest(heads)
        start, stop = _hull(diagram, shape, head)
        within, alike = (start <= leg) & (leg < stop), shape.alike[head]
        start, stop = choose(within, lowest_bit(alike), start), choose(within, bit_length(alike) - 1, stop)
        in_hull = (places >= start) & (places < stop)
        price -= (in_hull ^ -within) & joining_cost  # the side of the hull that does not hold `leg`
    store(shape.price, 0, price + PRICE_BIAS)
    return price, across


@inline
def min_of(mates: Bytes, block: Block, joining_cost: int) -> int:
    """The fewest orders in which a block can be drawn."""
    start, legs, last = block
    opened = heads = crossings = parts = 0
    for index in range(legs):
        leg = start + index if index < legs - 1 else last
        mate = mates[leg]
        if mate > leg:
            opened, heads = opened | bit(leg), heads | bit(leg)
            continue
        opened ^= bit(mate)
        heads &= first_bits(mate + 1)  # parts that began later and are still open join
        crossings += popcount(opened >> mate)
        head = bit_length(heads) - 1
        finished = (opened >> head) == 0
        parts, heads = parts + finished, heads ^ (finished << head)
    return crossings + joining_cost * (parts - 1)
