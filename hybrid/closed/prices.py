"""The least order at which a chord can take a splice. Most children are dropped by this, before they are built.

If an arc is spliced into the chord c, then the vertex next to the peeled leg lies on c, and nothing crosses the edge
from the leg to that vertex. So c has to cross twice each chord that parts it from the leg, and the leg's own chord too,
unless they interleave. These crossings come on top of those of chords that interleave. They can save the two that
would join two parts, but only once for each part that they reach.

That holds in a disc, and in the quotient of free holes, unless that has a cross-cap. It is used only where sigma
permutes the vertices freely. Their images then force as many crossings again.
"""

from hybrid.closed.bounds import CROSSCAP, MIRROR, is_possible
from hybrid.closed.desk import Desk
from hybrid.closed.folding import JOINING, can_fold, find_parts, fold
from hybrid.jit.bits import bit, has_bit, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import popcount


@inline
def _wasted(desk: Desk, chord: int, leg: int, parts: int) -> int:
    """The chords that this one has to cross for nothing. `parts` is 0 if joining the parts is not being counted."""
    own = min(leg, desk.far_end[leg])
    crossed = (desk.over[leg] ^ desk.over[chord]) & ~bit(own)
    if (desk.halves & (bit(own) | bit(chord))) == 0:
        crossed |= bit(own)
    crossed &= ~(desk.crossing[chord] | bit(chord))
    if parts > 1:
        for number in range(parts):
            part = desk.parts[number]
            if not has_bit(part, chord):
                crossed = (crossed & ~part) | without_lowest(crossed & part)
    return crossed


@inline
def _price_in_disc(desk: Desk, shape: int, chord: int, wasted: int) -> int:
    """Under an involution, each pair of chords has an image. That is another pair, unless it is among these."""
    shapes, pairs = desk.catalogue.shapes, popcount(wasted)
    if shapes.order[shape] == 2:
        leg = desk.catalogue.maps[shapes.sigma[shape] + chord]
        image = min(leg, desk.far_end[leg])
        if image != chord:
            pairs += popcount(wasted & ~bit(image))
    return 2 * pairs


@outline
def set_prices(desk: Desk, shape: int, view: int) -> None:
    """Fill `price`, for the pairing in `mate`. It goes by the legs of the view whose leg 0 is peeled."""
    shapes, maps, members = desk.catalogue.shapes, desk.catalogue.maps, desk.catalogue.views.members[view]
    holes, size, leg = shapes.holes[shape], shapes.holes[shape] * shapes.legs[shape], maps[members]
    usable, pairs = can_fold(desk, shape) and holes <= 2, 0
    if usable:
        pairs = fold(desk, shape)
    if not usable or (holes == 2 and is_possible(desk, shape, CROSSCAP)):
        for place in range(size):
            desk.price[place] = 0
        return

    parts = 0  # a half, or a loop from pole to pole, can join parts with fewer crossings
    if desk.halves == 0 and (desk.memo.width == 1 or desk.odd == 0):
        parts = find_parts(desk, 0)
        pairs += JOINING * (parts - 1)
    least = holes * pairs
    if holes == 2 and is_possible(desk, shape, MIRROR):
        least += popcount(desk.odd)
    for place in range(desk.chords):
        chord = desk.chord_list[place]
        wasted = _wasted(desk, chord, leg, parts)
        if chord == min(leg, desk.far_end[leg]):  # it crosses itself
            extra = shapes.order[shape]
        elif holes == 1:
            extra = _price_in_disc(desk, shape, chord, wasted)
        else:  # a half need not come back
            extra = holes * (2 - has_bit(desk.halves, chord)) * popcount(wasted)
        desk.folded_price[chord] = desk.folded_price[desk.far_end[chord]] = least + extra
    for place in range(size):
        desk.price[place] = desk.folded_price[maps[shapes.folded[shape] + maps[members + place]]]
