"""The equation of a state: what one leg can lead to, and where the strands then go.

The leg meets a counterterm, or a vertex. The vertex's other strand and its images are the **arcs**. Without the
vertices, they are missing from the strands that they were part of. So each arc is **spliced** into a chord; or two
go into a chord that a power of sigma reverses; or they close into loops. The pairing is changed in place, an orbit of
chords at a time, and changed back.
"""

from hybrid.closed.bounds import least_order
from hybrid.closed.desk import CLOSURES, DRAWINGS, NEEDS_CLOSURES, NEEDS_MOVES, NONE, Desk
from hybrid.closed.keys import order_in, read_pairing, role_in, shape_in
from hybrid.closed.legs import chosen_view
from hybrid.closed.prices import set_prices
from hybrid.closed.surgery import greatest_common_divisor
from hybrid.closed.terms import add_block, add_terms, open_term, weight_for_role
from hybrid.jit.decorators import inline, outline

_ANY_PRICE = 2**32


@inline
def _pair(desk: Desk, move: int, a: int, b: int) -> None:
    """Pair two legs, and their images."""
    maps, sigma = desk.catalogue.maps, desk.catalogue.moves.sigma[move]
    for _ in range(maps[desk.catalogue.moves.length[move] + a]):
        desk.inner[a], desk.inner[b] = b, a
        a, b = maps[sigma + a], maps[sigma + b]


@inline
def _opposite(desk: Desk, move: int, leg: int) -> int:
    """The only leg in its own orbit that it can be paired with, or NONE."""
    return desk.catalogue.maps[desk.catalogue.moves.opposite[move] + leg]


@inline
def _splice_into_chords(desk: Desk, move: int, u: int, v: int, shape: int) -> None:
    """The arc runs from u to v. A chord can take it if the same powers of sigma fix both, and reverse both."""
    moves, maps = desk.catalogue.moves, desk.catalogue.maps
    lengths, arc_is_reversed = moves.length[move], _opposite(desk, move, u) == v
    shapes, affordable = desk.catalogue.shapes, desk.order
    if moves.vertices[move] < shapes.order[shape]:
        affordable = _ANY_PRICE
    elif moves.cheapest[move] > 1:
        affordable -= moves.vertices[move]
    for leg in range(shapes.holes[shape] * shapes.legs[shape]):
        s = maps[moves.through[move] + leg]
        if desk.price[leg] > affordable or s == NONE or maps[lengths + s] != maps[lengths + u]:
            continue
        t = desk.inner[s]
        chord_is_reversed = _opposite(desk, move, s) == t
        if chord_is_reversed == arc_is_reversed:
            _pair(desk, move, u, s)
            _pair(desk, move, v, t)
            add_terms(desk, move, 0)
        elif chord_is_reversed:  # s, the arc, its opposite image backwards, t
            for near, far in ((u, v), (v, u)):
                _pair(desk, move, near, s)
                _pair(desk, move, far, _opposite(desk, move, far))
                add_terms(desk, move, 0)
        _pair(desk, move, s, t)


@inline
def _close_into_loops(desk: Desk, move: int, u: int, v: int) -> None:
    """Round a marker the loops are all that there is, and the weight of one is left out."""
    maps, moves = desk.catalogue.maps, desk.catalogue.moves
    length, unweighted = maps[moves.length[move] + u], int(desk.role == CLOSURES)
    if length % 2 == 0 and length // 2 - unweighted < desk.memo.width:  # each arc with its opposite, or with itself
        _pair(desk, move, u, _opposite(desk, move, u))
        _pair(desk, move, v, _opposite(desk, move, v))
        add_terms(desk, move, length // 2 - unweighted)
    if _opposite(desk, move, u) != v and desk.memo.width + unweighted > 1:
        for power in range(length):  # each arc with its image under this power
            loops = greatest_common_divisor(length, power) - unweighted
            if loops < desk.memo.width:
                _pair(desk, move, u, v)
                add_terms(desk, move, loops)
            v = maps[moves.sigma[move] + v]


@inline
def _add_move(desk: Desk, move: int, shape: int) -> None:
    moves, maps, shapes = desk.catalogue.moves, desk.catalogue.maps, desk.catalogue.shapes
    u, v, through = moves.arc_start[move], moves.arc_end[move], moves.through[move]
    if desk.role != CLOSURES:
        for leg in range(shapes.holes[shape] * shapes.legs[shape]):
            desk.inner[maps[through + leg]] = maps[through + desk.pairing[leg]]
        if u == NONE:
            add_terms(desk, move, 0)
            return
        _splice_into_chords(desk, move, u, v, shape)
    _close_into_loops(desk, move, u, v)


@inline
def _add_counterterms(desk: Desk, shape: int, peeled: int, least: int) -> None:
    """Beyond them lies the same state, which is in `mate` with the shape `shape`."""
    shapes, order = desk.catalogue.shapes, desk.order
    weight, copies = weight_for_role(desk, shapes.counterterm[peeled]), shapes.copies[peeled]
    if shapes.holes[shape] * shapes.legs[shape] == 2:  # a bare edge
        if order >= copies:
            open_term(desk, weight, copies, 1, order - copies, 0)
        if shapes.middle[shape] and order >= 1:
            open_term(desk, weight_for_role(desk, shapes.middle[shape]), 1, 1, order - 1, 0)
        return
    if least == 0:
        least = least_order(desk, shape, order)
    if order - copies >= least and open_term(desk, weight, copies, 1, order - copies - least, 0):
        add_block(desk, shape, DRAWINGS, least, 1)


@inline
def tangency_is_too_dear(vertices: int, cheapest: int, slack: int) -> bool:
    """Two crossings can do what a tangency does. It costs three, so each uses up one order of the slack."""
    return cheapest > 1 and vertices > slack


@outline
def expand(desk: Desk, low: int, high: int, least: int) -> None:
    """Append the terms of one coefficient. `least` is the bound of its state, or 0 if that is not known."""
    catalogue, shape = desk.catalogue, shape_in(low)
    shapes, views, moves, maps = catalogue.shapes, catalogue.views, catalogue.moves, catalogue.maps
    desk.role, desk.order = role_in(low), order_in(low)
    read_pairing(desk, low, high)
    view = chosen_view(desk, shape) if desk.role == DRAWINGS else shapes.forward[shape]
    peeled, members, places = views.shape[view], views.members[view], views.places[view]
    at = 2 * peeled + int(desk.role == CLOSURES)
    if catalogue.end_move[at] < 0:
        desk.trouble, desk.wanted_shape = NEEDS_CLOSURES if desk.role == CLOSURES else NEEDS_MOVES, peeled
        return
    if desk.role != CLOSURES:
        for leg in range(shapes.holes[shape] * shapes.legs[shape]):
            desk.pairing[leg] = maps[places + desk.mate[maps[members + leg]]]
        set_prices(desk, shape, view)
        _add_counterterms(desk, shape, peeled, least)
    for move in range(catalogue.first_move[at], catalogue.end_move[at]):
        vertices, cheapest, needed_mate = moves.vertices[move], moves.cheapest[move], moves.needed_mate[move]
        if vertices * cheapest > desk.order or tangency_is_too_dear(vertices, cheapest, desk.order - least):
            continue
        if needed_mate == NONE or needed_mate == desk.pairing[0]:
            _add_move(desk, move, peeled)
