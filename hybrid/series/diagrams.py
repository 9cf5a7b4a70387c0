"""The series that follow from G: 1PI, 2PI and tadpole-free diagrams. Each list starts at order 0.

These few products are in plain integers, so that `count` need not load FLINT under its cap.
"""

from collections.abc import Sequence


def _product(a: Sequence[int], b: Sequence[int]) -> list[int]:
    return [sum(a[i] * b[n - i] for i in range(n + 1)) for n in range(len(a))]


def _inverse(a: Sequence[int]) -> list[int]:
    """1/a, where a starts with 1."""
    inverse = [1]
    for n in range(1, len(a)):
        inverse.append(-sum(a[i] * inverse[n - i] for i in range(1, n + 1)))
    return inverse[: len(a)]


def _substitute(outer: Sequence[int], scale: Sequence[int]) -> list[int]:
    """outer(z * scale(z)^2)."""
    inner = [0, *_product(scale, scale)]
    result = [0] * len(outer)
    for coefficient in reversed(outer):
        result = _product(result, inner)
        result[0] += coefficient
    return result


def sigma1(g: Sequence[int]) -> list[int]:
    """Sigma1 = 1 - 1/G."""
    return [(n == 0) - term for n, term in enumerate(_inverse(g))]


def sigma2(g: Sequence[int]) -> list[int]:
    """1 + Sigma2(z) = G(z / (1 + Sigma2)^2). Each pass gains one order."""
    dressed = [1]
    for order in range(1, len(g)):
        dressed = _substitute(g[: order + 1], _inverse([*dressed, 0]))
    return [0, *dressed[1:]][: len(g)]


def diagrams_from_sigma2(prime: Sequence[int]) -> list[int]:
    """G(z) = 1 + Sigma2(z G^2)."""
    g = [1]
    for order in range(1, len(prime)):
        g = _substitute([1, *prime[1 : order + 1]], [*g, 0])
    return g[: len(prime)]


def no_tadpoles(g: Sequence[int]) -> list[int]:
    """K(z) = G(z / C^2) / C, with C = 1 + 2z."""
    scale = [(-2) ** n for n in range(len(g))]
    return _product(_substitute(g, scale), scale)


def all_series(g: Sequence[int]) -> dict[str, list[int]]:
    return {"G": list(g), "sigma1": sigma1(g), "sigma2": sigma2(g), "no_tadpoles": no_tadpoles(g)}
