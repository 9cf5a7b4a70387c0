"""The moduli of the weights, chosen from proven bounds, and the way back from residues to exact counts."""

from math import comb, factorial, prod

from hybrid.errors import IntegrityError
from hybrid.interface.problem import Problem
from hybrid.series.diagrams import diagrams_from_sigma2, sigma2

# Pairwise coprime, since gcd(2^a - 1, 2^b - 1) = 2^gcd(a, b) - 1. `diagrams/weights.py` computes with them.
MODULI = (2**64, 2**63 - 1, 2**62 - 1, 2**61 - 1)
Counts = dict[tuple[int, int], int]  # by crossings and tangencies


def sigma2_bound(p: int) -> int:
    """Sigma2(p) is at most the number of prime link diagrams."""
    return 2 if p < 2 else 2 * factorial(3 * p - 3) // (factorial(p) * factorial(2 * p - 1))


def curves_bound(crossings: int, tangencies: int) -> int:
    """A curve is a rooted four-valent planar map in which each tangency is one of two ways to part a vertex."""
    n = crossings + tangencies
    maps = 2 * 3**n * factorial(2 * n) // (factorial(n) * factorial(n + 2))
    return comb(n, tangencies) * 2**tangencies * maps


def moduli_for(problem: Problem) -> tuple[int, ...]:
    """As few as the bounds allow, and one spare for a checked run.

    Without tangencies it is enough to pin down Sigma2, which is far smaller than G and determines it.
    """
    bounds = [curves_bound(limit, j) for j, limit in enumerate(problem.limits) if j]
    bound = max([sigma2_bound(problem.vertices), *bounds])
    needed = next(count for count in range(1, len(MODULI)) if prod(MODULI[:count]) > bound)
    return MODULI[: needed + problem.check]


def combine(residues: list[int], moduli: tuple[int, ...]) -> int:
    """The Chinese remainder theorem."""
    whole = prod(moduli)
    return sum(r * (whole // m) * pow(whole // m, -1, m) for r, m in zip(residues, moduli, strict=True)) % whole


def exact_counts(problem: Problem, residues: dict[tuple[int, int], list[int]]) -> Counts:
    """The counts, checked against their bounds and against the spare modulus if there is one."""
    moduli = moduli_for(problem)
    needed = len(moduli) - problem.check
    counts = {entry: combine(values[:needed], moduli[:needed]) for entry, values in residues.items()}
    g = [count for (_, j), count in sorted(counts.items()) if not j]
    prime = [term % prod(moduli[:needed]) for term in sigma2(g)]
    counts |= {(i, 0): count for i, count in enumerate(diagrams_from_sigma2(prime))}
    for (i, j), count in counts.items():
        within = count <= curves_bound(i, j) and (j or prime[i] <= sigma2_bound(i))
        if not within or [count % modulus for modulus in moduli] != residues[i, j]:
            raise IntegrityError(
                f"the count for {i} crossings and {j} tangencies fails the check against its bound and its "
                "moduli, so no count is given: run again, and if this recurs, report it"
            )
    return counts
