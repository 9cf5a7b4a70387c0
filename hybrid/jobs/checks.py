"""This module compares counts with published tables, closed formulas and each other. No count is taken from them."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hybrid.reading.terms import UNNAMED, Terms, read_series
from hybrid.results.counts import result_types
from hybrid.results.verifications import CheckedTerm

Series = dict[str, Terms]  # The keys are the names of the series.
Known = dict[str, dict[int, "KnownTerm"]]  # The keys are the name of a series, and then an order.
FORMULA_ORDER = 44  # Closed formulas are worked out to this order.


class Checks:
    """A subclass says what one job's series are checked against.

    A CSV file does not say which job wrote it, so the checks go by the names of the series. No two jobs may share a
    name, and each method is given the series of all jobs.
    """

    def published(self) -> Iterable["Reference"]:
        """Return the known terms. If two references give the same term, the later one is used."""
        return ()

    def derived(self, series: Series) -> Series:
        """Return the series that follow from these. A term beyond what is published must still agree with them."""
        return {}

    def sums(self, series: Series) -> Series:
        """Return further series that are made from these, and that `published` knows."""
        return {}

    def laws(self, series: Series, known: Known) -> list[CheckedTerm]:
        """Make any other checks, such as congruences."""
        return []

    def samples(self, order: int) -> Sequence[Any]:
        """Return the jobs that `verify` recomputes. Each should cost about as much as `count` at this order."""
        return []

    @functools.cached_property
    def references(self) -> list["Reference"]:
        return list(self.published())


def known_terms(all_checks: Iterable[Checks]) -> Known:
    """Collect all that is published for these jobs."""
    known: Known = {}
    for checks in all_checks:
        for series, source in checks.references:
            for name, terms in series.items():
                known.setdefault(name, {}).update({p: KnownTerm(term, source) for p, term in terms.items()})
    return known


def check_series(series: Series, known: Known, all_checks: Sequence[Checks]) -> list[CheckedTerm]:
    """Compare each term with the known one, or else with what follows from the other series. Then apply the laws."""
    derived: Series = {}
    with_sums = dict(series)
    for checks in all_checks:
        derived |= checks.derived(series)
        with_sums |= {name: terms for name, terms in checks.sums(series).items() if terms}
    checked = []
    for name, terms in with_sums.items():
        checked += _check_terms(name, terms, known, derived.get(name, {}))
    for checks in all_checks:
        checked += checks.laws(series, known)
    return checked


def _check_terms(name: str, terms: Terms, known: Known, derived: Terms) -> list[CheckedTerm]:
    first = max(stored.first_order(name) for stored in result_types())
    checked = []
    for p, value in terms.items():
        if p < first:
            if value != 0:
                checked.append(CheckedTerm.of(name, p, value, 0, f"this series starts at {first} crossings"))
        elif p in known.get(name, {}):
            checked.append(CheckedTerm.of(name, p, value, *known[name][p]))
        elif derived.get(p, value) != value:
            checked.append(CheckedTerm.of(name, p, value, derived[p], "derived from this result's other series"))
        else:
            checked.append(CheckedTerm.of(name, p, value, None, ""))
    return checked


class Reference(NamedTuple):
    series: Series
    source: str  # `verify` prints this.


class KnownTerm(NamedTuple):
    value: int
    source: str


_PUBLISHED = Path(__file__).parents[1] / "published"


def table(name: str) -> Series:
    """Read the columns of a CSV file in `published/`."""
    file = read_series(_PUBLISHED / name)
    return {column if column == "G" else column.lower(): file.terms(column) for column in file.columns}


def sequence(name: str) -> Terms:
    """Read the b-file `published/NAME.txt`."""
    return read_series(_PUBLISHED / f"{name}.txt").terms(UNNAMED)


def renamed(references: Iterable[Reference], names: Mapping[str, str]) -> Iterator[Reference]:
    """Keep only the series that are keys of `names`, and rename them to its values."""
    for series, source in references:
        yield Reference({new: series[old] for old, new in names.items() if old in series}, source)
