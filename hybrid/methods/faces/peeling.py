"""This module peels a core: it removes the vertex at one leg, which leaves one block with two new gaps and no isthmus.

The peeled leg is leg 0. In a child, leg 0 is the new left leg, 1 to n - 1 are the old legs, n is the new right leg and
n + 1 is the new middle leg.
"""

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline, outline
from hybrid.jit.shuffles import byte_of
from hybrid.jit.vectors import Vector
from hybrid.methods.faces.choices import choose_leg
from hybrid.methods.faces.diagrams import paired
from hybrid.methods.faces.patterns import image_of, pattern_of
from hybrid.methods.faces.terms import Cutter, add_blocks, add_single, room_for


@outline
def peel(cutter: Cutter, mates: Vector, legs: int) -> None:
    if legs == 4:
        _add_lone_vertex(cutter, mates)
    mates = image_of(cutter.patterns, mates, legs, 2 * choose_leg(cutter.patterns, cutter.route, mates, legs))
    cutter.coder.turns += 1
    left, right, middle = 0, legs, legs + 1
    _add_vertex(cutter, mates, legs, middle, (left, right), cutter.crossing)
    if cutter.tangency:
        _add_vertex(cutter, mates, legs, right, (left, middle), cutter.tangency)
        _add_vertex(cutter, mates, legs, left, (right, middle), cutter.tangency)


@outline
def _add_vertex(cutter: Cutter, mates: Vector, legs: int, onward: int, others: tuple[int, int], power: int) -> None:
    """Add the children in which the peeled strand continues at the new leg `onward`.

    The two `others` are spliced into a chord, or close a loop.
    """
    pattern = pattern_of(cutter.patterns, legs + 2, first_bits(legs) << 1)
    mates = paired(mates, onward, byte_of(mates, 0))
    for leg in range(1, legs + 1):
        end = leg if leg < legs else onward
        child = paired(paired(mates, others[0], end), others[1], byte_of(mates, end))
        add_single(cutter, pattern, child, legs + 2, power)
    if cutter.loop:
        add_single(cutter, pattern, paired(mates, others[0], others[1]), legs + 2, power + cutter.loop)


@inline
def _add_lone_vertex(cutter: Cutter, mates: Vector) -> None:
    power = cutter.crossing if byte_of(mates, 0) == 2 else cutter.tangency
    if power and room_for(cutter.sink, power) >= 0:
        add_blocks(cutter, 0, power, 0)
