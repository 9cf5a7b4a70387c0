"""Which leg to peel. Any gives the same count, but the choice decides how many states there are.

From a leg, another chord is *visible* if no chord has the leg on one side and all of it on the other, and *veiled* if
just one has. Each leg gets a score, and the least wins. The weights come from a random search for the fewest states
and moves at orders 20 to 22, and are sensitive: the best leg has few children, and merges with its neighbours'.
"""

from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import bit_length, choose, lowest_bit
from hybrid.jit.structs import Words
from hybrid.jit.vectors import Vector, as_set, load, popcounts, smallest, where
from hybrid.methods.chords.keys import NO_SCORE, Diagram
from hybrid.methods.chords.shape import Shape, parts_of

# A rule has a weight for each visible chord, and more if it crosses the leg's or lies in another part; the same three
# for each veiled chord; one for each chord of the leg's part; one for each chord that crosses the leg's, and one more
# if they number 0, 1, 2 or 3; one for the shorter span of its chord, and one more if that is 1, 2 or 3; and last,
# whether a tie goes to the last leg.
_VISIBLE, _VEILED, _PART, _DEGREE, _SPAN, _TIE = 0, 3, 6, 7, 12, 16
RULE_WORDS = 17
# For states with a slack of 0 or 1, and for those with more.
FIRST_ROUTE = [
    [-10, 27, 97, -7, -17, 23, 9, 23, 44, -60, 73, -57, 3, 251, 7, 41, 0],
    [17, 14, 37, -2, 4, 16, -51, 21, 172, -123, 205, -122, 3, 443, 9, 14, 0],
]
SECOND_ROUTE = [
    [0, 21, 82, -6, -23, 22, 4, 16, 37, -63, 85, -30, 7, 215, 16, 30, 1],
    [13, 15, 39, -3, 6, 15, -67, 27, 74, -143, 81, -60, 5, 268, 20, 0, 1],
]


@inline
def _score_chords(chords: Vector, crosses: Vector, part: Vector, rule: Words, at: int) -> Vector:
    crossing, apart = popcounts(chords & crosses), popcounts(chords & ~part)
    return popcounts(chords) * rule[at] + crossing * rule[at + 1] + apart * rule[at + 2]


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
