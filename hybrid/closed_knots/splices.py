"""The equation of a state: what one leg can lead to, and where the strands then go.

The leg meets a counterterm, or a vertex. The vertex's other strand and its images are the **arcs**. Without the
vertices, they are missing from the strands that they were part of. So each arc is **spliced** into a chord; or two
go into a chord that a power of sigma reverses; or they close into loops. The pairing is changed in place, an orbit of
chords at a time, and changed back.
"""

from hybrid.closed_knots.bounds import min_order
from hybrid.closed_knots.keys import order_in, read_pairing, role_in, shape_in
from hybrid.closed_knots.legs import chosen_view
from hybrid.closed_knots.prices import set_prices
from hybrid.closed_knots.surgery import greatest_common_divisor
from hybrid.closed_knots.terms import add_block, add_terms, open_term, weight_for_role
from hybrid.closed_knots.workspace import CLOSURES, DRAWINGS, NEEDS_CLOSURES, NEEDS_MOVES, NONE, Workspace
from hybrid.jit.decorators import inline, outline

_ANY_PRICE = 2**32


@inline
def _pair(workspace: Workspace, move: int, a: int, b: int) -> None:
    """Pair two legs, and their images."""
    maps, sigma = workspace.catalogue.maps, workspace.catalogue.moves.sigma[move]
    for _ in range(maps[workspace.catalogue.moves.length[move] + a]):
        workspace.inner[a], workspace.inner[b] = b, a
        a, b = maps[sigma + a], maps[sigma + b]


@inline
def _opposite(workspace: Workspace, move: int, leg: int) -> int:
    """The only leg in its own orbit that it can be paired with, or NONE."""
    return workspace.catalogue.maps[workspace.catalogue.moves.opposite[move] + leg]


@inline
def _splice_into_chords(workspace: Workspace, move: int, u: int, v: int, shape: int) -> None:
    """The arc runs from u to v. A chord can take it if the same powers of sigma fix both, and reverse both."""
    moves, maps = workspace.catalogue.moves, workspace.catalogue.maps
    lengths, arc_is_reversed = moves.length[move], _opposite(workspace, move, u) == v
    shapes, affordable = workspace.catalogue.shapes, workspace.order
    if moves.vertices[move] < shapes.order[shape]:
        affordable = _ANY_PRICE
    elif moves.cheapest[move] > 1:
        affordable -= moves.vertices[move]
    for leg in range(shapes.holes[shape] * shapes.legs[shape]):
        s = maps[moves.through[move] + leg]
        if workspace.price[leg] > affordable or s == NONE or maps[lengths + s] != maps[lengths + u]:
            continue
        t = workspace.inner[s]
        chord_is_reversed = _opposite(workspace, move, s) == t
        if chord_is_reversed == arc_is_reversed:
            _pair(workspace, move, u, s)
            _pair(workspace, move, v, t)
            add_terms(workspace, move, 0)
        elif chord_is_reversed:  # s, the arc, its opposite image backwards, t
            for near, far in ((u, v), (v, u)):
                _pair(workspace, move, near, s)
                _pair(workspace, move, far, _opposite(workspace, move, far))
                add_terms(workspace, move, 0)
        _pair(workspace, move, s, t)


