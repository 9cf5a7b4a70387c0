"""This module finds the *price* of a chord, which is the least order at which a vertex can be spliced into it.

Prices rule out most children before they are built. If an arc is spliced into the chord c, then the vertex next to the
peeled leg lies on c, and nothing crosses the edge from the leg to that vertex. So c must cross each chord that
separates it from the leg twice. It must also cross the leg's own chord twice, unless the two interleave. These
crossings add to those of the chords that interleave. They can replace the two crossings that would join two parts, but
only once for each part that they reach.

The argument holds in a disc, and in the quotient of freely permuted holes unless it has a cross-cap. It is used only
where sigma permutes the vertices freely, so that each image of the vertex forces as many crossings again.
"""

from hybrid.closed_knots.bounds import CROSSCAP, MIRROR, is_possible
from hybrid.closed_knots.folding import JOINING, can_fold, find_parts, fold
from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, has_bit, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount


@outline
def set_prices(workspace: Workspace, shape: int, view: int) -> None:
    """Fill in `price` for the pairing in `mate`, indexed by the legs of the view whose leg 0 is peeled."""
    shapes, maps = workspace.catalogue.shapes, workspace.catalogue.maps
    members = workspace.catalogue.views.members[view]
    holes, size, leg = shapes.holes[shape], shapes.holes[shape] * shapes.legs[shape], maps[members]
    usable, pairs = can_fold(workspace, shape) and holes <= 2, 0
    if usable:
        pairs = fold(workspace, shape)
    if not usable or (holes == 2 and is_possible(workspace, shape, CROSSCAP)):
        for place in range(size):
            workspace.price[place] = 0
        return

    parts = 0  # A half, or a loop from pole to pole, can join parts with fewer crossings.
    if workspace.halves == 0 and (workspace.memo.width == 1 or workspace.odd == 0):
        parts = find_parts(workspace, 0)
        pairs += JOINING * (parts - 1)
    bound = holes * pairs
    if holes == 2 and is_possible(workspace, shape, MIRROR):
        bound += popcount(workspace.odd)
    for place in range(workspace.chords):
        chord = workspace.chord_list[place]
        wasted = _wasted(workspace, chord, leg, parts)
        if chord == min(leg, workspace.far_end[leg]):  # The chord must cross itself.
            extra = shapes.order[shape]
        elif holes == 1:
            extra = _price_in_disc(workspace, shape, chord, wasted)
        else:  # A half need not cross back.
            extra = holes * (2 - has_bit(workspace.halves, chord)) * popcount(wasted)
        workspace.folded_price[chord] = workspace.folded_price[workspace.far_end[chord]] = bound + extra
    for place in range(size):
        workspace.price[place] = workspace.folded_price[maps[shapes.folded[shape] + maps[members + place]]]


@inline
def _wasted(workspace: Workspace, chord: int, leg: int, parts: int) -> int:
    """Return the chords that `chord` must cross only to reach the leg. `parts` is 0 if joining parts is not counted."""
    own = min(leg, workspace.far_end[leg])
    crossed = (workspace.over[leg] ^ workspace.over[chord]) & ~bit(own)
    if (workspace.halves & (bit(own) | bit(chord))) == 0:
        crossed |= bit(own)
    crossed &= ~(workspace.crossing[chord] | bit(chord))
    if parts > 1:
        for number in range(parts):
            part = workspace.parts[number]
            if not has_bit(part, chord):
                crossed = (crossed & ~part) | without_lowest(crossed & part)
    return crossed


@inline
def _price_in_disc(workspace: Workspace, shape: int, chord: int, wasted: int) -> int:
    """Count the extra crossings in a disc.

    Under an involution, each pair of chords that must cross has an image. That image is one more pair, unless it is
    already counted.
    """
    shapes, pairs = workspace.catalogue.shapes, popcount(wasted)
    if shapes.order[shape] == 2:
        leg = workspace.catalogue.maps[shapes.sigma[shape] + chord]
        image = min(leg, workspace.far_end[leg])
        if image != chord:
            pairs += popcount(wasted & ~bit(image))
    return 2 * pairs
