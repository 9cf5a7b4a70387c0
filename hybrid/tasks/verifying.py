"""Checking counts against the published tables and the closed formulas. Counting never reads these."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from hybrid.errors import InputError
from hybrid.files.terms import UNNAMED, Terms, read_series
from hybrid.results.counts import Result, find_series, plain_name
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.series.diagrams import all_series
from hybrid.settings import Options, PathLike, read_options, whole_number
from hybrid.tasks.counting import count, curves, tangles

_PUBLISHED = Path(__file__).parents[1] / "published"
DEFAULT_ORDER = 18
_FORMULA_TANGENCIES = 40
Known = dict[str, dict[int, tuple[int, str]]]  # by series and order: the value and its source


@dataclass(frozen=True)
class CheckedTerm:
    """`status` is "agree", "differ" or "beyond" (what is published)."""

    series: str
    order: int
    status: str
    value: int
    expected: int | None
    source: str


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

    def to_table(self) -> str:
        rows: Rows = [["series", "orders", "status", "compared with"]]
        for (series, status, source), group in itertools.groupby(self.terms, lambda t: (t.series, t.status, t.source)):
            terms = list(group)
            if status == "differ":
                rows += [[series, t.order, "DIFFER", f"{source}: {t.expected}, not {t.value}"] for t in terms]
            else:
                rows.append([series, f"{terms[0].order}" + f"..{terms[-1].order}" * (len(terms) > 1), status, source])
        agree, differ, beyond = (
            sum(t.status == status for t in self.terms) for status in ("agree", "differ", "beyond")
        )
        return (
            aligned(rows, left=range(4))
            + f"\n{agree} terms agree, {differ} differ, and {beyond} go beyond what is published.\n"
        )


def _table(name: str) -> dict[str, Terms]:
    file = read_series(_PUBLISHED / name)
    return {"G" if column in ("G", UNNAMED) else column.lower(): file.terms(column) for column in file.columns}


def _derived(series: dict[str, Terms]) -> dict[str, Terms]:
    """The series that follow from others."""
    derived = {}
    if 0 in series.get("G", {}) and series["G"][0] == 1 and len(series["G"]) <= 64:
        derived = {name: dict(enumerate(terms)) for name, terms in all_series(list(series["G"].values())).items()}
    first, second = series.get("gamma1", {}), series.get("gamma2", {})
    return derived | {"total": {p: first[p] + 2 * second[p] for p in first if p in second}}


def _known() -> Known:
    known: Known = {}

    def add(series: dict[str, Terms], source: str) -> None:
        for name, terms in series.items():
            known.setdefault(name, {}).update({p: (term, source) for p, term in terms.items()})

    oeis, printed = _table("A054993.txt"), _table("tangles.csv")
    add(_derived(oeis), "derived from OEIS A054993")
    add(oeis | {"j0": oeis["G"]}, "OEIS A054993")
    add(_table("diagrams.csv"), "the paper's Table 1")
    add(_table("tangencies.csv"), "the paper's Table 2")
    catalan = [math.comb(2 * n, n) // (n + 1) for n in range(_FORMULA_TANGENCIES + 3)]
    for j in range(1, _FORMULA_TANGENCIES + 1):
        add({f"j{j}": {0: catalan[j] * catalan[j + 1], 1: (j + 1) * catalan[j + 1] * catalan[j + 2]}}, "closed formula")
    add({name: {0: 0} for name in ("gamma1", "gamma2")}, "the paper's Table 3")
    add(printed, "the paper's Table 3")
    for name, terms in _table("tangle_corrections.csv").items():
        for p, term in terms.items():
            add({name: {p: term}}, f"Table 3 corrected (the paper prints {printed[name][p]}, which is wrong)")
    gammas = {name: {p: term for p, (term, _) in known[name].items()} for name in ("gamma1", "gamma2")}
    add(_derived(gammas), "derived from Table 3, corrected")
    return known


def _check(series: dict[str, Terms], known: Known) -> list[CheckedTerm]:
    """A term beyond what is published must still follow from the others in its own result."""
    derived, checked = _derived(series), []
    for name, terms in series.items():
        for p, value in terms.items():
            expected, source = known.get(name, {}).get(p, (None, ""))
            if expected is None and derived.get(name, {}).get(p, value) != value:
                expected, source = derived[name][p], "derived from this result's other series"
            status = "beyond" if expected is None else "agree" if value == expected else "differ"
            checked.append(CheckedTerm(name, p, status, value, expected, source))
    return checked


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
    names = {plain_name(name): name for name in known}
    named = {names[plain_name(column)]: column for column in file.columns if plain_name(column) in names}
    if only is None and named:
        return {name: file.terms(column) for name, column in named.items()}
    if only is not None and len(file.columns) == 1 and not named:
        return {find_series(only, known): file.terms(next(iter(file.columns)))}
    columns = list(file.columns) if only is None else [file.choose(only, ())]
    return {names.get(plain_name(c)) or _identify(file.text.name, file.terms(c), known): file.terms(c) for c in columns}


def verify(
    source: PathLike | Result | None = None,
    series: str | None = None,
    *,
    order: int = DEFAULT_ORDER,
    first_order: int = 0,
    **options: Unpack[Options],
) -> Verification:
    """Check a result or a file. With neither, recompute: diagrams to `order`, and curves and tangles to less."""
    known, settings = _known(), read_options(options)
    if source is not None and not isinstance(source, Result):
        return Verification(
            _check(_file_series(source, series, whole_number(first_order, "--first-order", 0), known), known)
        )
    if settings.checkpoint or settings.profile:
        raise InputError(
            "verify makes several runs, so it takes no checkpoint or profile: verify a saved result instead"
        )
    results = [source] if source else []
    if source is None:
        order = settings.problem("count", order).order
        results = [count(order, **options), curves(order * 2 // 3, **options), tangles(max(order - 4, 0), **options)]
    found = {name: dict(enumerate(terms)) for result in results for name, terms in result.series.items()}
    if series is not None:
        found = {(name := find_series(series, found)): found[name]}
    return Verification(_check(found, known))
