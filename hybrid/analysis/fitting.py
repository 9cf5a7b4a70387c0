"""This module defines `fit`, which takes one series from a result, a file or a list, and estimates its growth."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, overload

from hybrid.analysis.results import CONJECTURES, Fits, LoopFits, is_diagrams
from hybrid.errors import InputError, Option
from hybrid.reading.terms import MAX_NUMBERS, UNNAMED, Terms, read_series
from hybrid.results.counts import Result, find_series, plain_name, result_types
from hybrid.results.loops import column_name, column_parts, whole_rows
from hybrid.settings import PathLike, real_number, whole_number

Source = PathLike | Result | Sequence[int] | Mapping[int, int] | Sequence[tuple[int, int]]


@overload
def fit(
    source: Source,
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
    layout: str | None = None,
    loop_weight: float | None = None,
) -> Fits: ...
@overload
def fit(
    source: Source,
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
    layout: str | None = None,
    loop_weight: Iterable[float],
) -> LoopFits: ...
def fit(
    source: Source,
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
    layout: str | None = None,
    loop_weight: float | Iterable[float] | None = None,
) -> Fits | LoopFits:
    """Fit a result, a file, a list of terms, or terms by their orders, up to `last_order`.

    A list starts at `first_order`. `layout`, "list" or "pairs", says how to read a file that has two readings.
    `alpha` is held fixed in some of the fits; by default each of the two conjectures is. `loop_weight` sums counts
    by closed loops with that weight for each loop. A list of weights gives `LoopFits`.
    """
    from hybrid.analysis.estimating import fits_of

    first_order = whole_number(first_order, Option("first_order"), 0)
    last = math.inf if last_order is None else whole_number(last_order, Option("last_order"), 0)
    alpha = None if alpha is None else real_number(alpha, Option("alpha"), 0)
    if loop_weight is None:
        name, terms = _terms_of(source, series, first_order, layout)
        terms = {p: term for p, term in terms.items() if p <= last}
        _require_enough(name, terms)
        return fits_of(name, terms, alpha, _expected_alphas(name, terms, None))
    several = isinstance(loop_weight, Iterable) and not isinstance(loop_weight, str)
    given: Any = loop_weight if several else [loop_weight]
    weights = sorted(set(map(_weight, given)))
    if not weights:
        raise InputError(Option("loop_weight"), " is empty: give at least one weight")
    name, rows = _rows_of(source, series)
    rows = {p: row for p, row in rows.items() if p <= last}
    _require_enough(name, {p: sum(row) for p, row in rows.items()})
    fits = {}
    for n in weights:
        weighted = {p: sum(count * n**k for k, count in enumerate(row)) for p, row in rows.items()}
        fits[float(n)] = fits_of(name, weighted, alpha, _expected_alphas(name, weighted, float(n)), float(n))
    return LoopFits(name, fits, _solved(name)) if several else fits[float(weights[0])]


def _solved(name: str) -> dict[int, tuple[float, float]]:
    """Return the exact mu and alpha of a sum over closed loops, by the weight of a loop."""
    return {n: exact for stored in result_types() for n, exact in stored.solved.get(name, {}).items()}


def _expected_alphas(name: str, terms: Mapping[int, Any], loop_weight: float | None) -> dict[str, float]:
    if loop_weight in _solved(name):
        return {"exact": _solved(name)[int(loop_weight or 0)][1]}
    conjectured = {plain_name(known) for stored in result_types() for known in stored.conjectured}
    if not loop_weight and (is_diagrams(terms) or plain_name(name) in conjectured):
        return dict(CONJECTURES)
    return {}


def _by_order(pairs: Sequence[Any]) -> Terms:
    terms: Terms = {}
    for pair in pairs:
        if not _is_row(pair) or len(pair) != 2:
            raise InputError("each entry must be a term, or each a pair of an order and its term")
        order = whole_number(pair[0], "each order", 0)
        if order in terms:
            raise InputError(f"order {order} comes twice: remove one")
        terms[order] = whole_number(pair[1], "each term", 0)
    orders = sorted(terms)
    step = min((b - a for a, b in itertools.pairwise(orders)), default=1)
    for earlier, order in itertools.pairwise(orders):
        if order - earlier != step:
            raise InputError(f"the terms have a gap, with none of order {earlier + step}: fill it in")
    return {order: terms[order] for order in orders}


def _is_row(entry: Any) -> bool:
    return hasattr(entry, "__len__") and hasattr(entry, "__getitem__") and not isinstance(entry, str | bytes | Mapping)


def _given_terms(source: Any, first_order: int) -> Terms:
    """Check a caller's terms, which are a list, pairs of an order and a term, or a mapping of orders to terms."""
    entries = source.items() if hasattr(source, "items") else source
    if not isinstance(entries, Iterable) or isinstance(source, set | frozenset | bytes | bytearray):
        raise InputError(f"cannot fit a {type(source).__name__}: give a result, a file or a list of terms")
    given = list(itertools.islice(entries, MAX_NUMBERS + 1))
    if len(given) > MAX_NUMBERS:
        raise InputError(f"there are over {MAX_NUMBERS:,} terms, which is the limit: keep the last ones")
    if any(map(_is_row, given)):
        return _by_order(given)
    return {p: whole_number(term, "each term", 0) for p, term in enumerate(given, first_order)}


