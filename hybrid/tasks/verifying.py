"""Checking counts against the published tables and the closed formulas. Counting never reads these."""

import dataclasses
import functools
from typing import Unpack

from hybrid.errors import InputError
from hybrid.interface.problem import METHODS
from hybrid.jobs.job import Job
from hybrid.jobs.methods import settings_for
from hybrid.jobs.references import Known, KnownTerm, Series
from hybrid.jobs.registry import JOBS, default_job
from hybrid.reading.terms import SeriesFile, Terms, read_series
from hybrid.results.counts import HIGHEST_NAMED, Result, find_series, plain_name, result_types
from hybrid.results.verifications import CheckedTerm, Verification
from hybrid.settings import Options, PathLike, Settings, read_options, whole_number

DEFAULT_ORDER = 18


def known_terms() -> Known:
    """All that is published, for every job."""
    known: Known = {}
    for job in JOBS.values():
        for name, terms in _published(job).items():
            known.setdefault(name, {}).update(terms)
    return known


@functools.cache
def _published(job: type[Job]) -> Known:
    known: Known = {}
    for series, source in job.published():
        for name, terms in series.items():
            known.setdefault(name, {}).update({p: KnownTerm(term, source) for p, term in terms.items()})
    return known


def _first_order(name: str) -> int:
    """A series is zero before this order."""
    return max(stored.first_order(name) for stored in result_types())


def _check_series(name: str, terms: Terms, known: Known, following: Terms) -> list[CheckedTerm]:
    """A term beyond what is published must still be what follows from the others in its own result."""
    first, checked = _first_order(name), []
    for p, value in terms.items():
        if p < first:
            if value != 0:
                checked.append(CheckedTerm.of(name, p, value, 0, f"this series starts at {first} crossings"))
        elif p in known.get(name, {}):
            checked.append(CheckedTerm.of(name, p, value, *known[name][p]))
        elif following.get(p, value) != value:
            checked.append(CheckedTerm.of(name, p, value, following[p], "derived from this result's other series"))
        else:
            checked.append(CheckedTerm.of(name, p, value, None, ""))
    return checked


def _check(series: Series, known: Known) -> list[CheckedTerm]:
    following: Series = {}
    with_sums = dict(series)
    for job in JOBS.values():
        following |= job.derived(series)
        with_sums |= {name: terms for name, terms in job.sums(series).items() if terms}
    checked = []
    for name, terms in with_sums.items():
        checked += _check_series(name, terms, known, following.get(name, {}))
    for job in JOBS.values():
        checked += job.laws(series, known)
    return checked


def _identify(file: str, terms: Terms, known: Known) -> str:
    """The published series that a column without a known name agrees with for the most part."""
    matches = {}
    for name, theirs in known.items():
        matches[name] = sum(p in theirs and theirs[p].value == term for p, term in terms.items())
    best = max(matches, key=lambda name: matches[name])
    if 2 * matches[best] <= len(set(terms) & set(known[best])) or not matches[best]:
        raise InputError(
            f"{file}: the terms match no published series: name one with --series, or give --first-order for a list"
        )
    return best


def _file_series(file: SeriesFile, only: str | None, known: Known) -> dict[str, Terms]:
    """The columns that have the name of a known series. If none has, each that holds counts is known by its terms."""
    ours = [name for stored in result_types() for name in stored.names(HIGHEST_NAMED)]
    names = {plain_name(name): name for name in (*known, *ours)}
    columns = [column for column in file.columns if plain_name(column) in names]
    if only is not None and len(file.columns) == 1 and not columns:
        columns = list(file.columns)
        names[plain_name(columns[0])] = names.get(plain_name(only)) or find_series(only, known)
    elif only is not None:
        columns = [file.choose(only)]
    columns = columns or file.with_counts()
    found = {column: file.terms(column, spaced=len(columns) == 1) for column in columns}
    file.announce(columns)
    series = {names.get(plain_name(c)) or _identify(file.text.name, terms, known): terms for c, terms in found.items()}
    if len(series) < len(found):
        raise file.text.refuse("two columns hold the same series: choose one with --series")
    return series


def _series_of(results: list[Result], only: str | None) -> Series:
    found = {name: dict(enumerate(terms)) for result in results for name, terms in result.series.items()}
    return {name: terms for name, terms in found.items() if only is None or plain_name(name) == plain_name(only)}


def _count_all(order: int, settings: Settings) -> list[Result]:
    """Every job's samples that the method can count, as far as it reaches."""
    results = []
    for job in JOBS.values():
        for sample in job.samples(order):
            highest = sample.highest_orders().get(settings.method or "")
            if highest is not None:
                results.append(dataclasses.replace(sample, order=min(sample.order, highest)).perform(settings))
    return results


def _recompute(order: int, only: str | None, options: Options) -> list[CheckedTerm]:
    """Where nothing is published, each later method is compared with the first."""
    method = options.get("method")
    each = settings_for(options, [method] if method else [*METHODS])
    largest = default_job()(order)
    for settings in each:
        largest.method(settings)  # so that no method refuses the order only after the others have run
    known = known_terms()
    checked: list[CheckedTerm] = []
    names: list[str] = []
    for settings in each:
        results = _count_all(largest.order, settings)
        names += _series_of(results, None)
        for term in _check(_series_of(results, only), known):
            checked.append(dataclasses.replace(term, method=settings.method or ""))
            counted = KnownTerm(term.value, f"the {settings.method} method")
            known.setdefault(term.series, {}).setdefault(term.order, counted)
    if only is not None:
        find_series(only, dict.fromkeys(names))
    return checked


def verify(
    source: PathLike | Result | None = None,
    series: str | None = None,
    *,
    order: int = DEFAULT_ORDER,
    first_order: int = 0,
    layout: str | None = None,
    **options: Unpack[Options],
) -> Verification:
    """Check a result or a file.

    With neither, recompute by every method, or by `method`: diagrams to `order`, and costlier jobs to less.
    """
    known, settings = known_terms(), read_options(options)
    if source is not None and not isinstance(source, Result):
        file = read_series(source, whole_number(first_order, "--first-order", 0), layout)
        return Verification(_check(_file_series(file, series, known), known))
    if settings.checkpoint or settings.profile:
        raise InputError(
            "verify makes several runs, so it takes no checkpoint or profile: verify a saved result instead"
        )
    if source is None:
        return Verification(_recompute(order, series, options))
    return Verification(_check(_series_of([source], series and find_series(series, source.series)), known))
