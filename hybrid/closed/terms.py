"""The terms of one pairing of the free legs: one for each split that keeps its chords within blocks, and has room.

Splits are never tried one by one. For each two legs, the catalogue has the set of splits that put them in one block, so
a few `&` leave just the splits that fit.
"""

from hybrid.closed.bounds import least_order
from hybrid.closed.desk import (
    CLOSURES,
    DRAWINGS,
    MARKED,
    MARKED_WEIGHTS,
    MOST_FACTORS,
    NEEDS_SHAPE,
    TOO_MANY_TERMS,
    Desk,
)
from hybrid.closed.keys import key_in_view, least_view
from hybrid.closed.memo import prefetch_entry
from hybrid.jit.bits import first_bits, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import lowest_bit


@inline
def add_factor(desk: Desk, key: tuple[int, int], least: int, copies: int, stride: int) -> None:
    """To the last term."""
    at = desk.term_factors[desk.terms]
    desk.factor_low[at], desk.factor_high[at] = key
    desk.factor_least[at], desk.factor_copies[at], desk.factor_stride[at] = least, copies, stride
    desk.term_factors[desk.terms] = at + 1


@inline
def weight_for_role(desk: Desk, weight: int) -> int:
    return weight + MARKED_WEIGHTS if desk.role == MARKED else weight


@outline
def open_term(desk: Desk, weight: int, vertices: int, cheapest: int, slack: int, loops: int) -> bool:
    """Start a term with its vertices. Whether there was room for it."""
    first = desk.term_factors[desk.terms]
    if first + MOST_FACTORS > desk.most_factors:
        desk.trouble = TOO_MANY_TERMS
        return False
    desk.term_slack[desk.terms], desk.term_loops[desk.terms] = slack, loops
    desk.terms += 1
    desk.term_factors[desk.terms] = first
    add_factor(desk, (weight, 0), cheapest, vertices, 1)
    return True


@outline
def add_block(desk: Desk, shape: int, role: int, least: int, copies: int) -> None:
    """Make the state in `mate` a factor of the last term."""
    shapes = desk.catalogue.shapes
    view = shapes.forward[shape] if role == MARKED else least_view(desk, shape)
    low, high = key_in_view(desk, view, role)
    add_factor(desk, (low, high), least, copies, 1 + shapes.swap[shape])
    prefetch_entry(desk.memo, low + least, high)


@inline
def _read_block(desk: Desk, block: int, legs: int) -> None:
    """Put the mates of a block's first legs in `mate`."""
    maps, members, places = (
        desk.catalogue.maps,
        desk.catalogue.blocks.members[block],
        desk.catalogue.blocks.places[block],
    )
    for leg in range(legs):
        desk.mate[leg] = maps[places + desk.inner[maps[members + leg]]]


@outline
def _add_term(desk: Desk, move: int, split: int, slack: int, loops: int) -> None:
    shapes, blocks, moves = desk.catalogue.shapes, desk.catalogue.blocks, desk.catalogue.moves
    first, end = desk.catalogue.splits.first_block[split], desk.catalogue.splits.end_block[split]
    largest = first
    for block in range(first, end):
        shape, copies = blocks.shape[block], blocks.copies[block]
        if shapes.legs[shape] == 0:
            desk.trouble, desk.wanted_shape = NEEDS_SHAPE, shape
            return
        _read_block(desk, block, shapes.legs[shape])
        least = desk.block_bounds[block - first] = least_order(desk, shape, slack if copies == 1 else slack // copies)
        slack -= copies * least
        if slack < 0:
            return
        if least > desk.block_bounds[largest - first]:
            largest = block
    weight = weight_for_role(desk, moves.weight[move])
    if not open_term(desk, weight, moves.vertices[move], moves.cheapest[move], slack, loops):
        return
    for step in range(end - first):  # the largest comes last, so that a small factor which is 0 saves the search for it
        block = largest + 1 + step
        if block >= end:
            block -= end - first
        shape = blocks.shape[block]
        _read_block(desk, block, shapes.holes[shape] * shapes.legs[shape])
        role = MARKED if desk.role == CLOSURES and block == first else DRAWINGS
        add_block(desk, shape, role, desk.block_bounds[block - first], blocks.copies[block])


@outline
def add_terms(desk: Desk, move: int, loops: int) -> None:
    """For the pairing in `inner`, in which the splice has closed so many loops."""
    moves, maps, sets = desk.catalogue.moves, desk.catalogue.maps, desk.catalogue.sets
    room = desk.order - moves.vertices[move] * moves.cheapest[move]
    firsts, legs, count = moves.firsts[move], moves.legs[move], moves.splits[move]
    words = (count + 63) >> 6
    for word in range(words):
        fitting = -1 if word < count >> 6 else first_bits(count & 63)
        row = moves.together[move] + word
        for orbit in range(moves.orbits[move]):
            fitting &= sets[row + desk.inner[maps[firsts + orbit]] * words]
            row += legs * words
        while fitting:
            split = moves.first_split[move] + 64 * word + lowest_bit(fitting)
            fitting = without_lowest(fitting)
            if desk.catalogue.splits.euler_bound[split] <= room:
                _add_term(desk, move, split, room, loops)