@inline
def _close_into_loops(workspace: Workspace, move: int, u: int, v: int) -> None:
    """Round a marker the loops are all that there is, and the weight of one is left out."""
    maps, moves = workspace.catalogue.maps, workspace.catalogue.moves
    length, unweighted = maps[moves.length[move] + u], int(workspace.role == CLOSURES)
    if (
        length % 2 == 0 and length // 2 - unweighted < workspace.memo.width
    ):  # each arc with its opposite, or with itself
        _pair(workspace, move, u, _opposite(workspace, move, u))
        _pair(workspace, move, v, _opposite(workspace, move, v))
        add_terms(workspace, move, length // 2 - unweighted)
    if _opposite(workspace, move, u) != v and workspace.memo.width + unweighted > 1:
        for power in range(length):  # each arc with its image under this power
            loops = greatest_common_divisor(length, power) - unweighted
            if loops < workspace.memo.width:
                _pair(workspace, move, u, v)
                add_terms(workspace, move, loops)
            v = maps[moves.sigma[move] + v]


@inline
def _add_move(workspace: Workspace, move: int, shape: int) -> None:
    moves, maps, shapes = workspace.catalogue.moves, workspace.catalogue.maps, workspace.catalogue.shapes
    u, v, through = moves.arc_start[move], moves.arc_end[move], moves.through[move]
    if workspace.role != CLOSURES:
        for leg in range(shapes.holes[shape] * shapes.legs[shape]):
            workspace.inner[maps[through + leg]] = maps[through + workspace.pairing[leg]]
        if u == NONE:
            add_terms(workspace, move, 0)
            return
        _splice_into_chords(workspace, move, u, v, shape)
    _close_into_loops(workspace, move, u, v)


@inline
def _add_counterterms(workspace: Workspace, shape: int, peeled: int, least: int) -> None:
    """Beyond them lies the same state, which is in `mate` with the shape `shape`."""
    shapes, order = workspace.catalogue.shapes, workspace.order
    weight, copies = weight_for_role(workspace, shapes.counterterm[peeled]), shapes.copies[peeled]
    if shapes.holes[shape] * shapes.legs[shape] == 2:  # a bare edge
        if order >= copies:
            open_term(workspace, weight, copies, 1, order - copies, 0)
        if shapes.middle[shape] and order >= 1:
            open_term(workspace, weight_for_role(workspace, shapes.middle[shape]), 1, 1, order - 1, 0)
        return
    if least == 0:
        least = min_order(workspace, shape, order)
    if order - copies >= least and open_term(workspace, weight, copies, 1, order - copies - least, 0):
        add_block(workspace, shape, DRAWINGS, least, 1)


@inline
def tangency_is_too_dear(vertices: int, cheapest: int, slack: int) -> bool:
    """Two crossings can do what a tangency does. It costs three, so each uses up one order of the slack."""
    return cheapest > 1 and vertices > slack


@outline
def expand(workspace: Workspace, low: int, high: int, least: int) -> None:
    """Append the terms of one coefficient. `least` is the bound of its state, or 0 if that is not known."""
    catalogue, shape = workspace.catalogue, shape_in(low)
    shapes, views, moves, maps = catalogue.shapes, catalogue.views, catalogue.moves, catalogue.maps
    workspace.role, workspace.order = role_in(low), order_in(low)
    read_pairing(workspace, low, high)
    view = chosen_view(workspace, shape) if workspace.role == DRAWINGS else shapes.forward[shape]
    peeled, members, places = views.shape[view], views.members[view], views.places[view]
    at = 2 * peeled + int(workspace.role == CLOSURES)
    if catalogue.end_move[at] < 0:
        workspace.trouble, workspace.wanted_shape = (
            NEEDS_CLOSURES if workspace.role == CLOSURES else NEEDS_MOVES,
            peeled,
        )
        return
    if workspace.role != CLOSURES:
        for leg in range(shapes.holes[shape] * shapes.legs[shape]):
            workspace.pairing[leg] = maps[places + workspace.mate[maps[members + leg]]]
        set_prices(workspace, shape, view)
        _add_counterterms(workspace, shape, peeled, least)
    for move in range(catalogue.first_move[at], catalogue.end_move[at]):
        vertices, cheapest, needed_mate = moves.vertices[move], moves.cheapest[move], moves.needed_mate[move]
        if vertices * cheapest > workspace.order or tangency_is_too_dear(vertices, cheapest, workspace.order - least):
            continue
        if needed_mate == NONE or needed_mate == workspace.pairing[0]:
            _add_move(workspace, move, peeled)
