"""This module sums *chains*. A side of a cut may split further, at isthmuses between its gap 0 and unmarked odd gaps.

The side's series is therefore a sum over all sets of such isthmuses, and each term is the product of the blocks between
them.
"""

from hybrid.jit.bits import bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import lowest_bit
from hybrid.jit.shuffles import BYTES, byte_of
from hybrid.methods.faces.diagrams import ODD_GAPS, leaving, narrow_gaps, numbered_from, paired
from hybrid.methods.faces.patterns import pattern_of
from hybrid.methods.faces.terms import Cutter, MarkedDiagram, add_blocks, room_for, set_block


@outline
def add_chains(cutter: Cutter, small: MarkedDiagram, large: MarkedDiagram, power: int, with_whole: bool) -> None:
    """Add the terms of the product of two sides' chains.

    The terms in which the large side stays whole are included only if `with_whole` is set. A small side with no legs is
    ignored.
    """
    isthmuses = isthmuses_of(cutter, large) << BYTES
    if small[1]:
        isthmuses |= isthmuses_of(cutter, small)
    chosen = isthmuses
    while with_whole or chosen >> BYTES:
        count, bound = _set_chain(cutter, 0, small, chosen & first_bits(BYTES)) if small[1] else (0, 0)
        count, more = _set_chain(cutter, count, large, chosen >> BYTES)
        slack = room_for(cutter.sink, power) - bound - more
        if slack >= 0:
            add_blocks(cutter, count, power, slack)
        if not chosen:
            return
        chosen = (chosen - 1) & isthmuses  # This steps to the next smaller subset.


@inline
def add_chain(cutter: Cutter, side: MarkedDiagram) -> None:
    """Add the terms of a single side's chain."""
    add_chains(cutter, (side[0], 0, 0), side, 0, True)


@inline
def isthmuses_of(cutter: Cutter, side: MarkedDiagram) -> int:
    """Return the gaps at which an isthmus can end.

    Exactly one chord separates such a gap from gap 0, and at least two legs lie on either side of it.
    """
    mates, legs, marks = side
    return narrow_gaps(cutter.narrows, mates, legs)[0] & ~marks & ODD_GAPS & bits_between(2, legs - 2)


@inline
def split_at(side: MarkedDiagram, gap: int) -> tuple[MarkedDiagram, MarkedDiagram]:
    """Split a side at an isthmus, which becomes the last leg of the first block and the first leg of the second."""
    mates, legs, marks = side
    leg, gone = lowest_bit(leaving(mates, gap)), gap - 1
    head = paired(mates, leg, gap), gap + 1, marks & first_bits(gap)
    return head, (paired(numbered_from(mates, gone), 0, byte_of(mates, leg) - gone), legs - gone, (marks >> gap) << 1)


@inline
def _set_diagram(cutter: Cutter, number: int, diagram: MarkedDiagram) -> int:
    mates, legs, marks = diagram
    return set_block(cutter, number, pattern_of(cutter.patterns, legs, marks), mates, legs)


@inline
def _set_chain(cutter: Cutter, count: int, side: MarkedDiagram, isthmuses: int) -> tuple[int, int]:
    """Split a side at these isthmuses, and store the blocks from number `count` on.

    Return the new number of blocks, and the sum of the new blocks' lower bounds.
    """
    bound = 0
    while isthmuses:
        gap = lowest_bit(isthmuses)
        head, side = split_at(side, gap)
        bound += _set_diagram(cutter, count, head)
        count, isthmuses = count + 1, without_lowest(isthmuses) >> (gap - 1)
    return count + 1, bound + _set_diagram(cutter, count, side)
