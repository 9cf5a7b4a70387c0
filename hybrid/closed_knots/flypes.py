"""This module finds the vertex weights under which drawings count flype classes, for each symmetry of the square.

A *piece* is a tangle that is neither a single crossing nor a band of smaller tangles. A flype moves a crossing along a
band past a piece, and flips that piece. So each flype class of bands has one normal form, with all its crossings in
front. The *atom* is the vertex weight that subtracts the bands of drawings and adds the bands of flype classes.
"""

from hybrid.closed_knots.bands import Band
from hybrid.closed_knots.shapes import FLIP, HALF_TURN, KEEP_A_BAND, PLAIN, REVERSAL, SQUARES, Shape

Species = dict[Shape, Band]  # A species maps each symmetry of the square to the series of the objects that it fixes.

# This says how each symmetry looks from the band that runs across.
_TURNED = {PLAIN: PLAIN, HALF_TURN: HALF_TURN, FLIP: REVERSAL, REVERSAL: FLIP}


def atoms(tangles: Species, flypes: bool) -> Species:
    """Return the atoms, which without flypes are bare crossings.

    Their last order does not depend on the last order of the tangles.
    """
    found = dict.fromkeys(SQUARES, tangles[PLAIN].crossing())
    if flypes:
        classes, drawings = bands(tangles, flypes=True), bands(tangles, flypes=False)
        excess = {square: classes[square] - drawings[square] for square in KEEP_A_BAND}
        for square in KEEP_A_BAND:
            found[square] += excess[square] + excess[_TURNED[square]].turned()
    return found


def bands(tangles: Species, flypes: bool) -> Species:
    crossing = _loose_crossing(tangles, flypes)
    return {square: tangles[square] - piece - crossing for square, piece in pieces(tangles, flypes).items()}


def pieces(tangles: Species, flypes: bool) -> Species:
    """Solve for the pieces, given that 1 + tangles is a row of loose crossings followed by a row of pieces."""
    one, crossing = tangles[PLAIN].one(), _loose_crossing(tangles, flypes)
    found = {square: one - ((one - crossing) * (one + tangles[square])).inverse() for square in (PLAIN, FLIP)}
    # A symmetry that reverses the band pairs off all pieces, except perhaps one in the middle. Each crossing that moves
    # through to the front flips them, which exchanges the reversal and the half-turn.
    unpaired = one - found[PLAIN].copies(2)
    for square, other in ((REVERSAL, HALF_TURN), (HALF_TURN, REVERSAL)):
        found[square] = unpaired * (one + tangles[square] - crossing * (one + tangles[other])) - one
    return found


def _loose_crossing(tangles: Species, flypes: bool) -> Band:
    """Return the crossing that flypes can move. Without flypes it is zero, and a crossing is an ordinary piece."""
    crossing = tangles[PLAIN].crossing()
    return crossing if flypes else 0 * crossing
