"""What `verify` compares counts with: published tables, exact solutions, and the series that follow from others."""

import functools
from pathlib import Path

from hybrid.files.terms import UNNAMED, Terms, read_series
from hybrid.results.loops import column_name, whole_rows
from hybrid.series import solutions
from hybrid.series.diagrams import all_series, sigma2
from hybrid.series.polynomials import value_at

_PUBLISHED = Path(__file__).parents[1] / "published"
_FORMULA_ORDER = 40
_LONGEST = 64  # of a series from which others are derived
Series = dict[str, Terms]
Known = dict[str, dict[int, tuple[int, str]]]  # by series and order: the value and its source
# The series without closed loops, under their names in a result that counts loops.
WITHOUT_LOOPS = {"k0": "G", "prime_k0": "sigma2", "gamma1_k0": "gamma1", "gamma2_k0": "gamma2", "total_k0": "total"}


def _table(name: str) -> Series:
    file = read_series(_PUBLISHED / name)
    return {"G" if column in ("G", UNNAMED) else column.lower(): file.terms(column) for column in file.columns}


def _sequence(number: str) -> Terms:
    return _table(f"{number}.txt")["G"]


def sums_over_loops(series: Series) -> Series:
    """`G_n2` is G with the weight 2 for each closed loop, and so on."""
    wanted = (("G_n1", "count", 1), ("G_n2", "count", 2), ("total_n1", "total", 1))
    return {
        name: {p: value_at(row, n) for p, row in whole_rows(series, quantity).items()} for name, quantity, n in wanted
    }


def _prime_links(series: Series) -> Series:
    """At a loop weight above every count, the counts are the digits."""
    rows = whole_rows(series, "count")
    if rows.get(0) != [1] or list(rows) != list(range(len(rows))):
        return {}
    base = max(map(sum, rows.values())) + 1
    prime = sigma2([value_at(row, base) for row in rows.values()])
    return {
        column_name("prime", k): {p: prime[p] // base**k % base for p in range(2 * k, len(prime))}
        for k in range((len(prime) + 1) // 2)
    }


def derived(series: Series) -> Series:
    """The series that follow from others."""
    found = _prime_links(series)
    if series.get("G", {}).get(0) == 1 and len(series["G"]) <= _LONGEST:
        found |= {name: dict(enumerate(terms)) for name, terms in all_series(list(series["G"].values())).items()}
    for name, first in series.items():
        if name.startswith("gamma1"):
            second = series.get(name.replace("gamma1", "gamma2"), {})
            found[name.replace("gamma1", "total")] = {p: first[p] + 2 * second[p] for p in first if p in second}
    return found


def odd_prime(p: int) -> bool:
    return p > 2 and all(p % divisor for divisor in range(2, min(p, 10**4)))


@functools.cache
def sigma2_by_rootings() -> Terms:
    """At an odd prime p, each prime closed curve has 2p rootings, but for one that has two."""
    return {p: 2 * p * curves - 2 * (p - 1) for p, curves in _sequence("A264761").items() if odd_prime(p)}


@functools.cache
def known_terms() -> Known:
    known: Known = {}

    def add(series: Series, source: str) -> None:
        for name, terms in series.items():
            known.setdefault(name, {}).update({p: (term, source) for p, term in terms.items()})

    oeis, printed = {"G": _sequence("A054993")}, _table("tangles.csv")
    add(derived(oeis), "derived from OEIS A054993")
    add(oeis | {"j0": oeis["G"]}, "OEIS A054993")
    add(_table("diagrams.csv"), "the paper's Table 1")
    add(_table("tangencies.csv"), "the paper's Table 2")
    for j in range(1, _FORMULA_ORDER + 1):
        add({f"j{j}": dict(enumerate(solutions.curves_with_few_crossings(j)))}, "closed formula")
    add({name: {0: 0} for name in ("gamma1", "gamma2")}, "the paper's Table 3")
    add(printed, "the paper's Table 3")
    for name, terms in _table("tangle_corrections.csv").items():
        for p, term in terms.items():
            add({name: {p: term}}, f"Table 3 corrected (the paper prints {printed[name][p]}, which is wrong)")
    gammas = {name: {p: term for p, (term, _) in known[name].items()} for name in ("gamma1", "gamma2")}
    add(derived(gammas), "derived from Table 3, corrected")
    known |= {column: dict(known[name]) for column, name in WITHOUT_LOOPS.items()}

    links = _table("links.csv")
    with_loops = {name: terms for name, terms in (links | derived(links)).items() if name not in WITHOUT_LOOPS}
    add(with_loops, "derived from OEIS A062038")
    add({name: terms for name, terms in with_loops.items() if name in links}, "OEIS A062038 and its columns")
    add({"G_n1": dict(enumerate(solutions.links_at_weight_1(_FORMULA_ORDER)))}, "Tutte's formula")
    add({"G_n2": dict(enumerate(solutions.links_at_weight_2(_FORMULA_ORDER)))}, "the exact solution")
    add({"G_n2": _sequence("A277493")}, "OEIS A277493")
    add({"total_n1": dict(enumerate(solutions.tangles_at_weight_1(_FORMULA_ORDER)))}, "the exact solution")
    add({"total_n1": _sequence("A047051")}, "OEIS A047051")
    return known
