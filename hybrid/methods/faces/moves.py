"""This module applies the face method's equation to one state.

A state's series counts the connected prime drawings of its diagram that have no isthmus, and no inner face that borders
two marked gaps. A *core* has every gap marked, and is peeled. Any other state is *tested* at an unmarked gap: each of
its drawings either allows a mark there, or can be cut from there.
"""

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import entry, inline
from hybrid.jit.vectors import Vector
from hybrid.methods.faces.chains import add_chain
from hybrid.methods.faces.choices import choose_test
from hybrid.methods.faces.cutting import add_cuts
from hybrid.methods.faces.keys import decode
from hybrid.methods.faces.model import CHAINED, FORMS
from hybrid.methods.faces.patterns import (
    KEPT,
    PARTITION_ROW,
    TEST_COUNT,
    forget_patterns,
    image_of,
    marks_of,
    min_order,
    pattern_of,
)
from hybrid.methods.faces.peeling import peel
from hybrid.methods.faces.terms import Cutter, add_single, room_for


@entry
def expand(cutter: Cutter) -> int:
    """Send every term of the equation for the sink's parent state to the sink."""
    sink, patterns = cutter.sink, cutter.patterns
    if patterns.count > KEPT:
        forget_patterns(patterns)
    mates, legs, marks = read_state(cutter, sink.key, sink.name & ~CHAINED)
    cutter.coder.turns = (legs >> 1) - 1
    if sink.name & CHAINED:
        add_chain(cutter, (mates, legs, marks))
        return 0
    pattern = pattern_of(patterns, legs, marks)
    while pattern[TEST_COUNT]:
        image, marks, ends = choose_test(cutter, pattern, mates, legs)
        mates = image_of(patterns, mates, legs, image)
        add_cuts(cutter, (mates, legs, marks), ends)
        marks, partitions = marks | 1, pattern[PARTITION_ROW]
        pattern = pattern_of(patterns, legs, marks)
        if sink.filling or pattern[PARTITION_ROW] != partitions:
            add_single(cutter, pattern, mates, legs, 0)
            return 0
        if min_order(pattern, mates) > room_for(sink, 0):
            return 0
    peel(cutter, mates, legs)
    return 0


@inline
def read_state(cutter: Cutter, key: int, name: int) -> tuple[Vector, int, int]:
    """Return a state's mates, number of legs and marks."""
    chords = name // FORMS
    legs, bits = 2 * chords, cutter.patterns.diagram_bits[chords]
    return decode(cutter.coder, key & first_bits(bits), legs), legs, marks_of(key >> bits, legs, name - chords * FORMS)
