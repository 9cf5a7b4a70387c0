"""This module chooses the leg to peel. Every leg gives the same count, but the choice decides the number of states.

A chord *hides* another from a leg if it has the leg on one side and the whole other chord on the other. A chord is
*visible* if no chord hides it, and *veiled* if exactly one does. Each leg gets a score, and the least score wins. A
good leg has few children, which merge with those of similar states.

The weights come from a random search for the fewest states and moves at orders 20 to 22. Small changes to them can cost
many states.
"""

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, lowest_bit
from hybrid.jit.structs import Words
from hybrid.jit.vectors import Vector, as_set, load, popcounts, smallest, where
from hybrid.methods.chords.keys import NO_SCORE, Diagram
from hybrid.methods.chords.shape import Shape, parts_of

# A rule is a row of weights, which start at these offsets.
# _VISIBLE: each visible chord, each that also crosses the leg's chord, and each that lies in another part.
# _VEILED: the same three for veiled chords.
# _PART: each chord in the leg's part.
# _DEGREE: each chord that crosses the leg's chord, then an extra weight if there are 0, 1, 2 or 3 of them.
# _SPAN: the shorter span of the leg's chord, then an extra weight if it is 1, 2 or 3.
# _TIE: 1 if the last leg wins a tie, and 0 if the first does.
_VISIBLE, _VEILED, _PART, _DEGREE, _SPAN, _TIE = 0, 3, 6, 7, 12, 16
RULE_WORDS = 17
# Each route has one rule for the states with a slack of 0 or 1, and one for those with more.
FIRST_ROUTE = [
    [-10, 27, 97, -7, -17, 23, 9, 23, 44, -60, 73, -57, 3, 251, 7, 41, 0],
    [17, 14, 37, -2, 4, 16, -51, 21, 172, -123, 205, -122, 3, 443, 9, 14, 0],
]
SECOND_ROUTE = [
    [0, 21, 82, -6, -23, 22, 4, 16, 37, -63, 85, -30, 7, 215, 16, 30, 1],
    [13, 15, 39, -3, 6, 15, -67, 27, 74, -143, 81, -60, 5, 268, 20, 0, 1],
]


@inline
def choose_leg(places: Vector, diagram: Diagram, shape: Shape, hiding: tuple[Vector, Vector], rule: Words) -> int:
    legs, crosses, part = diagram.legs, load(places, shape.crosses, 0), parts_of(places, diagram, shape)
    others = ~load(places, shape.chord, 0) & first_bits(legs >> 1)
    score = _score_chords(others & ~hiding[0], crosses, part, rule, _VISIBLE)
    score += _score_chords(others & hiding[0] & ~hiding[1], crosses, part, rule, _VEILED)
    degree, span = popcounts(crosses), load(places, shape.mate, 0) - places
    span = where(span < 0, -span, span)
    span = where(span + span > legs, -span + legs, span)
    score += popcounts(part) * rule[_PART] + degree * rule[_DEGREE] + span * rule[_SPAN]
    score += (degree == 0) & rule[_DEGREE + 1]
    for small in range(1, 4):
        score += ((degree == small) & rule[_DEGREE + 1 + small]) + ((span == small) & rule[_SPAN + small])
    score = where(places < legs, score, NO_SCORE)
    best = as_set((score == smallest(score)) & (places < legs))
    return choose(rule[_TIE], bit_length(best) - 1, lowest_bit(best))


@inline
def _score_chords(chords: Vector, crosses: Vector, part: Vector, rule: Words, at: int) -> Vector:
    crossing, apart = popcounts(chords & crosses), popcounts(chords & ~part)
    return popcounts(chords) * rule[at] + crossing * rule[at + 1] + apart * rule[at + 2]
