"""Checking counts against the published tables and the closed formulas. Counting never reads these."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any, Unpack

from hybrid.errors import InputError
from hybrid.files.terms import Terms, read_series
from hybrid.interface.problem import METHODS
from hybrid.results.counts import Result, find_series, plain_name
from hybrid.results.loops import LinksResult, LoopTanglesResult, column_parts
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.settings import Options, PathLike, read_options, whole_number
from hybrid.tasks.counting import count, curves, links, tangles
from hybrid.tasks.jobs import HIGHEST_ORDERS, method_for, settings_for
from hybrid.tasks.references import Known, Series, derived, known_terms, odd_prime, sigma2_by_rootings, sums_over_loops

DEFAULT_ORDER = 18
_CONGRUENCE = "the congruence at odd primes: 2"


@dataclass(frozen=True)
class CheckedTerm:
    """`status` is "agree", "differ" or "beyond" (what is published)."""

    series: str
    order: int
    status: str
    value: int
    expected: int | None
    source: str
    method: str = ""  # that counted it, if `verify` did


@dataclass(frozen=True)
class Verification(Tabular):
    terms: list[CheckedTerm]

    @property
    def ok(self) -> bool:
        return all(term.status != "differ" for term in self.terms)

    def to_dict(self) -> dict[str, Any]:
        terms = [
            {**vars(term), "value": str(term.value), "expected": None if term.expected is None else str(term.expected)}
            for term in self.terms
        ]
        return {**envelope("verification"), "ok": self.ok, "terms": terms}

    def _rows(self) -> Rows:
        return [list(CheckedTerm.__dataclass_fields__), *(list(dataclasses.astuple(term)) for term in self.terms)]

    def _blocks(self) -> list[Rows]:
        rows: Rows = [["method", "series", "orders", "status", "compared with"]]
        groups = itertools.groupby(self.terms, lambda t: (t.method, t.series, t.status, t.source))
        for (method, series, status, source), group in groups:
            terms = list(group)
            if status == "differ":
                rows += [[method, series, t.order, "DIFFER", f"{source}: {t.expected}, not {t.value}"] for t in terms]
            else:
                rows.append([method, series, _orders([term.order for term in terms]), status, source])
        return [rows if any(term.method for term in self.terms) else [row[1:] for row in rows]]

    def _summary(self) -> str:
        agree, differ, beyond = (
            sum(t.status == status for t in self.terms) for status in ("agree", "differ", "beyond")
        )
        return f"{agree} terms agree, {differ} differ, and {beyond} go beyond what is published"

    def to_table(self) -> str:
        return aligned(self._blocks()[0], left=range(5)) + f"\n{self._summary()}.\n"


def _orders(orders: list[int]) -> str:
    if len(orders) > 1 and orders == list(range(orders[0], orders[-1] + 1)):
        return f"{orders[0]}..{orders[-1]}"
    return ",".join(map(str, orders))


def _compared(name: str, p: int, value: int, expected: int | None, source: str) -> CheckedTerm:
    status = "beyond" if expected is None else "agree" if value == expected else "differ"
    return CheckedTerm(name, p, status, value, expected, source)


def _at_odd_primes(series: Series, following: Series, known: Known) -> list[CheckedTerm]:
    """Sigma2 against the closed curves, and modulo 2p. If only G is given, that is done for its unpublished terms."""
    unpublished = {p: term for p, term in following.get("sigma2", {}).items() if p not in known["G"]}
    terms = series.get("sigma2") or series.get("prime_k0") or unpublished
    return [
        *(
            _compared("sigma2 by rootings", p, terms[p], expected, "derived from OEIS A264761")
            for p, expected in sigma2_by_rootings().items()
            if p in terms
        ),
        *(_compared("sigma2 mod 2p", p, term % (2 * p), 2, _CONGRUENCE) for p, term in terms.items() if odd_prime(p)),
    ]


def _check(series: Series, known: Known) -> list[CheckedTerm]:
    """A term beyond what is published must still follow from the others in its own result."""
    following, checked = derived(series), []
    for name, terms in (series | {name: sums for name, sums in sums_over_loops(series).items() if sums}).items():
        first = 2 * parts[1] if (parts := column_parts(name)) else 0
        for p, value in terms.items():
            expected, source = known.get(name, {}).get(p, (None, ""))
            if p < first:
                expected, source = 0, "a closed loop needs two crossings"
            elif expected is None and following.get(name, {}).get(p, value) != value:
                expected, source = following[name][p], "derived from this result's other series"
            if p >= first or value:
                checked.append(_compared(name, p, value, expected, source))
    return checked + _at_odd_primes(series, following, known)


def _identify(file: str, terms: Terms, known: Known) -> str:
    """The published series that a column without a known name agrees with for the most part."""
    matches = {
        name: sum(p in theirs and theirs[p][0] == term for p, term in terms.items()) for name, theirs in known.items()
    }
    best = max(matches, key=lambda name: matches[name])
    if 2 * matches[best] <= len(set(terms) & set(known[best])) or not matches[best]:
        raise InputError(
            f"{file}: the terms match no published series: name one with --series, or give --first-order for a list"
        )
    return best


def _file_series(source: PathLike, only: str | None, first_order: int, known: Known) -> dict[str, Terms]:
    file = read_series(source, first_order)
    names = {plain_name(name): name for name in (*known, *LinksResult.names(99), *LoopTanglesResult.names(99))}
    named = {names[plain_name(column)]: column for column in file.columns if plain_name(column) in names}
    if only is None and named:
        return {name: file.terms(column) for name, column in named.items()}
    if only is not None and len(file.columns) == 1 and not named:
        return {names.get(plain_name(only)) or find_series(only, known): file.terms(next(iter(file.columns)))}
    columns = list(file.columns) if only is None else [file.choose(only, ())]
    return {names.get(plain_name(c)) or _identify(file.text.name, file.terms(c), known): file.terms(c) for c in columns}


def _series_of(results: list[Result], only: str | None) -> Series:
    found = {name: dict(enumerate(terms)) for result in results for name, terms in result.series.items()}
    return {name: terms for name, terms in found.items() if only is None or plain_name(name) == plain_name(only)}


def _count_all(order: int, options: Options) -> list[Result]:
    fewer = max(order - 4, 0)
    results = [count(order, **options), curves(order * 2 // 3, **options), tangles(fewer, **options)]
    if options["method"] == "chords":
        fewer = min(fewer, HIGHEST_ORDERS["tangles --loops"]["chords"])
        results += [links(order, **options), tangles(fewer, loops=True, **options)]
    return results


def _recompute(order: int, only: str | None, options: Options) -> list[CheckedTerm]:
    """Where nothing is published, the second method is compared with the first."""
    method = options.get("method")
    each = settings_for(options, [method] if method else [*METHODS])
    order = min(method_for(settings, "count", order).problem.order for settings in each)
    known, checked, names = {name: dict(terms) for name, terms in known_terms().items()}, [], list[str]()
    for settings in each:
        results = _count_all(order, options | {"method": settings.method, "reduce": settings.reduce})
        names += _series_of(results, None)
        for term in _check(_series_of(results, only), known):
            checked.append(dataclasses.replace(term, method=settings.method or ""))
            known.setdefault(term.series, {}).setdefault(term.order, (term.value, f"the {settings.method} method"))
    if only is not None:
        find_series(only, dict.fromkeys(names))
    return checked


def verify(
    source: PathLike | Result | None = None,
    series: str | None = None,
    *,
    order: int = DEFAULT_ORDER,
    first_order: int = 0,
    **options: Unpack[Options],
) -> Verification:
    """Check a result or a file.

    With neither, recompute by both methods, or by `method`: diagrams and links to `order`, curves and tangles to less.
    """
    known, settings = known_terms(), read_options(options)
    if source is not None and not isinstance(source, Result):
        return Verification(
            _check(_file_series(source, series, whole_number(first_order, "--first-order", 0), known), known)
        )
    if settings.checkpoint or settings.profile:
        raise InputError(
            "verify makes several runs, so it takes no checkpoint or profile: verify a saved result instead"
        )
    if source is None:
        return Verification(_recompute(order, series, options))
    return Verification(_check(_series_of([source], series and find_series(series, source.series)), known))
