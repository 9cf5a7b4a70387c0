"""The results of `fit`."""

from dataclasses import dataclass, field
from typing import Any

from hybrid.results.tabular import Rows, Tabular, aligned, envelope

Parameters = dict[str, float]
_COLUMNS = ("mu", "alpha", "a", "b")
_UNSETTLED = 0.5  # the drift of alpha
_APPROXIMANTS = "differential approximants"
_CAUTION = (
    "The approximants' +- is their scatter, and no error bar: they can all be wrong alike. A confluent\n"
    "singularity, such as a logarithm or a second exponent, biases alpha."
)


@dataclass(frozen=True)
class Estimate:
    """A fit to the last terms. `spread` is each value's range over the last few windows: drift, not an error bar."""

    first_order: int
    last_order: int
    values: Parameters
    spread: Parameters
    history: dict[int, Parameters] = field(repr=False)  # by the window's last order

    @property
    def settles(self) -> bool:
        return self.spread.get("alpha", _UNSETTLED) < _UNSETTLED

    def to_dict(self) -> dict[str, Any]:
        history = [{"last_order": order, **values} for order, values in self.history.items()]
        orders = {"first_order": self.first_order, "last_order": self.last_order}
        return {**self.values, "uncertainty": self.spread, **orders, "history": history}


@dataclass(frozen=True)
class Approximants:
    """`values` are medians over the approximants that are `used`. `spread` is half the range of their middle 68%."""

    first_order: int
    last_order: int
    values: Parameters
    spread: Parameters
    used: int
    defective: int

    def to_dict(self) -> dict[str, Any]:
        rest = {name: getattr(self, name) for name in ("first_order", "last_order", "used", "defective")}
        return {**self.values, "uncertainty": self.spread, **rest}


def _cell(fit: Estimate | Approximants | None, name: str) -> str:
    if fit is None or name not in fit.values:
        return ""
    digits = 6 if isinstance(fit, Approximants) else 4
    return f"{fit.values[name]:.{digits}f}" + (f" +- {fit.spread[name]:.{digits}f}" if fit.spread.get(name) else "")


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
    approximants: Approximants | None = None
    loop_weight: float | None = None
    held_alphas: list[float] = field(default_factory=list)  # of each entry of `fixed_alpha`
    expected_alphas: dict[str, float] = field(default_factory=dict)  # by a label that says why
    running: dict[int, Parameters] = field(default_factory=dict)  # by order: `ratio` and `alpha`
    stride: int = 1  # of the running estimates: 2 if the terms alternate with parity

    @property
    def title(self) -> str:
        return self.series + (f" at the loop weight {self.loop_weight:g}" if self.loop_weight is not None else "")

    def _summary(self) -> str:
        best = self.approximants or self.power_law
        return self.title + (f", mu {best.values['mu']:.6g}, alpha {best.values['alpha']:.4g}" if best else "")

    def to_dict(self) -> dict[str, Any]:
        single = ("log_corrected", "power_law", "mu2", "approximants")
        return {
            **envelope("fit"),
            "series": self.series,
            "loop_weight": self.loop_weight,
            **{name: (fit := getattr(self, name)) and fit.to_dict() for name in single},
            "inverse_powers": [
                {"powers": powers, **fit.to_dict()} for powers, fit in self.inverse_powers.items() if fit
            ],
            "fixed_alpha": [{"form": form, **fit.to_dict()} for form, fit in self.fixed_alpha if fit],
            "verdict": self.verdict,
        }

    def free_fits(self) -> list[tuple[str, Estimate | None]]:
        """The least-squares fits in which alpha is free, with their labels."""
        corrected = ((f"{powers} powers of 1/n", fit) for powers, fit in self.inverse_powers.items())
        return [("with the logarithm", self.log_corrected), ("pure power law", self.power_law), *corrected]

    def _named(self) -> list[tuple[str, Estimate | Approximants | None]]:
        held = zip(self.held_alphas, self.fixed_alpha, strict=False)
        return [
            *self.free_fits(),
            *((f"alpha fixed at {alpha:.4g}, {form}", fit) for alpha, (form, fit) in held),
            (_APPROXIMANTS, self.approximants),
        ]

    def _rows(self) -> Rows:
        names = (*_COLUMNS, "mu2")
        rows: Rows = [["fit", "first_order", "last_order", *(name + end for name in names for end in ("", "_spread"))]]
        for label, fit in [*self._named(), ("mu2", self.mu2)]:
            if fit:
                numbers = (source.get(name) for name in names for source in (fit.values, fit.spread))
                rows.append([label, fit.first_order, fit.last_order, *numbers])
        return rows

    def _blocks(self) -> list[Rows]:
        rows: Rows = [["fit", "orders", *_COLUMNS]]
        for label, fit in self._named():
            cells = [f"{fit.first_order}..{fit.last_order}", *(_cell(fit, n) for n in _COLUMNS)] if fit else []
            rows.append([label, *(cells or ["-", "no solution"])])
        return [rows]

    def _remarks(self) -> list[str]:
        remarks = [self.verdict]
        if self.mu2:
            truncated = f"{self.mu2.values['truncated']:.4f} without it"
            remarks.insert(0, f"mu2 = {_cell(self.mu2, 'mu2')} with the fitted tail of the sum; {truncated}")
        if found := self.approximants:
            remarks.append(f"{found.used} approximants are used, and {found.defective} defective ones left out.")
            remarks[-1] += f"\n{_CAUTION}"
        return remarks

    def to_table(self) -> str:
        form = f"{self.series}(p) ~ mu^n n^-alpha (a ln n + b), with n = p + 1"
        weight = "" if self.loop_weight is None else f" and the weight {self.loop_weight:g} for each closed loop"
        return "\n".join(
            [f"{form}{weight}\n", aligned(self._blocks()[0], left=range(6)), *(f"{r}\n" for r in self._remarks())]
        )


@dataclass(frozen=True)
class LoopFits(Tabular):
    """The fits of one series by the weight of a closed loop. `exact` has (mu, alpha) where they are known."""

    series: str
    fits: dict[float, Fits]
    exact: dict[int, tuple[float, float]]

    def _summary(self) -> str:
        return f"{self.series} at {len(self.fits)} loop weights from {min(self.fits):g} to {max(self.fits):g}"

    def to_dict(self) -> dict[str, Any]:
        opening = envelope("fit")
        fits = [{k: v for k, v in fit.to_dict().items() if k not in opening} for fit in self.fits.values()]
        exact = [{"loop_weight": n, "mu": mu, "alpha": alpha} for n, (mu, alpha) in self.exact.items()]
        return {**opening, "series": self.series, "loop_weights": fits, "exact": exact}

    def _rows(self) -> Rows:
        tables = {n: fit._rows() for n, fit in self.fits.items()}
        header = next(iter(tables.values()))[0]
        return [[*header, "loop_weight"], *([*row, n] for n, rows in tables.items() for row in rows[1:])]

    def _blocks(self) -> list[Rows]:
        rows: Rows = [["loop weight", "mu", "alpha", "used", "defective", "exact mu", "exact alpha"]]
        for n, fit in self.fits.items():
            found = fit.approximants
            cells = [_cell(found, "mu"), _cell(found, "alpha"), found.used, found.defective] if found else [None] * 4
            exact = next((values for weight, values in self.exact.items() if weight == n), ())
            rows.append([f"{n:g}", *cells, *(f"{value:.8g}" for value in exact)])
        return [rows]

    def _remarks(self) -> list[str]:
        return [f"These are the {_APPROXIMANTS}. The JSON and the CSV also have the other fits.\n{_CAUTION}"]
