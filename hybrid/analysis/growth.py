"""This module settles the growth a(p) ~ mu^p p^-alpha where the approximants and the ratios confirm each other.

Either can be wrong and look steady. Approximants may agree on a singularity that the series lacks, and ratios may
stand still at a turning point. The thresholds were chosen on tests/battery.py; scripts/calibrate shows what they give.
"""

import math
from typing import NamedTuple

import numpy as np

from hybrid.analysis import approximants, ratios
from hybrid.analysis.fits import Numbers, Parameters

MIN_TERMS = 8
# Widths and doubts are relative to mu.
_EXACT = 1e-10  # Approximants that agree this well have found the series' own equation.
_STEADY_RATIOS = 0.002  # Ratios with so small a doubt need no approximants,
_RATIOS_ALONE = 30  # provided that there are this many terms.
_NO_EXPONENT = 0.5  # If the approximants' alpha scatters more, they show no power law, and so confirm no fit of one.


class Value(NamedTuple):
    values: Parameters  # These are mu for one order, and alpha.
    spread: Parameters


class Approximated(NamedTuple):
    orders: range
    value: Value
    used: int
    defective: int
    width: float


class Finding(NamedTuple):
    period: int
    approximated: Approximated | None  # This is None too if the ratios contradict the approximants.
    doubt: str = ""  # This says why mu is not settled.
    settled: Value | None = None  # This lacks alpha if only mu is settled.
    by_approximants: bool = False
    rough_alpha: float = math.nan  # The ratios give this estimate, if there is a power law at all.


def examine(terms: Numbers, orders: range) -> Finding:
    """Settle the growth, or say why that fails. `orders` are those of the last positive, evenly spaced terms."""
    if len(orders) < MIN_TERMS:
        nonzero = [p for p, term in terms.items() if term]
        step = math.gcd(*(p - nonzero[0] for p in nonzero))
        found = _approximated(terms, step) if step else None
        return Finding(1, found, "the last terms are not all positive, so their ratios can confirm nothing")
    period, limit = ratios.period_of(terms, orders), ratios.limit(terms, orders)
    if not limit:
        return Finding(period, None, "the ratios of the terms are too large or too small for floating point")
    found = _approximated(terms, orders.step)
    if found and _contradicts(limit, found):
        both = f"the approximants put it at {found.value.values['mu']:.4g}, but the ratios head for {limit.mu:.4g}"
        return Finding(period, None, both)
    exact = found is not None and found.width <= _EXACT
    if not exact and ratios.outgrows(terms, orders, period):
        return Finding(period, found, "the ratios keep rising, as those of terms that outgrow every power do")
    if not exact and ratios.speeds_up(terms, orders, period):
        return Finding(period, found, "the running exponent moves ever faster, as if another singularity took over")
    if found and _fails_to_converge(terms, orders, found):
        cause = "the approximants stay scattered, and corrections in 1/n do not bring the ratios to them"
        return Finding(period, found, f"the terms do not yet behave like mu^n n^-alpha, since {cause}")
    doubt = limit.doubt * orders.step  # Like the width, this is for one term.
    if found and _meets_a_demand(found, len(orders), doubt):
        rough_alpha = limit.alpha if found.value.spread.get("alpha", 0) <= _NO_EXPONENT else math.nan
        return Finding(period, found, "", _confirmed(found.value, limit, orders[-1]), True, rough_alpha)
    if len(orders) >= _RATIOS_ALONE and doubt <= _STEADY_RATIOS:
        spread = {"mu": limit.mu * limit.doubt, "alpha": orders[-1] * limit.doubt}
        value = Value({"mu": limit.mu, "alpha": limit.alpha}, spread)
        return Finding(period, found, "", _confirmed(value, limit, orders[-1]), False, limit.alpha)
    scatter = f"scatter by {found.width:.2%}" if found else "agree on no singularity"
    ratio = f"drift by {doubt:.2%}" if doubt < 1 else "show no limit"
    return Finding(period, found, f"on {len(orders)} terms the approximants {scatter}, and the ratios {ratio}")


