"""This module computes with truncated power series as lists of integers, starting at order 0.

It avoids FLINT, because loading that library would count against a run's memory cap.
"""

from collections.abc import Sequence


def product(a: Sequence[int], b: Sequence[int]) -> list[int]:
    """Return a * b, truncated to the length of `a`."""
    return [sum(a[i] * b[n - i] for i in range(n + 1)) for n in range(len(a))]


def inverse(a: Sequence[int]) -> list[int]:
    """Return 1/a, where `a` starts with 1."""
    result = [1]
    for n in range(1, len(a)):
        result.append(-sum(a[i] * result[n - i] for i in range(1, n + 1)))
    return result[: len(a)]


def compose(outer: Sequence[int], inner: Sequence[int]) -> list[int]:
    """Return outer(inner(z)), truncated to the length of `outer`. `inner` must start with 0."""
    result = [0] * len(outer)
    for coefficient in reversed(outer):
        result = product(result, inner)
        result[0] += coefficient
    return result
