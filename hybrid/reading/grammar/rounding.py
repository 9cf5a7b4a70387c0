"""This module detects terms that a spreadsheet or floating point has rounded to between 15 and 17 digits.

Exact counts end in zeros too, now and then. So one term proves nothing, and nor do terms whose shorter neighbours are
just as round.
"""

from collections.abc import Sequence
from decimal import Decimal

SPREADSHEET_DIGITS = 15
_LONG = 10**SPREADSHEET_DIGITS
_MIN_ZEROS = 3  # All terms together must have this many zeros beyond those digits.
_ROUND_BY_NATURE = 10**3  # If this divides the last short term, the long ones are likely exact too.
_FLOAT_BITS = 53
_MIN_LOST_BITS = 30  # All terms together must exceed a float's precision by this many bits.
_EVEN_BY_NATURE = 2**10
_LARGEST_FLOAT = 10**308


def by_spreadsheet(terms: Sequence[int]) -> list[int]:
    """Return the terms of over 15 digits, if it looks as if they had lost the rest."""
    long, short = [term for term in terms if term >= _LONG], [term for term in terms if 0 < term < _LONG]
    if not long or max(long) > _LARGEST_FLOAT or (short and short[-1] % _ROUND_BY_NATURE == 0):
        return []
    tails = "".join(str(term)[SPREADSHEET_DIGITS:] for term in long)
    return long if len(tails) >= _MIN_ZEROS and not tails.strip("0") else []


def by_floats(terms: Sequence[int]) -> list[int]:
    """Return the terms that are too long for a float, if each equals one, in full or in its shortest digits."""
    long = [term for term in terms if term.bit_length() > _FLOAT_BITS]
    short = [term for term in terms if 0 < term.bit_length() <= _FLOAT_BITS]
    if not short or sum(term.bit_length() - _FLOAT_BITS for term in long) < _MIN_LOST_BITS:
        return []
    if max(long) > _LARGEST_FLOAT or short[-1] % _EVEN_BY_NATURE == 0 or short[-1] % _ROUND_BY_NATURE == 0:
        return []
    return long if all(term in (float(term), Decimal(repr(float(term)))) for term in long) else []
