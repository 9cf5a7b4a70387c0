"""This module reads a state as a chord diagram. If sigma permutes the holes freely, they are first folded onto one.

A chord is *odd* if the number of holes is even and the chord goes to an odd-numbered hole. It is a *half* if folding
maps both its ends to one leg. Each chord is named by its lower leg, so a set of chords is one word, and a single `^`
finds the chords that interleave with a given one.
"""

from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

JOINING = 2  # Joining two parts takes two crossings, since closed curves on a sphere meet an even number of times.
_MAX_LEGS = 62


@outline
def fold(workspace: Workspace, shape: int) -> int:
    """Fold the pairing in `mate`, reading only hole 0. Return the number of pairs of chords that interleave."""
    shapes, maps = workspace.catalogue.shapes, workspace.catalogue.maps
    over = chords = halves = odd = 0
    if shapes.holes[shape] == 1:
        for leg in range(shapes.legs[shape]):
            far_end = workspace.mate[leg]
            chord = bit(min(leg, far_end))
            over ^= chord
            chords |= chord
            workspace.far_end[leg], workspace.over[leg] = far_end, over
    else:
        folded, is_odd = shapes.folded[shape], shapes.odd[shape]
        for leg in range(shapes.legs[shape]):
            far_end = maps[folded + workspace.mate[leg]]
            chord = bit(min(leg, far_end))
            half = choose(int(far_end == leg), chord, 0)
            over ^= chord ^ half
            chords, halves = chords | chord, halves | half
            odd |= choose(maps[is_odd + workspace.mate[leg]], chord, 0)
            workspace.far_end[leg], workspace.over[leg] = far_end, over
    workspace.all_chords, workspace.halves, workspace.odd = chords, halves, odd & ~halves
    count = pairs = 0
    while chords:
        chord, chords = lowest_bit(chords), without_lowest(chords)
        crossing = (workspace.over[chord] ^ workspace.over[workspace.far_end[chord]]) & ~bit(chord)
        workspace.chord_list[count], workspace.crossing[chord] = chord, crossing
        pairs += popcount(crossing)
        count += 1
    workspace.chords = count
    return pairs // 2


@inline
def can_fold(workspace: Workspace, shape: int) -> bool:
    shapes = workspace.catalogue.shapes
    return shapes.legs[shape] <= _MAX_LEGS and (shapes.holes[shape] == 1 or shapes.holes[shape] == shapes.order[shape])


@inline
def always_crossed(workspace: Workspace, chord: int, one_sided: int) -> int:
    """Return the whole chords that this chord crosses an odd number of times.

    The chords in `one_sided` pass through a cross-cap. Two of those cross an odd number of times exactly if they do not
    interleave.
    """
    if has_bit(one_sided, chord):
        return workspace.crossing[chord] ^ one_sided ^ bit(chord)
    return workspace.crossing[chord]


@outline
def find_parts(workspace: Workspace, one_sided: int) -> int:
    """Store in `parts` the sets of chords that forced crossings connect, and return their number.

    All halves belong to one part.
    """
    count, left = 0, workspace.all_chords
    while left:
        part = waiting = workspace.halves & left if workspace.halves & left else only_lowest(left)
        while waiting and part != left:
            reached = always_crossed(workspace, lowest_bit(waiting), one_sided) & ~part
            part, waiting = part | reached, without_lowest(waiting) | reached
        workspace.parts[count], count, left = part, count + 1, left & ~part
    return count
