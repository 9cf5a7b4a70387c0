"""The weights of vertices under which drawings stand for flype classes, for each symmetry of the square.

A flype moves a crossing along a band, past a **piece**, and flips the piece. So a class of bands has one form with all
its crossings in front. The **atom** is the vertex that takes out the bands of drawings and puts in those of classes.
"""

from hybrid.closed_knots.bands import Band
from hybrid.closed_knots.shapes import FLIP, HALF_TURN, KEEP_A_BAND, PLAIN, REVERSAL, SQUARES, Shape

Species = dict[Shape, Band]  # for each symmetry of the square, the things that it fixes

_TURNED = {PLAIN: PLAIN, HALF_TURN: HALF_TURN, FLIP: REVERSAL, REVERSAL: FLIP}  # seen from the band that runs across


def _loose_crossing(tangles: Species, flypes: bool) -> Band:
    """Without flypes, a crossing stays in its place, and is a piece like any other."""
    crossing = tangles[PLAIN].crossing()
    return crossing if flypes else 0 * crossing


def pieces(tangles: Species, flypes: bool) -> Species:
    """The tangles that are neither a band nor a loose crossing, from: 1 + tangles = crossings, then pieces."""
    one, crossing = tangles[PLAIN].one(), _loose_crossing(tangles, flypes)
    found = {square: one - ((one - crossing) * (one + tangles[square])).inverse() for square in (PLAIN, FLIP)}
    # A symmetry that reverses the band pairs off all pieces but one in the middle. Each crossing that is moved through
    # to the front flips them, which makes a reversal of a half-turn, and the other way round.
    unpaired = one - found[PLAIN].copies(2)
    for square, other in ((REVERSAL, HALF_TURN), (HALF_TURN, REVERSAL)):
        found[square] = unpaired * (one + tangles[square] - crossing * (one + tangles[other])) - one
    return found


def bands(tangles: Species, flypes: bool) -> Species:
    crossing = _loose_crossing(tangles, flypes)
    return {square: tangles[square] - piece - crossing for square, piece in pieces(tangles, flypes).items()}


def atoms(tangles: Species, flypes: bool) -> Species:
    """Their last order does not depend on the last order of the tangles. Without flypes they are bare crossings."""
    found = dict.fromkeys(SQUARES, tangles[PLAIN].crossing())
    if flypes:
        classes, drawings = bands(tangles, flypes=True), bands(tangles, flypes=False)
        excess = {square: classes[square] - drawings[square] for square in KEEP_A_BAND}
        for square in KEEP_A_BAND:
            found[square] += excess[square] + excess[_TURNED[square]].turned()
    return found