def _terms_of(source: Any, series: str | None, first_order: int, layout: str | None) -> tuple[str, Terms]:
    if isinstance(source, Result):
        usual = source.main_series if source.main_series in source.series else next(iter(source.series))
        name = find_series(series or usual, source.series)
        return name, source.terms(name)
    if isinstance(source, str | os.PathLike):
        file = read_series(source, first_order, layout)
        name = file.choose(series, [stored.main_series for stored in result_types()])
        terms = file.terms(name, spaced=True, printable=False, skip_estimates=True)
        file.announce([name])
        return name, terms
    return UNNAMED, _given_terms(source, first_order)


def _rows_of(source: Any, series: str | None) -> tuple[str, dict[int, list[int]]]:
    """Choose a sum over closed loops, and return its name and its counts by order and loops."""
    columns: dict[str, Terms] = {}
    file = read_series(source) if isinstance(source, str | os.PathLike) else None
    if isinstance(source, Result):
        columns = {name: dict(enumerate(terms)) for name, terms in source.series.items()}
    elif file:
        columns = {name.lower(): file.terms(name) for name in file.columns if column_parts(name.lower())}
    quantities = {name: quantity for stored in result_types() for name, quantity in stored.summed.items()}
    found = {name: rows for name, quantity in quantities.items() if (rows := whole_rows(columns, quantity))}
    if not found:
        raise InputError(Option("loop_weight"), " needs counts by closed loops: give a whole result that has them")
    aliases = {quantity: name for name, quantity in quantities.items()}
    name = next(iter(found)) if series is None else find_series(aliases.get(series, series), found)
    if file:
        used = {column_name(quantities[name], k) for k in range(max(map(len, found[name].values())))}
        file.announce([column for column in file.columns if column.lower() in used])
    return name, found[name]


_MAX_LOOP_WEIGHT = 1e6  # The weight is raised to the number of loops, so a larger one makes very long terms.


def _weight(value: Any) -> Fraction:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if abs(float(value)) <= _MAX_LOOP_WEIGHT and not isinstance(value, bool):
            return Fraction(float(value)).limit_denominator(10**9)
    raise InputError(Option("loop_weight"), f" must be a number from -1e6 to 1e6, not {value!r}")


def _require_enough(name: str, terms: Terms) -> None:
    from hybrid.analysis.growth import MIN_TERMS
    from hybrid.analysis.ratios import positive_run

    nonzero = sum(term != 0 for term in terms.values())
    if nonzero < MIN_TERMS:
        raise InputError(f"too few terms: a fit needs {MIN_TERMS} non-zero ones, and {name} has {nonzero}")
    if len(positive_run(terms)) >= MIN_TERMS or min(terms.values()) < 0:
        return
    raise InputError(
        f"too few terms are evenly spaced: {name} has zeros at uneven orders, and a fit needs {MIN_TERMS} "
        "non-zero terms at equal steps"
    )
