"""This module chooses the moduli of a user's problem, and proves during the run that they were enough.

Call the *mass* of a run the sum of the absolute weights of all its start states, children and additions to totals.
For a polynomial, take its largest coefficient. However the engine merges them, every weight and every total is a sum of
some of these. So while the mass is under a quarter of the moduli's product, the residues tell each weight's true size,
and with it the mass that the state passes on. The kernel counts each state in a histogram, whose bin says at most how
much the state passed on. If the histogram ends under the limit, there was no first moment at which the mass passed the
limit, and every total is exact.

The bins are totals like the user's, and come after those. So threads, ranks and checkpoints all carry the proof.
"""

import functools
import math
from collections.abc import Sequence

from hybrid.custom.definition import Place
from hybrid.errors import InputError, IntegrityError, Option
from hybrid.interface.method import MODULI

MAX_MODULI = 64  # A state then takes half a kilobyte.


@functools.cache
def first_moduli(count: int) -> tuple[int, ...]:
    """Return the engine's usual moduli, and after them the largest numbers under 2^63 that keep all of them coprime."""
    moduli, candidate = list(MODULI[:count]), 2**63
    product = math.prod(moduli)
    while len(moduli) < count:
        candidate -= 1
        if math.gcd(candidate, product) == 1:
            moduli.append(candidate)
            product *= candidate
    return tuple(moduli)


def mass_limit(moduli: Sequence[int]) -> int:
    return math.prod(moduli) // 4


def moduli_for(bits: int) -> int:
    """Return the fewest moduli that allow a mass of about this many bits, or else all of them."""
    counts = range(1, MAX_MODULI)
    return next((count for count in counts if mass_limit(first_moduli(count)).bit_length() >= bits), MAX_MODULI)


MAX_BITS = 63 * MAX_MODULI - 4  # This is the size of the mass limit with all the moduli.

# The histogram has a bin for each size of a weight, and more for a factor and for the number of children.
# Checkpoints store it, so its length must not change.
_WEIGHT_BINS = 251
BINS = _WEIGHT_BINS + 2 * 64


def first_bin_bits(moduli: Sequence[int]) -> int:
    """Bin b holds the states that passed on at most 2^(b + this). Smaller weights are too small to matter."""
    return max(math.prod(moduli).bit_length() - _WEIGHT_BINS, 0)


def mass_of(histogram: Sequence[int], moduli: Sequence[int]) -> int:
    return sum(states << number for number, states in enumerate(histogram) if states) << first_bin_bits(moduli)


class TooFewModuli(InputError):
    """The weights have outgrown the moduli."""


def outgrown(place: Place, moduli: Sequence[int], step: int) -> TooFewModuli:
    bits = mass_limit(moduli).bit_length()
    cause = f"by step {step} the weights add up to over {bits} bits, so the totals might not be exact: "
    more = Option("bits", min(max(2 * bits, 248), MAX_BITS))
    remedy = ["lower n"] if len(moduli) == MAX_MODULI else ["start again with ", more, " and another ", _CHECKPOINT]
    return TooFewModuli(place.error(cause, *remedy))


_CHECKPOINT = Option("checkpoint")


def exact_total(residues: Sequence[int], mass: int) -> int:
    """Return the number nearest to 0 that has these residues for the first moduli."""
    product, basis = _chinese_basis(len(residues))
    total = sum(residue * unit for residue, unit in zip(residues, basis, strict=True)) % product
    if total > product // 2:
        total -= product
    if abs(total) > mass:
        raise IntegrityError(
            "a total is larger than all the weights that went into it, so no count is given: "
            "run again, and if this recurs, report it"
        )
    return total


@functools.cache
def _chinese_basis(count: int) -> tuple[int, list[int]]:
    """Return the moduli's product, and for each modulus the number that is 1 modulo it and 0 modulo the others."""
    moduli = first_moduli(count)
    product = math.prod(moduli)
    return product, [product // modulus * pow(product // modulus, -1, modulus) for modulus in moduli]
