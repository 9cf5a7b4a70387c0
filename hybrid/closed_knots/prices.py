"""The least order at which a chord can take a splice. Most children are dropped by this, before they are built.

If an arc is spliced into the chord c, then the vertex next to the peeled leg lies on c, and nothing crosses the edge
from the leg to that vertex. So c has to cross twice each chord that parts it from the leg, and the leg's own chord too,
unless they interleave. These crossings come on top of those of chords that interleave. They can save the two that
would join two parts, but only once for each part that they reach.

That holds in a disc, and in the quotient of free holes, unless that has a cross-cap. It is used only where sigma
permutes the vertices freely. Their images then force as many crossings again.
"""

from hybrid.closed_knots.bounds import CROSSCAP, MIRROR, is_possible
from hybrid.closed_knots.folding import JOINING, can_fold, find_parts, fold
from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, has_bit, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount


@inline
def _wasted(workspace: Workspace, chord: int, leg: int, parts: int) -> int:
    """The chords that this one has to cross for nothing. `parts` is 0 if joining the parts is not being counted."""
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
    """Under an involution, each pair of chords has an image. That is another pair, unless it is among these."""
    shapes, pairs = workspace.catalogue.shapes, popcount(wasted)
    if shapes.order[shape] == 2:
        leg = workspace.catalogue.maps[shapes.sigma[shape] + chord]
        image = min(leg, workspace.far_end[leg])
        if image != chord:
            pairs += popcount(wasted & ~bit(image))
    return 2 * pairs


@outline
def set_prices(workspace: Workspace, shape: int, view: int) -> None:
    """Fill `price`, for the pairing in `mate`. It goes by the legs of the view whose leg 0 is peeled."""
    shapes, maps, members = (
        workspace.catalogue.shapes,
        workspace.catalogue.maps,
        workspace.catalogue.views.members[view],
    )
    holes, size, leg = shapes.holes[shape], shapes.holes[shape] * shapes.legs[shape], maps[members]
    usable, pairs = can_fold(workspace, shape) and holes <= 2, 0
    if usable:
        pairs = fold(workspace, shape)
    if not usable or (holes == 2 and is_possible(workspace, shape, CROSSCAP)):
        for place in range(size):
            workspace.price[place] = 0
        return

    parts = 0  # a half, or a loop from pole to pole, can join parts with fewer crossings
    if workspace.halves == 0 and (workspace.memo.width == 1 or workspace.odd == 0):
        parts = find_parts(workspace, 0)
        pairs += JOINING * (parts - 1)
    least = holes * pairs
    if holes == 2 and is_possible(workspace, shape, MIRROR):
        least += popcount(workspace.odd)
    for place in range(workspace.chords):
        chord = workspace.chord_list[place]
        wasted = _wasted(workspace, chord, leg, parts)
        if chord == min(leg, workspace.far_end[leg]):  # it crosses itself
            extra = shapes.order[shape]
        elif holes == 1:
            extra = _price_in_disc(workspace, shape, chord, wasted)
        else:  # a half need not come back
            extra = holes * (2 - has_bit(workspace.halves, chord)) * popcount(wasted)
        workspace.folded_price[chord] = workspace.folded_price[workspace.far_end[chord]] = least + extra
    for place in range(size):
        workspace.price[place] = workspace.folded_price[maps[shapes.folded[shape] + maps[members + place]]]
