"""Asymptotic fits of a series, with their spread: by least squares, and by differential approximants."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, overload

from hybrid.errors import InputError
from hybrid.files.terms import Terms, read_series
from hybrid.results.counts import Result, find_series, plain_name, result_types
from hybrid.results.fits import Approximants, Estimate, Fits, LoopFits, Parameters
from hybrid.results.loops import column_parts, whole_rows
from hybrid.series.solutions import EXACT_GROWTH, EXACT_TANGLE_GROWTH
from hybrid.settings import PathLike, real_number, whole_number

# The paper's conjecture, and that of Schaeffer and Zinn-Justin (math-ph/0304034).
CONJECTURES = (3.0, 2 + (1 + math.sqrt(13)) / 6)
LEAST_TERMS = 8
_MOST_WINDOWS = 40
_SPREAD_WINDOWS = 4
_POWER_LAW_TERMS = 13
_HEAVIEST_LOOP = 1e6
_QUANTITIES = {"G": "count", "sigma2": "prime", "total": "total", "gamma1": "gamma1", "gamma2": "gamma2"}
_EXACT = {"G": EXACT_GROWTH, "total": EXACT_TANGLE_GROWTH}
Source = PathLike | Result | Sequence[int]
Numbers = Mapping[int, int | Fraction]  # by order


def _estimate(method: Callable[[range], Parameters | None], first: int, last: int, window: int) -> Estimate | None:
    history = {}
    for end in range(max(first + window - 1, last - _MOST_WINDOWS), last + 1):
        try:
            if values := method(range(end - window + 1, end + 1)):
                history[end] = values
        except OverflowError:  # a wild fit to terms that do not follow the form
            continue
    if last not in history:
        return None
    recent = [values for end, values in history.items() if end > last - _SPREAD_WINDOWS]
    spread = {
        name: max(v[name] for v in recent) - min(v[name] for v in recent) for name in recent[0] if len(recent) > 1
    }
    return Estimate(last - window + 1, last, history[last], spread, history)


def _approximants(terms: Numbers) -> Approximants | None:
    import numpy as np

    from hybrid.series.approximants import MOST_TERMS, approximants

    start = next((p for p, term in terms.items() if term), 0)
    orders = [p for p in terms if p >= start][-MOST_TERMS:]
    scale = math.lcm(*(terms[p].denominator for p in orders))
    found = approximants([int(terms[p] * scale) for p in orders])
    sound = [(one.mu, one.alpha) for one in found if one.mu is not None]
    if len(sound) < 3:
        return None
    low, middle, high = np.percentile(np.array(sound), (16, 50, 84), axis=0)
    values, spread = (dict(zip(("mu", "alpha"), pair.tolist(), strict=True)) for pair in (middle, (high - low) / 2))
    return Approximants(orders[0], orders[-1], values, spread, len(sound), len(found) - len(sound))


def _verdict(free: list[Estimate], diagrams: bool, alternating: bool) -> str:
    steady = [fit for fit in free if fit.settles]
    if alternating and len(steady) < 2:
        return "The least-squares fits do not settle: the terms alternate with parity. The approximants allow for that."
    if len(steady) < 2:
        return "The least-squares fits do not settle: the terms are too few or too uneven for them."
    mus, alphas = ([fit.values[name] for fit in steady] for name in ("mu", "alpha"))
    text = (
        f"The {len(steady)} free fits that settle put mu between {min(mus):.3f} and {max(mus):.3f}, and alpha between "
        f"{min(alphas):.2f} and {max(alphas):.2f}.\nTheir +- is only the drift over the last {_SPREAD_WINDOWS} "
        "windows; the choice of form matters more."
    )
    if diagrams and max(alphas) - min(alphas) > 0.1:
        text += f"\nThe data do not decide between the conjectures alpha = 3 and alpha = {CONJECTURES[1]:.3f}."
    return text


def _last_run(terms: Numbers, good: Callable[[int | Fraction], bool]) -> list[int]:
    """The orders after the last term that is not good."""
    bad = max((p for p, term in terms.items() if not good(term)), default=-1)
    return [p for p in terms if p > bad]


def _is_conjectured(name: str) -> bool:
    return any(plain_name(name) == plain_name(known) for stored in result_types() for known in stored.conjectured)


def _fits(name: str, terms: Numbers, alpha: float | None, loop_weight: float | None = None) -> Fits:
    from hybrid.series import fits

    usable = _last_run(terms, lambda term: term > 0)  # a negative loop weight may leave few: those fits are None
    first, last = (usable[0], usable[-1]) if len(usable) >= LEAST_TERMS else (1, 0)

    def estimate(method: Callable[..., Parameters | None], window: int, **fixed: Any) -> Estimate | None:
        return _estimate(functools.partial(method, terms, **fixed), first, last, window)

    def growth_of_2pi(terms: Numbers, orders: range) -> Parameters | None:
        known, fitted = {p: terms[p] for p in range(orders.stop)}, fits.log_corrected(terms, orders)
        if not fitted or fitted["alpha"] < 2:
            return None
        return {"mu2": fits.mu2(known, fitted, tail=True), "truncated": fits.mu2(known, fitted, tail=False)}

    diagrams = first == 0 and [terms[p] for p in range(3)] == [1, 2, 8]  # only G starts like this
    expected = {}
    if loop_weight in _EXACT.get(name, {}):
        expected = {"exact": _EXACT[name][int(loop_weight or 0)][1]}
    elif not loop_weight and (diagrams or _is_conjectured(name)):
        expected = dict(zip(("the paper's conjecture", "Schaeffer and Zinn-Justin's"), CONJECTURES, strict=True))
    logarithm = estimate(fits.log_corrected, 4)
    pure = estimate(fits.power_law, min(_POWER_LAW_TERMS, max(len(usable), LEAST_TERMS) - _SPREAD_WINDOWS + 1))
    corrected = {powers: estimate(fits.power_law, powers + 3, powers=powers) for powers in (2, 3, 4)}
    alphas = [alpha] if alpha is not None else list(expected.values() if loop_weight else CONJECTURES)
    held = []
    for value in alphas:
        held.append(("logarithm", estimate(fits.log_corrected, 3, alpha=value)))
        held.append(("2 powers of 1/n", estimate(fits.power_law, 4, powers=2, alpha=value)))
    recent = {p: terms[p] for p in usable[-_MOST_WINDOWS:]}
    stride = 2 if fits.alternates(recent) else 1
    return Fits(
        *(name, logarithm, pure, corrected, held),
        mu2=estimate(growth_of_2pi, 4) if diagrams else None,
        verdict=_verdict([fit for fit in (logarithm, pure, *corrected.values()) if fit], diagrams, stride == 2),
        approximants=_approximants(terms),
        loop_weight=loop_weight,
        held_alphas=[value for value in alphas for _ in range(2)],
        expected_alphas=expected,
        running=fits.running(recent, stride),
        stride=stride,
    )


def _terms_of(source: Any, series: str | None, first_order: int) -> tuple[str, Terms]:
    if isinstance(source, Result):
        usual = source.main_series if source.main_series in source.series else next(iter(source.series))
        name = find_series(series or usual, source.series)
        return name, dict(enumerate(source.series[name]))
    if isinstance(source, str | os.PathLike):
        file = read_series(source, first_order)
        name = file.choose(series, ("G", "total", "k0", "total_k0"))
        return name, file.terms(name)
    if not isinstance(source, Iterable):
        raise InputError(f"cannot fit a {type(source).__name__}: give a result, a file or a list of terms")
    return "terms", {p: whole_number(term, "each term", 0) for p, term in enumerate(source, first_order)}


def _rows_of(source: Any, series: str | None) -> tuple[str, dict[int, list[int]]]:
    """A quantity's name, and its counts by order and closed loops."""
    columns: dict[str, Terms] = {}
    if isinstance(source, Result):
        columns = {name: dict(enumerate(terms)) for name, terms in source.series.items()}
    elif isinstance(source, str | os.PathLike):
        file = read_series(source)
        columns = {name.lower(): file.terms(name) for name in file.columns if column_parts(name.lower())}
    found = {name: rows for name, quantity in _QUANTITIES.items() if (rows := whole_rows(columns, quantity))}
    if not found:
        raise InputError(
            "--loop-weight needs counts by closed loops: give a whole result of links or of looped tangles"
        )
    aliases = {quantity: name for name, quantity in _QUANTITIES.items()}
    name = next(iter(found)) if series is None else find_series(aliases.get(series, series), found)
    return name, found[name]


