"""This module extrapolates a quantity that pilots have measured at a few sizes, such as their number of states."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.interface.method import Tuning

_MAX_LOG = 200  # No logarithm of a forecast is larger, so that products of forecasts are still floats.


def extrapolate(sizes: Sequence[int], values: Sequence[float], size: int, tuning: Tuning) -> float:
    """Fit mu^p p^-alpha to the last three values. If the growth is not known, it may also be a power, or level off."""
    points = [(p + 1, math.log(max(value, 1))) for p, value in zip(sizes, values, strict=True)][-3:]
    intervals = [_Interval.between(*pair) for pair in zip(points, points[1:], strict=False)]
    (p, value), target = points[-1], size + 1
    alpha, rate = 0.0, math.log(tuning.growth)
    if len(intervals) == 2:
        early, late = intervals
        alpha = min((late.slope - early.slope) / (early.log_slope - late.log_slope), tuning.max_alpha)
        if tuning.is_growth_known:
            alpha = max(alpha, tuning.min_alpha)
        elif late.slope + alpha * late.log_slope < 0:
            return math.exp(min(value + _slowing_growth(early, late, p, target), _MAX_LOG))
    if intervals:
        rate = intervals[-1].slope + alpha * intervals[-1].log_slope
    if not tuning.is_growth_known:
        rate = max(rate, 0)
    return math.exp(min(value + rate * (target - p) - alpha * math.log(target / p), _MAX_LOG))


class _Interval(NamedTuple):
    """An interval lies between two pilots. The slopes are those of log(value) and of log(p), against p."""

    slope: float
    log_slope: float

    @staticmethod
    def between(low: tuple[int, float], high: tuple[int, float]) -> "_Interval":
        width = high[0] - low[0]
        return _Interval((high[1] - low[1]) / width, math.log(high[0] / low[0]) / width)

    @property
    def exponent(self) -> float:
        """Return the e for which the value grows like p^e over this interval."""
        return self.slope / self.log_slope


def _slowing_growth(early: _Interval, late: _Interval, p: int, target: int) -> float:
    """Return how much log(value) grows from `p` to `target`, if it has grown more slowly than any power of p.

    The exponent is taken to go on falling like a power of p, so the value levels off.
    """
    if late.exponent <= 0 or early.exponent <= 0:
        return 0.0
    # The middle of an interval is at p = 1 / log_slope.
    decay = math.log(early.exponent / late.exponent) / math.log(early.log_slope / late.log_slope)
    if decay <= 0:  # This happens only by rounding.
        return late.exponent * math.log(target / p)
    exponent_at_p = late.exponent * (p * late.log_slope) ** -decay
    return -exponent_at_p * math.expm1(-decay * math.log(target / p)) / decay
