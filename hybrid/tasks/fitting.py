"""Asymptotic fits of a series, with their spread over windows."""

import functools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hybrid.errors import InputError
from hybrid.files.terms import Terms, read_series
from hybrid.results.counts import Result, find_series
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.settings import PathLike, real_number, whole_number

# The paper's conjecture, and that of Schaeffer and Zinn-Justin (math-ph/0304034).
CONJECTURES = (3.0, 2 + (1 + math.sqrt(13)) / 6)
LEAST_TERMS = 8
_MOST_WINDOWS = 40
_SPREAD_WINDOWS = 4
_POWER_LAW_TERMS = 13
_COLUMNS = ("mu", "alpha", "a", "b")
Parameters = dict[str, float]


@dataclass(frozen=True)
class Estimate:
    """A fit to the last terms. `spread` is each value's range over the last few windows: drift, not an error bar."""

    first_order: int
    last_order: int
    values: Parameters
    spread: Parameters
    history: dict[int, Parameters] = field(repr=False)  # by the window's last order

    def to_dict(self) -> dict[str, Any]:
        history = [{"last_order": order, **values} for order, values in self.history.items()]
        orders = {"first_order": self.first_order, "last_order": self.last_order}
        return {**self.values, "uncertainty": self.spread, **orders, "history": history}


@dataclass(frozen=True)
class Fits(Tabular):
    """A fit that found no solution is None. `mu2` is given for G only."""

    series: str
    log_corrected: Estimate | None
    power_law: Estimate | None
    inverse_powers: dict[int, Estimate | None]  # by the number of powers of 1/n
    fixed_alpha: list[tuple[str, Estimate | None]]  # with the form of the correction
    mu2: Estimate | None
    verdict: str

    def to_dict(self) -> dict[str, Any]:
        return {
            **envelope("fit"),
            "series": self.series,
            **{name: (fit := getattr(self, name)) and fit.to_dict() for name in ("log_corrected", "power_law", "mu2")},
            "inverse_powers": [
                {"powers": powers, **fit.to_dict()} for powers, fit in self.inverse_powers.items() if fit
            ],
            "fixed_alpha": [{"form": form, **fit.to_dict()} for form, fit in self.fixed_alpha if fit],
            "verdict": self.verdict,
        }

    def _named(self) -> list[tuple[str, Estimate | None]]:
        return [
            ("with the logarithm", self.log_corrected),
            ("pure power law", self.power_law),
            *((f"{powers} powers of 1/n", fit) for powers, fit in self.inverse_powers.items()),
            *((f"alpha fixed, {form}", fit) for form, fit in self.fixed_alpha),
        ]

    def _rows(self) -> Rows:
        names = (*_COLUMNS, "mu2")
        rows: Rows = [
            ["fit", "first_order", "last_order", *(f"{name}{end}" for name in names for end in ("", "_spread"))]
        ]
        for label, fit in [*self._named(), ("mu2", self.mu2)]:
            if fit:
                rows.append(
                    [
                        label,
                        fit.first_order,
                        fit.last_order,
                        *(d.get(n) for n in names for d in (fit.values, fit.spread)),
                    ]
                )
        return rows

    def to_table(self) -> str:
        def cell(fit: Estimate, name: str) -> str:
            spread = f" +- {fit.spread[name]:.4f}" if fit.spread.get(name) else ""
            return f"{fit.values[name]:.4f}{spread}" if name in fit.values else ""

        rows: Rows = [["fit", "orders", *_COLUMNS]]
        for label, fit in self._named():
            cells = (
                [f"{fit.first_order}..{fit.last_order}", *(cell(fit, n) for n in _COLUMNS)]
                if fit
                else ["-", "no solution"]
            )
            rows.append([label, *cells])
        text = f"{self.series}(p) ~ mu^n n^-alpha (a ln n + b), with n = p + 1\n\n" + aligned(rows, left=range(6))
        if self.mu2:
            text += f"\nmu2 = {cell(self.mu2, 'mu2')}"
            text += f" with the fitted tail of the sum; {self.mu2.values['truncated']:.4f} without it\n"
        return f"{text}\n{self.verdict}\n"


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


