"""This module chooses the leg to peel. Every leg gives the same count, but the choice decides the number of states."""

from hybrid.closed_knots.folding import can_fold, fold
from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, has_bit
from hybrid.jit.decorators import inline, outline

_BETWEEN_NEIGHBOURS = 100  # This penalty makes a chord between neighbouring legs the last choice.


@outline
def chosen_view(workspace: Workspace, shape: int) -> int:
    """Return the view from the leg to peel, for the pairing in `mate`. The second rule gives a tie to the last leg."""
    shapes, second_rule = workspace.catalogue.shapes, workspace.memo.second_rule
    best = shapes.orbits[shape] - 1 if second_rule else 0
    if can_fold(workspace, shape):
        fold(workspace, shape)
        best_score = 4 * _BETWEEN_NEIGHBOURS
        for orbit in range(shapes.orbits[shape]):
            score = _score(workspace, workspace.catalogue.maps[shapes.firsts[shape] + orbit], shapes.legs[shape])
            if score < best_score + second_rule:
                best, best_score = orbit, score
    return shapes.forward[shape] + best


@inline
def _score(workspace: Workspace, leg: int, legs: int) -> int:
    """Score 2 for each folded chord that is visible from the leg.

    The second rule scores only 1 for a chord that crosses the leg's own.
    """
    own, span = min(leg, workspace.far_end[leg]), abs(workspace.far_end[leg] - leg)
    cheaper = workspace.crossing[own] if workspace.memo.second_rule else 0
    score = _BETWEEN_NEIGHBOURS if span == 1 or span == legs - 1 else 0
    for place in range(workspace.chords):
        chord = workspace.chord_list[place]
        between = (workspace.over[leg] ^ workspace.over[chord]) & ~(workspace.crossing[chord] | bit(chord) | bit(own))
        score += 2 - has_bit(cheaper, chord) if between == 0 else 0
    return score
