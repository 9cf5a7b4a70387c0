"""Least-squares fits of ln a(p), with the index n = p + 1. Each is linear in all parameters, or in all but one."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Parameters = dict[str, float]
Numbers = Mapping[int, int | Fraction]  # by order
_START = 0.1 / 0.04  # b/a. There is a false minimum with a < 0, which the search from here does not reach.
_TAIL_TERMS = 200_000
LARGEST_LOG = 700  # of a float


def logarithm(term: int | Fraction) -> float:
    return math.log(term.numerator) - math.log(term.denominator)


def _data(terms: Numbers, orders: range) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.array(orders, float) + 1, np.array([logarithm(terms[p]) for p in orders])


def _solve(columns: list[NDArray[np.float64]], values: NDArray[np.float64]) -> list[float]:
    matrix = np.column_stack(columns)
    scale = np.abs(matrix).max(axis=0)
    return (np.linalg.lstsq(matrix / scale, values, rcond=None)[0] / scale).tolist()


def power_law(terms: Numbers, orders: range, powers: int = 0, alpha: float | None = None) -> Parameters:
    """a(p) = A mu^n n^-alpha exp(c1/n + ...), with this many powers of 1/n."""
    n, values = _data(terms, orders)
    columns = [n, np.ones_like(n), *(n**-k for k in range(1, powers + 1))]
    solution = (
        _solve([*columns, -np.log(n)], values)
        if alpha is None
        else [*_solve(columns, values + alpha * np.log(n)), alpha]
    )
    found = {"mu": math.exp(solution[0]), "alpha": solution[-1]}
    if solution[1] < LARGEST_LOG:  # a float cannot hold that of very long terms
        found["amplitude"] = math.exp(solution[1])
    return found


def log_corrected(terms: Numbers, orders: range, alpha: float | None = None) -> Parameters | None:
    """a(p) = mu^n n^-alpha (a ln n + b), by Gauss-Newton in b/a. None if that finds no solution with a > 0."""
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
        reach = (log[0] + ratio) / 2  # which keeps a ln n + b positive
        ratio += min(max(change, -reach), reach)
        if not 1e-3 < log[0] + ratio < 1e3:
            break
    return None


def mu2(terms: Numbers, fitted: Parameters, tail: bool) -> float:
    """mu / G(1/mu)^2, the growth rate of the 2PI diagrams. With `tail`, the fit stands in for the unknown terms."""
    mu = fitted["mu"]
    total = sum(math.exp(logarithm(term) - p * math.log(mu)) for p, term in terms.items())
    if tail:
        n = np.arange(max(terms) + 2, _TAIL_TERMS, dtype=float)
        total += mu * float((n ** -fitted["alpha"] * (fitted["a"] * np.log(n) + fitted["b"])).sum())
    return mu / total**2


def running(terms: Numbers, orders: range, period: int) -> dict[int, Parameters]:
    """At each order: the growth for each order, and the alpha of a pure power law through terms a period apart."""
    found, stride = {}, period * orders.step
    for p in orders[2 * period :]:
        a, b, c = (logarithm(terms[p - back * stride]) for back in range(3))
        bend = math.log1p(-((stride / (p - stride + 1)) ** 2))  # the second difference of ln n
        if abs(a - b) < LARGEST_LOG:
            found[p] = {"ratio": math.exp((a - b) / stride), "alpha": -(a - 2 * b + c) / bend}
    return found