def _weight(value: Any) -> Fraction:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if abs(float(value)) <= _HEAVIEST_LOOP and not isinstance(value, bool):
            return Fraction(float(value)).limit_denominator(10**9)
    raise InputError(f"--loop-weight must be a number from -1e6 to 1e6, not {value!r}")


def _enough(name: str, terms: int) -> None:
    if terms < LEAST_TERMS:
        raise InputError(f"too few terms: a fit needs {LEAST_TERMS} non-zero ones in a row, and {name} ends in {terms}")


@overload
def fit(
    source: Source,
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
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
    loop_weight: Iterable[float],
) -> LoopFits: ...
def fit(
    source: Source,
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
    loop_weight: float | Iterable[float] | None = None,
) -> Fits | LoopFits:
    """Fit a result, a file or a list of terms, up to `last_order`. A list starts at `first_order`.

    `alpha` is held fixed in some of the fits; by default each of the two conjectures is. `loop_weight` sums the
    counts of links or tangles with that weight for each closed loop. A list of weights gives `LoopFits`.
    """
    first_order = whole_number(first_order, "--first-order", 0)
    last = math.inf if last_order is None else whole_number(last_order, "--last-order", 0)
    alpha = None if alpha is None else real_number(alpha, "--alpha", 0)
    if loop_weight is None:
        name, terms = _terms_of(source, series, first_order)
        terms = {p: term for p, term in terms.items() if p <= last}
        _enough(name, len(_last_run(terms, bool)))
        return _fits(name, terms, alpha)
    several = isinstance(loop_weight, Iterable) and not isinstance(loop_weight, str)
    given: Any = loop_weight if several else [loop_weight]
    weights = sorted(set(map(_weight, given)))
    if not weights:
        raise InputError("--loop-weight is empty: give at least one weight")
    name, rows = _rows_of(source, series)
    rows = {p: row for p, row in rows.items() if p <= last}
    _enough(name, len(_last_run({p: sum(row) for p, row in rows.items()}, bool)))
    fits = {}
    for n in weights:
        weighted = {p: sum(count * n**k for k, count in enumerate(row)) for p, row in rows.items()}
        fits[float(n)] = _fits(name, weighted, alpha, float(n))
    return LoopFits(name, fits, dict(_EXACT.get(name, {}))) if several else fits[float(weights[0])]
