"""Which leg to peel. Any gives the same count, but by another route and with another number of states."""

from hybrid.closed.desk import Desk
from hybrid.closed.folding import can_fold, fold
from hybrid.jit.bits import bit, has_bit
from hybrid.jit.decorators import inline, outline

_BETWEEN_NEIGHBOURS = 100  # such a chord is the last resort


@inline
def _score(desk: Desk, leg: int, legs: int) -> int:
    """Twice the folded chords that no other hides from the leg. The second rule halves those that cross its own."""
    own, span = min(leg, desk.far_end[leg]), abs(desk.far_end[leg] - leg)
    cheaper = desk.crossing[own] if desk.memo.second_rule else 0
    score = _BETWEEN_NEIGHBOURS if span == 1 or span == legs - 1 else 0
    for place in range(desk.chords):
        chord = desk.chord_list[place]
        between = (desk.over[leg] ^ desk.over[chord]) & ~(desk.crossing[chord] | bit(chord) | bit(own))
        score += 2 - has_bit(cheaper, chord) if between == 0 else 0
    return score


@outline
def chosen_view(desk: Desk, shape: int) -> int:
    """The view from the leg to peel, for the pairing in `mate`. Of equal legs, the second rule takes the last."""
    shapes, second_rule = desk.catalogue.shapes, desk.memo.second_rule
    best = shapes.orbits[shape] - 1 if second_rule else 0
    if can_fold(desk, shape):
        fold(desk, shape)
        best_score = 4 * _BETWEEN_NEIGHBOURS
        for orbit in range(shapes.orbits[shape]):
            score = _score(desk, desk.catalogue.maps[shapes.firsts[shape] + orbit], shapes.legs[shape])
            if score < best_score + second_rule:
                best, best_score = orbit, score
    return shapes.forward[shape] + best