def _verdict(free: list[Estimate], diagrams: bool) -> str:
    steady = [fit for fit in free if fit.spread.get("alpha", math.inf) < 0.5]
    if len(steady) < 2:
        return "The fits do not settle: the terms are too few or too uneven to decide mu or alpha."
    mus, alphas = ([fit.values[name] for fit in steady] for name in ("mu", "alpha"))
    text = (
        f"The {len(steady)} free fits that settle put mu between {min(mus):.3f} and {max(mus):.3f}, and alpha between "
        f"{min(alphas):.2f} and {max(alphas):.2f}.\nEach +- is only the drift over the last {_SPREAD_WINDOWS} windows; "
        "the choice of form matters more."
    )
    if diagrams and max(alphas) - min(alphas) > 0.1:
        text += f"\nThe data do not decide between the conjectures alpha = 3 and alpha = {CONJECTURES[1]:.3f}."
    return text


def _terms_of(source: Any, series: str | None, first_order: int) -> tuple[str, Terms]:
    if isinstance(source, Result):
        name = find_series(series or source.main_series, source.series)
        return name, dict(enumerate(source.series[name]))
    if isinstance(source, str | os.PathLike):
        file = read_series(source, first_order)
        name = file.choose(series, ("G", "total"))
        return name, file.terms(name)
    return "terms", {p: whole_number(term, "each term", 0) for p, term in enumerate(source, first_order)}


def fit(
    source: PathLike | Result | Sequence[int],
    series: str | None = None,
    *,
    alpha: float | None = None,
    last_order: int | None = None,
    first_order: int = 0,
) -> Fits:
    """Fit a result, a file or a list of terms, up to `last_order`. A list starts at `first_order`.

    `alpha` is held fixed in some of the fits; by default each of the two conjectures is.
    """
    from hybrid.series import fits

    name, terms = _terms_of(source, series, whole_number(first_order, "--first-order", 0))
    if last_order is not None:
        terms = {p: term for p, term in terms.items() if p <= whole_number(last_order, "--last-order", 0)}
    usable = [p for p in terms if p > max((q for q, term in terms.items() if not term), default=-1)]
    if len(usable) < LEAST_TERMS:
        raise InputError(
            f"too few terms: a fit needs {LEAST_TERMS} non-zero ones in a row, and {name} ends in {len(usable)}"
        )
    first, last = usable[0], usable[-1]

    def estimate(method: Callable[..., Parameters | None], window: int, **fixed: Any) -> Estimate | None:
        return _estimate(functools.partial(method, terms, **fixed), first, last, window)

    def growth_of_2pi(terms: Terms, orders: range) -> Parameters | None:
        known, fitted = {p: terms[p] for p in range(orders.stop)}, fits.log_corrected(terms, orders)
        if not fitted or fitted["alpha"] < 2:
            return None
        return {"mu2": fits.mu2(known, fitted, tail=True), "truncated": fits.mu2(known, fitted, tail=False)}

    diagrams = first == 0 and [terms[p] for p in range(3)] == [1, 2, 8]  # only G starts like this
    logarithm = estimate(fits.log_corrected, 4)
    pure = estimate(fits.power_law, min(_POWER_LAW_TERMS, len(usable) - _SPREAD_WINDOWS + 1))
    corrected = {powers: estimate(fits.power_law, powers + 3, powers=powers) for powers in (2, 3, 4)}
    held = []
    for value in CONJECTURES if alpha is None else [real_number(alpha, "--alpha", 0)]:
        held.append(("logarithm", estimate(fits.log_corrected, 3, alpha=value)))
        held.append(("2 powers of 1/n", estimate(fits.power_law, 4, powers=2, alpha=value)))
    verdict = _verdict([fit for fit in (logarithm, pure, *corrected.values()) if fit], diagrams)
    return Fits(name, logarithm, pure, corrected, held, estimate(growth_of_2pi, 4) if diagrams else None, verdict)
