"""The job `count` counts knot diagrams with two open ends."""

import functools
from collections.abc import Iterator
from typing import Unpack, cast

from hybrid.interface.problem import Counts
from hybrid.jobs.checks import Checks, Known, Reference, Series, sequence, table
from hybrid.jobs.job import Command, Job, crossings_help
from hybrid.jobs.methods import MaxOrders
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.reading.terms import Terms
from hybrid.results.counts import Result, named_series
from hybrid.results.verifications import CheckedTerm
from hybrid.series.diagrams import all_series, diagrams_from_sigma2
from hybrid.settings import Options, read_options

_MAX_ORDERS = {"arches": MAX_VERTICES, "chords": 38, "faces": 46}


class CountResult(Result):
    """The series count knot diagrams with two open ends: all of them, the 1PI, the 2PI, and those without tadpoles."""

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


class CountChecks(Checks):
    _MAX_TERMS = 64  # Deriving from a longer series, which only a file can hold, would take too long.

    def published(self) -> Iterator[Reference]:
        oeis = {"G": sequence("A054993")}
        yield Reference(self.derived(oeis), "derived from OEIS A054993")
        yield Reference(oeis, "OEIS A054993")
        yield Reference(table("diagrams.csv"), "the paper's Table 1")

    def derived(self, series: Series) -> Series:
        diagrams = series.get("G", {})
        if diagrams.get(0) != 1 or len(diagrams) > self._MAX_TERMS:
            return {}
        return {name: dict(enumerate(terms)) for name, terms in all_series(list(diagrams.values())).items()}

    def laws(self, series: Series, known: Known) -> list[CheckedTerm]:
        """Check sigma2 at each odd prime p, against the number of closed curves and modulo 2p."""
        prime = series.get("sigma2") or series.get("prime_k0")
        if not prime:  # Derive it from G, at the orders where G is not published.
            prime = {p: term for p, term in self.derived(series).get("sigma2", {}).items() if p not in known["G"]}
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

    def samples(self, order: int) -> list["Count"]:
        return [Count(order)]


class Count(Job):
    command = Command(
        "count",
        summary="count knot diagrams: G, sigma1, sigma2 and no_tadpoles",
        example="22 --memory 300M",
        order_help=crossings_help(_MAX_ORDERS),
        columns={
            "G": "all diagrams with two open ends and p crossings",
            "sigma1": "those that no single edge divides",
            "sigma2": "the prime ones, which no two edges divide",
            "no_tadpoles": "those in which no edge returns to its own crossing",
        },
    )
    checks = CountChecks()

    def max_orders(self) -> MaxOrders:
        return _MAX_ORDERS

    def result_type(self) -> type[Result]:
        return CountResult

    def series(self, counts: Counts) -> dict[str, list[int]]:
        orders = range(counts.order + 1)
        if counts.prime:
            prime = counts.of_source(0)
            return all_series(diagrams_from_sigma2([prime.get((p, 0, 0), 0) for p in orders]))
        return all_series([counts.terms[p, 0] for p in orders])


_LARGEST_DIVISOR = 10**4  # Trial division stops here, since a file may give any number as an order.


def _is_odd_prime(p: int) -> bool:
    return p > 2 and all(p % divisor != 0 for divisor in range(2, min(p, _LARGEST_DIVISOR)))


@functools.cache
def _sigma2_by_rootings() -> Terms:
    """Compute sigma2 at odd primes p, where one prime closed curve has two rootings and all others have 2p."""
    return {p: 2 * p * curves - 2 * (p - 1) for p, curves in sequence("A264761").items() if _is_odd_prime(p)}
