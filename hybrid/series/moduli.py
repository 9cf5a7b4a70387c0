"""This module chooses the moduli of the weights from proven bounds, and recovers exact counts from residues."""

from collections.abc import Sequence
from math import comb, factorial, prod

from hybrid.errors import IntegrityError
from hybrid.interface.method import MODULI


class Moduli:
    """A run uses the fewest moduli whose product exceeds a bound, and one more if `spare` is set."""

    def __init__(self, bound: int, spare: bool) -> None:
        needed = next(count for count in range(1, len(MODULI)) if prod(MODULI[:count]) > bound)
        self._needed, self.all = MODULI[:needed], MODULI[: needed + spare]
        self.product = prod(self._needed)

    def combine(self, residues: Sequence[int]) -> int:
        """Recover a count from its residues, without using the spare modulus."""
        return from_residues(residues[: len(self._needed)])

    def confirm(self, count: int, residues: Sequence[int], within_bound: bool, vertices: tuple[int, int]) -> None:
        """Raise `IntegrityError` unless a count is within its bound and agrees with every residue."""
        if not within_bound or [count % modulus for modulus in self.all] != list(residues):
            raise IntegrityError(
                f"the count for {vertices[0]} crossings and {vertices[1]} tangencies fails the check against its bound "
                "and its moduli, so no count is given: run again, and if this recurs, report it"
            )


def sigma2_bound(p: int) -> int:
    """Return the number of prime link diagrams with p crossings, which bounds Sigma2(p)."""
    return 2 if p < 2 else 2 * factorial(3 * p - 3) // (factorial(p) * factorial(2 * p - 1))


def tangency_choices(crossings: int, tangencies: int) -> int:
    """Count the ways to turn some vertices of a four-valent map into tangencies. Each has two orientations."""
    return comb(crossings + tangencies, tangencies) * 2**tangencies


def curves_bound(crossings: int, tangencies: int) -> int:
    """Bound the number of curves. Each is a rooted four-valent planar map in which some vertices are tangencies."""
    n = crossings + tangencies
    return tangency_choices(crossings, tangencies) * 2 * 3**n * factorial(2 * n) // (factorial(n) * factorial(n + 2))


def from_residues(residues: Sequence[int]) -> int:
    """Return the least number with these residues for the first few moduli, by the Chinese remainder theorem."""
    moduli = MODULI[: len(residues)]
    whole = prod(moduli)
    return sum(r * (whole // m) * pow(whole // m, -1, m) for r, m in zip(residues, moduli, strict=True)) % whole
