"""Chains: a side of a cut may fall apart further, at isthmuses between its gap 0 and an unmarked odd gap.

Its series is a sum over the sets of those, of the product of the blocks between them.
"""

from hybrid.jit.bits import bits_between, first_bits, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import lowest_bit
from hybrid.jit.shuffles import BYTES, byte_of
from hybrid.methods.faces.diagrams import ODD_GAPS, leaving, narrow_gaps, numbered_from, paired
from hybrid.methods.faces.patterns import pattern_of
from hybrid.methods.faces.terms import Cutter, Piece, add_blocks, room_for, set_block


@inline
def isthmuses_of(cutter: Cutter, side: Piece) -> int:
    """The gaps at which one can end. Just one chord parts each from gap 0, and two legs or more lie on either side."""
    mates, legs, marks = side
    return narrow_gaps(cutter.narrows, mates, legs)[0] & ~marks & ODD_GAPS & bits_between(2, legs - 2)


@inline
def parted(side: Piece, gap: int) -> tuple[Piece, Piece]:
    """The legs before a gap and then the isthmus; and the isthmus and then the other legs."""
    mates, legs, marks = side
    leg, gone = lowest_bit(leaving(mates, gap)), gap - 1
    head = paired(mates, leg, gap), gap + 1, marks & first_bits(gap)
    return head, (paired(numbered_from(mates, gone), 0, byte_of(mates, leg) - gone), legs - gone, (marks >> gap) << 1)


@inline
def _set_piece(cutter: Cutter, number: int, piece: Piece) -> int:
    mates, legs, marks = piece
    return set_block(cutter, number, pattern_of(cutter.patterns, legs, marks), mates, legs)


@inline
def _set_chain(cutter: Cutter, count: int, side: Piece, isthmuses: int) -> tuple[int, int]:
    """Cut a side at some isthmuses, and set the blocks from `count` on. Gives the new count, and their bounds' sum."""
    least = 0
    while isthmuses:
        gap = lowest_bit(isthmuses)
        head, side = parted(side, gap)
        least += _set_piece(cutter, count, head)
        count, isthmuses = count + 1, without_lowest(isthmuses) >> (gap - 1)
    return count + 1, least + _set_piece(cutter, count, side)


@outline
def add_chains(cutter: Cutter, small: Piece, large: Piece, power: int, with_whole: bool) -> None:
    """The terms of two sides. Those in which the large one stays whole are left out, unless they are asked for.

    A small side with no legs is absent.
    """
    isthmuses = isthmuses_of(cutter, large) << BYTES
    if small[1]:
        isthmuses |= isthmuses_of(cutter, small)
    chosen = isthmuses
    while with_whole or chosen >> BYTES:
        count, least = _set_chain(cutter, 0, small, chosen & first_bits(BYTES)) if small[1] else (0, 0)
        count, more = _set_chain(cutter, count, large, chosen >> BYTES)
        slack = room_for(cutter.sink, power) - least - more
        if slack >= 0:
            add_blocks(cutter, count, power, slack)
        if not chosen:
            return
        chosen = (chosen - 1) & isthmuses  # the next smaller subset


@inline
def add_chain(cutter: Cutter, side: Piece) -> None:
    """The terms of one side alone."""
    add_chains(cutter, (side[0], 0, 0), side, 0, True)
