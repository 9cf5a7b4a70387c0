"""This module applies a state's equation: it lists what one leg can lead to, and where the strands then go.

The leg meets a counterterm or a vertex. The vertex's other strand and its images are the *arcs*. Removing the vertices
cuts the arcs out of the strands that contained them. So either each arc is *spliced* into a chord, or two arcs go into
a chord that a power of sigma reverses, or the arcs close into loops.

The pairing is changed in place, one orbit of chords at a time, and is then restored.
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


@outline
def expand(workspace: Workspace, low: int, high: int, bound: int) -> None:
    """Append the terms of one coefficient. `bound` is its state's lower bound, or 0 if that is not known."""
    catalogue, shape = workspace.catalogue, shape_in(low)
    shapes, views, moves, maps = catalogue.shapes, catalogue.views, catalogue.moves, catalogue.maps
    workspace.role, workspace.order = role_in(low), order_in(low)
    read_pairing(workspace, low, high)
    view = chosen_view(workspace, shape) if workspace.role == DRAWINGS else shapes.forward[shape]
    peeled, members, places = views.shape[view], views.members[view], views.places[view]
    at = 2 * peeled + int(workspace.role == CLOSURES)
    if catalogue.end_move[at] < 0:
        workspace.fault = NEEDS_CLOSURES if workspace.role == CLOSURES else NEEDS_MOVES
        workspace.wanted_shape = peeled
        return
    if workspace.role != CLOSURES:
        for leg in range(shapes.holes[shape] * shapes.legs[shape]):
            workspace.pairing[leg] = maps[places + workspace.mate[maps[members + leg]]]
        set_prices(workspace, shape, view)
        _add_counterterms(workspace, shape, peeled, bound)
    for move in range(catalogue.first_move[at], catalogue.end_move[at]):
        vertices, cheapest, needed_mate = moves.vertices[move], moves.cheapest[move], moves.needed_mate[move]
        if vertices * cheapest > workspace.order or tangencies_exceed_slack(
            vertices, cheapest, workspace.order - bound
        ):
            continue
        if needed_mate == NONE or needed_mate == workspace.pairing[0]:
            _add_move(workspace, move, peeled)


@inline
def _add_counterterms(workspace: Workspace, shape: int, peeled: int, bound: int) -> None:
    """Add the terms in which the leg meets a counterterm. Beyond it lies the same state, which is in `mate`."""
    shapes, order = workspace.catalogue.shapes, workspace.order
    weight, copies = weight_for_role(workspace, shapes.counterterm[peeled]), shapes.copies[peeled]
    if shapes.holes[shape] * shapes.legs[shape] == 2:  # Only a bare edge lies beyond the counterterm.
        if order >= copies:
            open_term(workspace, weight, copies, 1, order - copies, 0)
        if shapes.middle[shape] and order >= 1:
            open_term(workspace, weight_for_role(workspace, shapes.middle[shape]), 1, 1, order - 1, 0)
        return
    if bound == 0:
        bound = min_order(workspace, shape, order)
    if order - copies >= bound and open_term(workspace, weight, copies, 1, order - copies - bound, 0):
        add_block(workspace, shape, DRAWINGS, bound, 1)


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
def _splice_into_chords(workspace: Workspace, move: int, u: int, v: int, shape: int) -> None:
    """Splice the arc from u to v into each chord that is fixed, and reversed, by the same powers of sigma.

    A chord that is reversed while the arc is not takes two arcs.
    """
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
        elif chord_is_reversed:  # The strand runs from s along the arc, and back along its opposite image to t.
            for near, far in ((u, v), (v, u)):
                _pair(workspace, move, near, s)
                _pair(workspace, move, far, _opposite(workspace, move, far))
                add_terms(workspace, move, 0)
        _pair(workspace, move, s, t)


@inline
def _close_into_loops(workspace: Workspace, move: int, u: int, v: int) -> None:
    """Close the arcs into loops. Around a marker every strand is a loop, and the weight of one is left out."""
    maps, moves = workspace.catalogue.maps, workspace.catalogue.moves
    length, unweighted = maps[moves.length[move] + u], int(workspace.role == CLOSURES)
    if length % 2 == 0 and length // 2 - unweighted < workspace.memo.width:
        # Each arc closes with its opposite image, or with itself.
        _pair(workspace, move, u, _opposite(workspace, move, u))
        _pair(workspace, move, v, _opposite(workspace, move, v))
        add_terms(workspace, move, length // 2 - unweighted)
    if _opposite(workspace, move, u) != v and workspace.memo.width + unweighted > 1:
        for power in range(length):  # Each arc joins its image under this power of sigma.
            loops = greatest_common_divisor(length, power) - unweighted
            if loops < workspace.memo.width:
                _pair(workspace, move, u, v)
                add_terms(workspace, move, loops)
            v = maps[moves.sigma[move] + v]


@inline
def _pair(workspace: Workspace, move: int, a: int, b: int) -> None:
    """Pair two legs, and their images."""
    maps, sigma = workspace.catalogue.maps, workspace.catalogue.moves.sigma[move]
    for _ in range(maps[workspace.catalogue.moves.length[move] + a]):
        workspace.inner[a], workspace.inner[b] = b, a
        a, b = maps[sigma + a], maps[sigma + b]


@inline
def _opposite(workspace: Workspace, move: int, leg: int) -> int:
    """Return the only leg in the same orbit with which this leg can be paired, or NONE."""
    return workspace.catalogue.maps[workspace.catalogue.moves.opposite[move] + leg]


@inline
def tangencies_exceed_slack(vertices: int, cheapest: int, slack: int) -> bool:
    """Tell whether tangencies need more slack than there is.

    A tangency costs three orders where two crossings would do, so each one uses up one order of slack.
    """
    return cheapest > 1 and vertices > slack
