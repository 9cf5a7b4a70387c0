"""A state as a chord diagram. Holes that sigma permutes freely are first folded onto one.

A chord is **odd** if it goes to an odd hole of an even number, and a **half** if it is folded in two. Chords are named
by their lower legs, so that a word is a set of them. Those that interleave with one are then a single `^`.
"""

from hybrid.closed.desk import Desk
from hybrid.jit.bits import bit, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

JOINING = 2  # the crossings that it takes to join two parts: closed curves on a sphere meet an even number of times
_MOST_LEGS = 62


@inline
def can_fold(desk: Desk, shape: int) -> bool:
    shapes = desk.catalogue.shapes
    return shapes.legs[shape] <= _MOST_LEGS and (shapes.holes[shape] == 1 or shapes.holes[shape] == shapes.order[shape])


@outline
def fold(desk: Desk, shape: int) -> int:
    """Fold the pairing in `mate`, of which only hole 0 is read. Gives the number of pairs of chords that interleave."""
    shapes, maps = desk.catalogue.shapes, desk.catalogue.maps
    over = chords = halves = odd = 0
    if shapes.holes[shape] == 1:
        for leg in range(shapes.legs[shape]):
            far_end = desk.mate[leg]
            chord = bit(min(leg, far_end))
            over ^= chord
            chords |= chord
            desk.far_end[leg], desk.over[leg] = far_end, over
    else:
        folded, is_odd = shapes.folded[shape], shapes.odd[shape]
        for leg in range(shapes.legs[shape]):
            far_end = maps[folded + desk.mate[leg]]
            chord = bit(min(leg, far_end))
            half = choose(int(far_end == leg), chord, 0)
            over ^= chord ^ half
            chords, halves = chords | chord, halves | half
            odd |= choose(maps[is_odd + desk.mate[leg]], chord, 0)
            desk.far_end[leg], desk.over[leg] = far_end, over
    desk.all_chords, desk.halves, desk.odd = chords, halves, odd & ~halves
    count = pairs = 0
    while chords:
        chord, chords = lowest_bit(chords), without_lowest(chords)
        crossing = (desk.over[chord] ^ desk.over[desk.far_end[chord]]) & ~bit(chord)
        desk.chord_list[count], desk.crossing[chord] = chord, crossing
        pairs += popcount(crossing)
        count += 1
    desk.chords = count
    return pairs // 2


@inline
def always_crossed(desk: Desk, chord: int, one_sided: int) -> int:
    """The whole chords that this one crosses an odd number of times. `one_sided` are those that pass a cross-cap: two
    of these do so just when they do not interleave."""
    if has_bit(one_sided, chord):
        return desk.crossing[chord] ^ one_sided ^ bit(chord)
    return desk.crossing[chord]


@outline
def find_parts(desk: Desk, one_sided: int) -> int:
    """Put in `parts` the sets of chords that those crossings connect, with the halves as one. Gives their number."""
    count, left = 0, desk.all_chords
    while left:
        part = waiting = desk.halves & left if desk.halves & left else only_lowest(left)
        while waiting and part != left:
            reached = always_crossed(desk, lowest_bit(waiting), one_sided) & ~part
            part, waiting = part | reached, without_lowest(waiting) | reached
        desk.parts[count], count, left = part, count + 1, left & ~part
    return count
