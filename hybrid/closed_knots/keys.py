"""This module packs an order, a role, a shape and a pairing into two words, which are the key of one coefficient.

The pairing is written in mixed radix, with one digit for each orbit of chords. The digit gives the mate of the first
leg in the lowest orbit of legs that is still unpaired. Since sigma preserves the pairing, that determines the whole
orbit of chords.
"""

from hybrid.closed_knots.workspace import LONG_KEY, Workspace
from hybrid.jit.bits import bit, bit_field, first_bits
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, lowest_bit, nth_bit, popcount

# From its lowest bit up, the low word holds the order, a bit that is always set, the role, the shape and the first
# digits.
_ORDER_BITS = 6
_ROLE, _ROLE_BITS = 7, 2
_SHAPE, _SHAPE_BITS = 9, 14
_DIGITS = _SHAPE + _SHAPE_BITS


@outline
def key_in_view(workspace: Workspace, view: int, role: int) -> tuple[int, int]:
    """Return the key of the pairing in `mate` at order 0. Adding an order to the low word gives that order's key."""
    shapes, views, maps = workspace.catalogue.shapes, workspace.catalogue.views, workspace.catalogue.maps
    shape, members, places = views.shape[view], views.members[view], views.places[view]
    firsts, orbit_of, phase, order = shapes.firsts[shape], shapes.orbit[shape], shapes.phase[shape], shapes.order[shape]
    word = bit(_ORDER_BITS) | (role << _ROLE) | (shape << _SHAPE)
    free, place_value, low = first_bits(shapes.orbits[shape]), bit(_DIGITS), 0
    while free:
        own = lowest_bit(free)
        mate = maps[places + workspace.mate[maps[members + maps[firsts + own]]]]
        other, radix = maps[orbit_of + mate], popcount(free) * order
        if not _fits(place_value, radix):
            if low:
                workspace.fault = LONG_KEY
            low, word, place_value = word, 0, 1
        word += place_value * (popcount(free & first_bits(other)) * order + maps[phase + mate])
        place_value *= radix
        free &= ~(bit(own) | bit(other))
    if low:
        return low, word
    return word, 0


@outline
def read_pairing(workspace: Workspace, low: int, high: int) -> None:
    """Decode a key's pairing into `mate`."""
    shapes, maps, shape = workspace.catalogue.shapes, workspace.catalogue.maps, shape_in(low)
    firsts, sigma, order = shapes.firsts[shape], shapes.sigma[shape], shapes.order[shape]
    free, place_value, word = first_bits(shapes.orbits[shape]), bit(_DIGITS), low >> _DIGITS
    while free:
        radix = popcount(free) * order
        if not _fits(place_value, radix):
            word, place_value = high, 1
        word, digit = divmod(word, radix)
        rank, phase = divmod(digit, order)
        place_value *= radix
        own, other = lowest_bit(free), lowest_bit(nth_bit(free, rank))
        leg, mate = maps[firsts + own], maps[firsts + other]
        for _ in range(phase):
            mate = maps[sigma + mate]
        for _ in range(order):
            workspace.mate[leg], workspace.mate[mate] = mate, leg
            leg, mate = maps[sigma + leg], maps[sigma + mate]
        free &= ~(bit(own) | bit(other))


@outline
def min_view(workspace: Workspace, shape: int) -> int:
    """Return the view in which the pairing in `mate` sorts first, so that equivalent states have the same key."""
    shapes, views, maps = workspace.catalogue.shapes, workspace.catalogue.views, workspace.catalogue.maps
    best = shapes.min_first[shape]
    seen = views.shape[best]
    firsts, orbits = shapes.firsts[seen], shapes.orbits[seen]
    best_members, best_places = views.members[best], views.places[best]
    best_lead = maps[best_places + workspace.mate[maps[best_members]]]
    for view in range(best + 1, shapes.min_end[shape]):
        members, places = views.members[view], views.places[view]
        lead = maps[places + workspace.mate[maps[members]]]
        difference, orbit = lead - best_lead, 1
        while difference == 0 and orbit < orbits:
            leg = maps[firsts + orbit]
            difference = maps[places + workspace.mate[maps[members + leg]]]
            difference -= maps[best_places + workspace.mate[maps[best_members + leg]]]
            orbit += 1
        if difference < 0:
            best, best_members, best_places, best_lead = view, members, places, lead
    return best


@inline
def order_in(low: int) -> int:
    return low & first_bits(_ORDER_BITS)


@inline
def role_in(low: int) -> int:
    return bit_field(low, _ROLE, _ROLE_BITS)


@inline
def shape_in(low: int) -> int:
    return bit_field(low, _SHAPE, _SHAPE_BITS)


@inline
def _fits(place_value: int, radix: int) -> bool:
    return bit_length(place_value) + bit_length(radix) < 64
