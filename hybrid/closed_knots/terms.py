"""This module makes the terms for one pairing of the free legs.

There is one term for each split that keeps every chord within a block and fits in the order. Splits are not tried one
by one. For each pair of legs, the catalogue has the set of splits that put both in one block, so a few `&` operations
leave exactly the splits that match the pairing.
"""

from hybrid.closed_knots.bounds import min_order
from hybrid.closed_knots.keys import key_in_view, min_view
from hybrid.closed_knots.memo import prefetch_entry
from hybrid.closed_knots.workspace import (
    CLOSURES,
    DRAWINGS,
    MARKED,
    MARKED_WEIGHTS,
    MAX_FACTORS,
    NEEDS_SHAPE,
    TOO_MANY_TERMS,
    Workspace,
)
from hybrid.jit.bits import first_bits, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import lowest_bit


@outline
def add_terms(workspace: Workspace, move: int, loops: int) -> None:
    """Append the terms for the pairing in `inner`, whose splice has closed `loops` loops."""
    moves, maps, sets = workspace.catalogue.moves, workspace.catalogue.maps, workspace.catalogue.sets
    room = workspace.order - moves.vertices[move] * moves.cheapest[move]
    firsts, legs, count = moves.firsts[move], moves.legs[move], moves.splits[move]
    words = (count + 63) >> 6
    for word in range(words):
        fitting = -1 if word < count >> 6 else first_bits(count & 63)
        row = moves.together[move] + word
        for orbit in range(moves.orbits[move]):
            fitting &= sets[row + workspace.inner[maps[firsts + orbit]] * words]
            row += legs * words
        while fitting:
            split = moves.first_split[move] + 64 * word + lowest_bit(fitting)
            fitting = without_lowest(fitting)
            if workspace.catalogue.splits.euler_bound[split] <= room:
                _add_term(workspace, move, split, room, loops)


@outline
def _add_term(workspace: Workspace, move: int, split: int, slack: int, loops: int) -> None:
    shapes, blocks, moves = workspace.catalogue.shapes, workspace.catalogue.blocks, workspace.catalogue.moves
    first, end = workspace.catalogue.splits.first_block[split], workspace.catalogue.splits.end_block[split]
    largest = first
    for block in range(first, end):
        shape, copies = blocks.shape[block], blocks.copies[block]
        if shapes.legs[shape] == 0:
            workspace.fault, workspace.wanted_shape = NEEDS_SHAPE, shape
            return
        _read_block(workspace, block, shapes.legs[shape])
        room = slack if copies == 1 else slack // copies
        bound = workspace.block_bounds[block - first] = min_order(workspace, shape, room)
        slack -= copies * bound
        if slack < 0:
            return
        if bound > workspace.block_bounds[largest - first]:
            largest = block
    weight = weight_for_role(workspace, moves.weight[move])
    if not open_term(workspace, weight, moves.vertices[move], moves.cheapest[move], slack, loops):
        return
    # The largest block comes last, so that it is never computed if a smaller factor is 0.
    for step in range(end - first):
        block = largest + 1 + step
        if block >= end:
            block -= end - first
        shape = blocks.shape[block]
        _read_block(workspace, block, shapes.holes[shape] * shapes.legs[shape])
        role = MARKED if workspace.role == CLOSURES and block == first else DRAWINGS
        add_block(workspace, shape, role, workspace.block_bounds[block - first], blocks.copies[block])


@inline
def add_factor(workspace: Workspace, key: tuple[int, int], bound: int, copies: int, stride: int) -> None:
    """Append a factor to the last term."""
    at = workspace.term_factors[workspace.terms]
    workspace.factor_low[at], workspace.factor_high[at] = key
    workspace.factor_bound[at], workspace.factor_copies[at], workspace.factor_stride[at] = bound, copies, stride
    workspace.term_factors[workspace.terms] = at + 1


@inline
def weight_for_role(workspace: Workspace, weight: int) -> int:
    return weight + MARKED_WEIGHTS if workspace.role == MARKED else weight


@outline
def open_term(workspace: Workspace, weight: int, vertices: int, cheapest: int, slack: int, loops: int) -> bool:
    """Start a term with its vertices as the first factor. Return False if the stack is full."""
    first = workspace.term_factors[workspace.terms]
    if first + MAX_FACTORS > workspace.max_factors:
        workspace.fault = TOO_MANY_TERMS
        return False
    workspace.term_slack[workspace.terms], workspace.term_loops[workspace.terms] = slack, loops
    workspace.terms += 1
    workspace.term_factors[workspace.terms] = first
    add_factor(workspace, (weight, 0), cheapest, vertices, 1)
    return True


@outline
def add_block(workspace: Workspace, shape: int, role: int, bound: int, copies: int) -> None:
    """Append the state in `mate` to the last term as a factor."""
    shapes = workspace.catalogue.shapes
    view = shapes.forward[shape] if role == MARKED else min_view(workspace, shape)
    low, high = key_in_view(workspace, view, role)
    add_factor(workspace, (low, high), bound, copies, 1 + shapes.swap[shape])
    prefetch_entry(workspace.memo, low + bound, high)


@inline
def _read_block(workspace: Workspace, block: int, legs: int) -> None:
    """Store the mates of a block's first `legs` legs in `mate`."""
    maps, blocks = workspace.catalogue.maps, workspace.catalogue.blocks
    members, places = blocks.members[block], blocks.places[block]
    for leg in range(legs):
        workspace.mate[leg] = maps[places + workspace.inner[maps[members + leg]]]
