"""The job `count`: knot diagrams with two open ends."""

import functools
from collections.abc import Iterator
from typing import Self, Unpack, cast

from hybrid.interface.problem import Counts
from hybrid.jobs.job import Job
from hybrid.jobs.references import Known, Reference, Series, sequence, table
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.reading.terms import Terms
from hybrid.results.counts import Result, named_series
from hybrid.results.verifications import CheckedTerm
from hybrid.series.diagrams import all_series, diagrams_from_sigma2
from hybrid.settings import Options, read_options

_LONGEST = 64  # of a series from which others are derived
_LARGEST_DIVISOR = 10**4  # that is tried: a file may give any number as an order


class CountResult(Result):
    """Knot diagrams with two open ends: all, 1PI, 2PI, and without tadpoles."""

    kind, main_series = "count", "G"
    conjectured = ("G", "sigma1", "sigma2", "no_tadpoles")
    csv_header = "p,G,sigma1,sigma2,no_tadpoles"
    G: list[int] = named_series("G")
    sigma1: list[int] = named_series("sigma1")
    sigma2: list[int] = named_series("sigma2")
    no_tadpoles: list[int] = named_series("no_tadpoles")


def count(p: int, **options: Unpack[Options]) -> CountResult:
    """Count the knot diagrams with two open ends and up to `p` crossings."""
    return cast(CountResult, Count(p).perform(read_options(options)))


class Count(Job):
    name = "count"
    summary = "count knot diagrams: G, sigma1, sigma2 and no_tadpoles"
    example = "22 --memory 300M"
    reach = {"arches": MAX_VERTICES, "chords": 38, "faces": 46}

    def result_type(self) -> type[Result]:
        return CountResult

    def series(self, counts: Counts) -> dict[str, list[int]]:
        orders = range(counts.order + 1)
        if counts.prime:
            prime = counts.of_source(0)
            return all_series(diagrams_from_sigma2([prime.get((p, 0, 0), 0) for p in orders]))
        return all_series([counts.terms[p, 0] for p in orders])

    @classmethod
    def published(cls) -> Iterator[Reference]:
        oeis = {"G": sequence("A054993")}
        yield Reference(cls.derived(oeis), "derived from OEIS A054993")
        yield Reference(oeis, "OEIS A054993")
        yield Reference(table("diagrams.csv"), "the paper's Table 1")

    @classmethod
    def derived(cls, series: Series) -> Series:
        diagrams = series.get("G", {})
        if diagrams.get(0) != 1 or len(diagrams) > _LONGEST:
            return {}
        return {name: dict(enumerate(terms)) for name, terms in all_series(list(diagrams.values())).items()}

    @classmethod
    def laws(cls, series: Series, known: Known) -> list[CheckedTerm]:
        """Sigma2 at odd primes: against the closed curves, and modulo 2p."""
        prime = series.get("sigma2") or series.get("prime_k0")
        if not prime:  # then G, if there is one, gives it where nothing is published
            prime = {p: term for p, term in cls.derived(series).get("sigma2", {}).items() if p not in known["G"]}
        rootings = [
            CheckedTerm.of("sigma2 by rootings", p, prime[p], expected, "derived from OEIS A264761")
            for p, expected in _sigma2_by_rootings().items()
            if p in prime
        ]
        congruences = [
            CheckedTerm.of("sigma2 mod 2p", p, term % (2 * p), 2, "the congruence at odd primes: 2")
            for p, term in prime.items()
            if _is_odd_prime(p)
        ]
        return rootings + congruences

    @classmethod
    def samples(cls, order: int) -> list[Self]:
        return [cls(order)]


def _is_odd_prime(p: int) -> bool:
    return p > 2 and all(p % divisor != 0 for divisor in range(2, min(p, _LARGEST_DIVISOR)))


@functools.cache
def _sigma2_by_rootings() -> Terms:
    """At an odd prime p, each prime closed curve has 2p rootings, but for one that has two."""
    return {p: 2 * p * curves - 2 * (p - 1) for p, curves in sequence("A264761").items() if _is_odd_prime(p)}
