"""The proof, made while a problem runs, that its moduli sufficed.

Call the *mass* of a run the sum of the absolute weights of all its start states, children and additions to totals.
Every weight and every total is a sum of some of these, however the engine merges them. So as long as the mass is
under a quarter of the moduli's product, residues tell each weight's true size, and with it the mass that the state
passes on. For each state the kernel adds 1 to a *gauge*: gauge b counts the states that passed on at most 2^b. If the
gauges end under the limit, there was no first moment at which the mass passed it, and every total is exact.

The gauges are totals like the user's, and come after those. So threads, ranks and checkpoints carry the proof.
"""

import math
from collections.abc import Sequence

from hybrid.custom.definition import Place
from hybrid.errors import InputError, IntegrityError
from hybrid.interface.method import MODULI
from hybrid.series.moduli import from_residues

GAUGES = sum(modulus.bit_length() for modulus in MODULI) + 2 * 64  # a weight, a factor, and the number of children


class TooFewModuli(InputError):
    """The weights have outgrown the moduli."""


def mass_limit(columns: int) -> int:
    return math.prod(MODULI[:columns]) // 4


MAX_BITS = mass_limit(len(MODULI)).bit_length()


def columns_for(bits: int) -> int:
    """The fewest moduli that allow a mass of about so many bits, or else all."""
    return next((columns for columns in range(1, len(MODULI)) if mass_limit(columns).bit_length() >= bits), len(MODULI))


def outgrown(place: Place, columns: int, step: int) -> TooFewModuli:
    remedy = "lower n" if columns == len(MODULI) else f"start again with --bits {MAX_BITS} and another --checkpoint"
    cause = f"by step {step} the weights add up to over {mass_limit(columns).bit_length()} bits"
    return TooFewModuli(*place.error(f"{cause}, so the totals might not be exact: {remedy}").args)


def gauged_mass(gauges: Sequence[int]) -> int:
    return sum(states << bits for bits, states in enumerate(gauges) if states)


def exact_total(residues: Sequence[int], mass: int) -> int:
    """The number nearest to 0 with these residues."""
    total, whole = from_residues(residues), math.prod(MODULI[: len(residues)])
    if total > whole // 2:
        total -= whole
    if abs(total) > mass:
        raise IntegrityError(
            "a total is larger than all the weights that went into it, so no count is given: "
            "run again, and if this recurs, report it"
        )
    return total
