"""This module derives the 1PI, 2PI and tadpole-free series from G. Each list starts at order 0."""

from collections.abc import Sequence

from hybrid.series.truncated import compose, inverse, product


def all_series(g: Sequence[int]) -> dict[str, list[int]]:
    return {"G": list(g), "sigma1": sigma1(g), "sigma2": sigma2(g), "no_tadpoles": no_tadpoles(g)}


def sigma1(g: Sequence[int]) -> list[int]:
    """Return Sigma1 = 1 - 1/G."""
    return [1 - term if n == 0 else -term for n, term in enumerate(inverse(g))]


def sigma2(g: Sequence[int]) -> list[int]:
    """Solve 1 + Sigma2(z) = G(z / (1 + Sigma2)^2) for Sigma2."""
    return [0, *_lagrange(g, -1)[1:]][: len(g)]


def diagrams_from_sigma2(prime: Sequence[int]) -> list[int]:
    """Solve G(z) = 1 + Sigma2(z G^2) for G."""
    return _lagrange([1, *prime[1:]], 1)[: len(prime)]


def no_tadpoles(g: Sequence[int]) -> list[int]:
    """Return K(z) = G(z / C^2) / C, where C = 1 + 2z."""
    scale = [(-2) ** n for n in range(len(g))]
    return product(_substitute(g, scale), scale)


def _substitute(outer: Sequence[int], scale: Sequence[int]) -> list[int]:
    """Return outer(z * scale(z)^2)."""
    return compose(outer, [0, *product(scale, scale)])


def _lagrange(series: Sequence[int], sign: int) -> list[int]:
    """Solve f(z) = series(z f^(2 sign)). By Lagrange inversion, f[p] = (series^e)[p] / e, where e = 1 + 2p sign."""
    factor = product(series, series) if sign > 0 else inverse(product(series, series))
    power, terms = list(series), []
    for p in range(len(series)):
        terms.append(power[p] // (1 + 2 * p * sign))
        power = product(power, factor)
    return terms