def _middle(values: list[float]) -> tuple[float, float]:
    """Return the median, and half the range of the middle 68%."""
    low, middle, high = np.percentile(values, (16, 50, 84)).tolist()
    return middle, (high - low) / 2


_MIN_APPROXIMANTS = 3
_MIN_SHARE = 1 / 3  # This share of the approximants that were tried must have the root.


def _approximated(terms: Numbers, step: int) -> Approximated | None:
    """Solve the approximants of the terms that are `step` orders apart, as a series in z^step, zeros included."""
    nonzero = [p for p, term in terms.items() if term]
    start = last = nonzero[-1]
    while start - step >= nonzero[0] and start - step in terms and last - start < (approximants.MAX_TERMS - 1) * step:
        start -= step
    orders = range(start, last + 1, step)
    scale = math.lcm(*(terms[p].denominator for p in orders))
    survey = approximants.survey([int(terms[p] * scale) for p in orders])
    if not survey or len(survey.found) < max(_MIN_APPROXIMANTS, _MIN_SHARE * survey.tried):
        return None
    used = [one for one in survey.found if one.sound]
    if len(used) < _MIN_APPROXIMANTS:  # A confluent singularity can give all of them a stray root.
        used = survey.found
    mu, scatter = _middle([one.mu ** (1 / step) for one in used])
    values, spread = {"mu": mu}, {"mu": max(scatter, mu * survey.width / step)}
    if alphas := [one.alpha for one in used if one.alpha is not None]:
        values["alpha"], spread["alpha"] = _middle(alphas)
    return Approximated(orders, Value(values, spread), len(used), survey.tried - len(used), survey.width)


_ALPHA_SPREAD = 0.1


def _confirmed(value: Value, limit: ratios.Limit, last_order: int) -> Value:
    """Drop alpha unless it is narrow and the ratios show it too. An error in mu moves alpha n times as far."""
    narrow = value.spread.get("alpha", math.inf) <= _ALPHA_SPREAD
    if narrow and abs(value.values["alpha"] - limit.alpha) <= _ALPHA_SPREAD + 2 * last_order * limit.doubt:
        return value
    return Value({"mu": value.values["mu"]}, {"mu": value.spread["mu"]})


_SLACK = 0.005  # The approximants and the ratios may differ by this much, beyond twice the doubt of each.


def _contradicts(limit: ratios.Limit, found: Approximated) -> bool:
    apart = abs(math.log(found.value.values["mu"]) - math.log(limit.mu))
    return apart > 2 * (limit.doubt + found.width) + _SLACK


_SHARP = 0.0005  # A cluster of roots this narrow needs little support from the ratios.
_LOOSE, _LOOSE_TERMS = 0.003, 16  # A cluster may be this wide at this many terms.
_CLOSER = 0.25  # Two corrections in 1/n should cut the ratios' distance from mu to this share.


def _fails_to_converge(terms: Numbers, orders: range, found: Approximated) -> bool:
    """Tell whether neither sign of the assumed form is present.

    In a series of that form, the approximants draw together as terms are added, and corrections in 1/n bring the
    ratios nearer to mu. Irregular terms can lack both, and still give steady estimates that are 2% off.
    """
    if len(orders) < _LOOSE_TERMS or found.width <= max(_SHARP, _LOOSE * (_LOOSE_TERMS / len(orders)) ** 2):
        return False
    plain, corrected = (ratios.distance(terms, orders, found.value.values["mu"], powers) for powers in (0, 2))
    return corrected > _CLOSER * plain


class _Demand(NamedTuple):
    """This is one condition under which the approximants are trusted."""

    min_terms: int
    max_width: float
    max_doubt: float


# The less the ratios confirm, the better the approximants must agree with each other.
_DEMANDS = (
    _Demand(MIN_TERMS, _EXACT, 0.05),
    _Demand(10, _SHARP, 0.02),
    _Demand(_LOOSE_TERMS, _LOOSE, 0.03),
    _Demand(_LOOSE_TERMS, _SHARP, 0.25),
)


def _meets_a_demand(found: Approximated, terms: int, doubt: float) -> bool:
    return any(terms >= one.min_terms and found.width <= one.max_width and doubt <= one.max_doubt for one in _DEMANDS)
