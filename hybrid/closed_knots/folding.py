"""A state as a chord diagram. Holes that sigma permutes freely are first folded onto one.

A chord is **odd** if it goes to an odd hole of an even number, and a **half** if it is folded in two. Chords are named
by their lower legs, so that a word is a set of them. Those that interleave with one are then a single `^`.
"""

from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

JOINING = 2  # the crossings that it takes to join two parts: closed curves on a sphere meet an even number of times
_MAX_LEGS = 62


@inline
def can_fold(workspace: Workspace, shape: int) -> bool:
    shapes = workspace.catalogue.shapes
    return shapes.legs[shape] <= _MAX_LEGS and (shapes.holes[shape] == 1 or shapes.holes[shape] == shapes.order[shape])


@outline
def fold(workspace: Workspace, shape: int) -> int:
    """Fold the pairing in `mate`, of which only hole 0 is read. Gives the number of pairs of chords that interleave."""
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
def always_crossed(workspace: Workspace, chord: int, one_sided: int) -> int:
    """The whole chords that this one crosses an odd number of times. `one_sided` are those that pass a cross-cap: two
    of these do so just when they do not interleave."""
    if has_bit(one_sided, chord):
        return workspace.crossing[chord] ^ one_sided ^ bit(chord)
    return workspace.crossing[chord]


@outline
def find_parts(workspace: Workspace, one_sided: int) -> int:
    """Put in `parts` the sets of chords that those crossings connect, with the halves as one. Gives their number."""
    count, left = 0, workspace.all_chords
    while left:
        part = waiting = workspace.halves & left if workspace.halves & left else only_lowest(left)
        while waiting and part != left:
            reached = always_crossed(workspace, lowest_bit(waiting), one_sided) & ~part
            part, waiting = part | reached, without_lowest(waiting) | reached
        workspace.parts[count], count, left = part, count + 1, left & ~part
    return count
