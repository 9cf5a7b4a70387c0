"""The moduli of the weights, chosen from proven bounds, and the way back from residues to exact counts."""

from collections.abc import Sequence
from math import comb, factorial, prod

from hybrid.errors import IntegrityError
from hybrid.interface.method import MODULI


def sigma2_bound(p: int) -> int:
    """Sigma2(p) is at most the number of prime link diagrams."""
    return 2 if p < 2 else 2 * factorial(3 * p - 3) // (factorial(p) * factorial(2 * p - 1))


def partings(crossings: int, tangencies: int) -> int:
    """The ways to make tangencies of some vertices of a four-valent map. Each can be parted in two ways."""
    return comb(crossings + tangencies, tangencies) * 2**tangencies


def curves_bound(crossings: int, tangencies: int) -> int:
    """A curve is a rooted four-valent planar map, with its vertices parted."""
    n = crossings + tangencies
    return partings(crossings, tangencies) * 2 * 3**n * factorial(2 * n) // (factorial(n) * factorial(n + 2))


def from_residues(residues: Sequence[int]) -> int:
    """The least number that has them for the first few moduli, by the Chinese remainder theorem."""
    moduli = MODULI[: len(residues)]
    whole = prod(moduli)
    return sum(r * (whole // m) * pow(whole // m, -1, m) for r, m in zip(residues, moduli, strict=True)) % whole


class Moduli:
    """As few as a bound allows, and one more if a spare is wanted."""

    def __init__(self, bound: int, spare: bool) -> None:
        needed = next(count for count in range(1, len(MODULI)) if prod(MODULI[:count]) > bound)
        self._needed, self.all = MODULI[:needed], MODULI[: needed + spare]
        self.product = prod(self._needed)

    def combine(self, residues: Sequence[int]) -> int:
        """Without the spare."""
        return from_residues(residues[: len(self._needed)])

    def confirm(self, count: int, residues: Sequence[int], within_bound: bool, vertices: tuple[int, int]) -> None:
        if not within_bound or [count % modulus for modulus in self.all] != list(residues):
            raise IntegrityError(
                f"the count for {vertices[0]} crossings and {vertices[1]} tangencies fails the check against its bound "
                "and its moduli, so no count is given: run again, and if this recurs, report it"
            )
