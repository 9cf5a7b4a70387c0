"""This module fits ln a(p) by least squares, with the index n = p + 1.

Each form is linear in all its parameters, or in all but one.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Parameters = dict[str, float]
Numbers = Mapping[int, int | Fraction]  # The keys are orders.
LARGEST_LOG = 700  # The exponential of a larger number would overflow a float.


def power_law(terms: Numbers, orders: range, powers: int = 0, alpha: float | None = None) -> Parameters:
    """Fit a(p) = A mu^n n^-alpha exp(c1/n + ...), with this many powers of 1/n."""
    n, values = _data(terms, orders)
    columns = [n, np.ones_like(n), *(n**-k for k in range(1, powers + 1))]
    solution = (
        _solve([*columns, -np.log(n)], values)
        if alpha is None
        else [*_solve(columns, values + alpha * np.log(n)), alpha]
    )
    found = {"mu": math.exp(solution[0]), "alpha": solution[-1]}
    if solution[1] < LARGEST_LOG:  # The amplitude of very long terms would overflow.
        found["amplitude"] = math.exp(solution[1])
    return found


# The search starts from the paper's b/a, and so avoids a false minimum with a < 0.
_START = 0.1 / 0.04


def log_corrected(terms: Numbers, orders: range, alpha: float | None = None) -> Parameters | None:
    """Fit a(p) = mu^n n^-alpha (a ln n + b), by Gauss-Newton in b/a. Return None if no solution has a > 0."""
    n, values = _data(terms, orders)
    log, ratio = np.log(n), _START
    columns = [n, np.ones_like(n), *([-log] if alpha is None else [])]
    for _ in range(200):
        *solution, change = _solve([*columns, 1 / (log + ratio)], values + (alpha or 0) * log - np.log(log + ratio))
        if abs(change) < 1e-5:
            a = math.exp(solution[1])
            return {
                "mu": math.exp(solution[0]),
                "alpha": solution[2] if alpha is None else alpha,
                "a": a,
                "b": a * ratio,
            }
        reach = (log[0] + ratio) / 2  # A step this short keeps a ln n + b positive.
        ratio += min(max(change, -reach), reach)
        if not 1e-3 < log[0] + ratio < 1e3:
            break
    return None


_TAIL_TERMS = 200_000  # The fitted terms fall like n^-alpha with alpha near 3, so later ones add nothing.


def mu2(terms: Numbers, fitted: Parameters, tail: bool) -> float:
    """Compute mu / G(1/mu)^2, the growth of the 2PI diagrams. With `tail`, the fit supplies the unknown terms."""
    mu = fitted["mu"]
    total = sum(math.exp(logarithm(term) - p * math.log(mu)) for p, term in terms.items())
    if tail:
        n = np.arange(max(terms) + 2, _TAIL_TERMS, dtype=float)
        total += mu * float((n ** -fitted["alpha"] * (fitted["a"] * np.log(n) + fitted["b"])).sum())
    return mu / total**2


def running(terms: Numbers, orders: range, period: int) -> dict[int, Parameters]:
    """Compute at each order the ratio, and the alpha of a pure power law through three terms a period apart."""
    found, stride = {}, period * orders.step
    for p in orders[2 * period :]:
        a, b, c = (logarithm(terms[p - back * stride]) for back in range(3))
        bend = math.log1p(-((stride / (p - stride + 1)) ** 2))  # This is the second difference of ln n.
        if abs(a - b) < LARGEST_LOG:
            found[p] = {"ratio": math.exp((a - b) / stride), "alpha": -(a - 2 * b + c) / bend}
    return found


def logarithm(term: int | Fraction) -> float:
    return math.log(term.numerator) - math.log(term.denominator)


def _data(terms: Numbers, orders: range) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.array(orders, float) + 1, np.array([logarithm(terms[p]) for p in orders])


def _solve(columns: list[NDArray[np.float64]], values: NDArray[np.float64]) -> list[float]:
    matrix = np.column_stack(columns)
    scale = np.abs(matrix).max(axis=0)
    return (np.linalg.lstsq(matrix / scale, values, rcond=None)[0] / scale).tolist()
