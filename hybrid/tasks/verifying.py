"""`verify` checks counts against the published tables and the closed formulas, which counting never reads."""

import dataclasses
from typing import Unpack

from hybrid.errors import InputError, Message, Option
from hybrid.interface.problem import METHODS
from hybrid.jobs.checks import Checks, Known, KnownTerm, Series, check_series, known_terms
from hybrid.jobs.methods import settings_for
from hybrid.jobs.registry import JOBS, default_job
from hybrid.reading.terms import SeriesFile, Terms, read_series
from hybrid.results.counts import HIGHEST_NAMED, Result, find_series, plain_name, result_types
from hybrid.results.verifications import CheckedTerm, Verification
from hybrid.settings import Options, PathLike, Settings, read_options, whole_number
from hybrid.tasks.compiling import compile_all

DEFAULT_ORDER = 18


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

    Without a `source`, count again by every method, or by `method`: diagrams up to `order`, and costlier jobs to less.
    """
    known, settings = known_terms(_all_checks()), read_options(options)
    if source is not None and not isinstance(source, Result):
        file = read_series(source, whole_number(first_order, Option("first_order"), 0), layout)
        return Verification(_check(_file_series(file, series, known), known))
    if settings.checkpoint or settings.profile:
        raise InputError(
            "verify makes several runs, so it takes no checkpoint or profile: verify a saved result instead"
        )
    if source is None:
        return Verification(_recompute(order, series, options))
    return Verification(_check(_series_of([source], series and find_series(series, source.series)), known))


def _all_checks() -> list[Checks]:
    return [job.checks for job in JOBS.values()]


def _check(series: Series, known: Known) -> list[CheckedTerm]:
    return check_series(series, known, _all_checks())


def _identify(file: str, terms: Terms, known: Known) -> str:
    """Name the published series that agrees with most terms of a column whose name is not known."""
    matches = {}
    for name, theirs in known.items():
        matches[name] = sum(p in theirs and theirs[p].value == term for p, term in terms.items())
    best = max(matches, key=lambda name: matches[name])
    if 2 * matches[best] <= len(set(terms) & set(known[best])) or not matches[best]:
        raise InputError(
            f"{file}: the terms match no published series: name one with ",
            Option("series"),
            ", or give ",
            Option("first_order"),
            " for a list",
        )
    return best


def _file_series(file: SeriesFile, only: str | None, known: Known) -> dict[str, Terms]:
    """Read the columns that are named after known series. If none is, identify each column of counts by its terms."""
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
        raise file.text.refuse(Message("two columns hold the same series: choose one with ", Option("series")))
    return series


def _series_of(results: list[Result], only: str | None) -> Series:
    found = {name: dict(enumerate(terms)) for result in results for name, terms in result.series.items()}
    return {name: terms for name, terms in found.items() if only is None or plain_name(name) == plain_name(only)}


def _count_all(order: int, settings: Settings) -> list[Result]:
    """Count each job's samples that the method can do, up to the method's highest order."""
    results = []
    for job in JOBS.values():
        for sample in job.checks.samples(order):
            highest = sample.max_orders().get(settings.method or "")
            if highest is not None:
                results.append(dataclasses.replace(sample, order=min(sample.order, highest)).perform(settings))
    return results


def _recompute(order: int, only: str | None, options: Options) -> list[CheckedTerm]:
    """Count by each method, and check the results. Where nothing is published, compare with the first method."""
    method = options.get("method")
    each = settings_for(options, [method] if method else [*METHODS])
    largest = default_job()(order)
    for settings in each:
        largest.method(settings)  # If a method refuses the order, it does so before any has run.
    if each[0].memory:
        compile_all(each[0].memory)  # If the cap has no room for this, one command of advice covers every method.
    known = known_terms(_all_checks())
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
