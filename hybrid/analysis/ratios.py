"""This module finds how the terms are spaced, whether they swing, and where their ratios are heading.

Nothing here solves an equation for the series, so it is an independent check of the approximants.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.analysis.fits import Numbers, Parameters, power_law, running

PERIODS = (1, 2, 3, 4, 6)  # The terms may swing with one of these periods.
_NOISE = 1e-6  # Rounding moves a running exponent by up to this much.


class Limit(NamedTuple):
    """This is the growth that the ratios are heading for."""

    mu: float
    alpha: float
    doubt: float  # mu would move by this fraction if its drift went on for as many terms again.


# From this many terms on, a window takes one term from every 16th part of the series.
_LONG = 64
_SPREAD_OVER = 16


class Windows(NamedTuple):
    """This picks the terms of a fit from `orders`, so that all are in the same phase of a swing."""

    orders: range
    period: int = 1

    @property
    def gap(self) -> int:
        """Count the terms from one window to the next. Far out, neighbours are too alike to be fitted in floats."""
        if len(self.orders) < _LONG:
            return 1
        return len(self.orders) // (_SPREAD_OVER * self.period**2) * self.period + 1

    def latest(self, size: int, count: int) -> list[range]:
        """Return up to `count` windows of `size` terms each. The last one ends with the series."""
        spacing = self.gap * self.period
        reach = (size - 1) * spacing
        ends = range(len(self.orders) - 1, reach - 1, -self.gap)[:count]
        return [self.orders[end - reach : end + 1 : spacing] for end in reversed(ends)]


def positive_run(terms: Numbers) -> range:
    """Find the orders of the last terms that are positive and evenly spaced, with only zeros among and after them."""
    negative = max((p for p, term in terms.items() if term < 0), default=-1)
    orders = [p for p, term in terms.items() if term and p > negative]
    if len(orders) < 2:
        return range(0)
    step, start = orders[-1] - orders[-2], len(orders) - 2
    while start and orders[start] - orders[start - 1] == step:
        start -= 1
    return range(orders[start], orders[-1] + 1, step)


def _swings(terms: Numbers, orders: range, period: int) -> bool:
    """Tell whether the running exponent, taken over this period, goes up and down at the last orders."""
    last = orders[-(2 * period + 9) :]
    alphas = [values["alpha"] for values in running(terms, last, period).values()]
    changes = [b - a for a, b in itertools.pairwise(alphas)]
    return sum(a * b < -_NOISE for a, b in itertools.pairwise(changes)) >= 3


_POWERS = (0, 1, 2)  # An extrapolation has this many corrections in 1/n.
_ENDS = 4  # It takes this many windows to show a drift.


def _extrapolations(terms: Numbers, windows: Windows, powers: int) -> list[Parameters]:
    """Fit the last few windows, so as to cover every phase. Return nothing if any of them fails."""
    ends = max(_ENDS, windows.period + 1)
    try:
        fits = [power_law(terms, window, powers) for window in windows.latest(powers + 3, ends)]
    except OverflowError:
        return []
    return fits if len(fits) == ends and all(fit["mu"] for fit in fits) else []


def _limit(terms: Numbers, windows: Windows, powers: int) -> Limit | None:
    if not (fits := _extrapolations(terms, windows, powers)):
        return None
    mus = [fit["mu"] for fit in fits]
    drift = math.log(max(mus)) - math.log(min(mus))
    return Limit(mus[-1], fits[-1]["alpha"], drift * len(windows.orders) / ((len(fits) - 1) * windows.gap))


def limit(terms: Numbers, orders: range, periods: Sequence[int] = PERIODS) -> Limit | None:
    """Return the steadiest extrapolation of the ratios, over each period and with up to two corrections in 1/n."""
    found = (_limit(terms, Windows(orders, period), powers) for period in periods for powers in _POWERS)
    return min(filter(None, found), key=lambda one: one.doubt, default=None)


def distance(terms: Numbers, orders: range, mu: float, powers: int) -> float:
    """Measure how far, relatively, the extrapolations with so many corrections stray from mu, over the best period."""
    each = (_extrapolations(terms, Windows(orders, period), powers) for period in PERIODS)
    return min((max(abs(fit["mu"] / mu - 1) for fit in fits) for fits in each if fits), default=math.inf)


_AS_STEADY = 10  # A longer period must make the ratios this many times steadier.


def period_of(terms: Numbers, orders: range) -> int:
    """Return the period with which the terms swing: 1 if they are smooth, 2 if they alternate, and so on."""
    if not _swings(terms, orders, 1):
        return 1
    doubts = {period: one.doubt for period in PERIODS[1:] if (one := limit(terms, orders, [period]))}
    smallest = min(doubts.values(), default=0)
    return next((period for period, doubt in doubts.items() if doubt <= _AS_STEADY * smallest), 2)


def _last_alphas(terms: Numbers, orders: range, period: int, count: int) -> list[float]:
    """Return the running exponent at the last few orders of one phase, or nothing if the series is too short."""
    window = next(iter(Windows(orders, period).latest(count + 2, 1)), range(0))
    return [values["alpha"] for values in running(terms, window, 1).values()]


def speeds_up(terms: Numbers, orders: range, period: int) -> bool:
    """Tell whether the running exponent moves ever faster, as when one singularity takes over from another."""
    for phase in range(period):
        alphas = _last_alphas(terms, orders[: len(orders) - phase], period, 4)
        changes = [b - a for a, b in itertools.pairwise(alphas)]
        if len(changes) < 3 or abs(changes[-1]) < _NOISE:
            return False
        if not all(a * b > 0 and abs(b) > abs(a) for a, b in itertools.pairwise(changes)):
            return False
    return True


_FACTORIAL_POWER = 0.25  # Terms that grow like n! to this power or more are detected.


def outgrows(terms: Numbers, orders: range, period: int) -> bool:
    """Tell whether the ratios rise like a power of the order. The running exponent of n!^s is s n."""
    alphas = _last_alphas(terms, orders, period, 4)
    min_rise = _FACTORIAL_POWER * Windows(orders, period).gap * period
    return len(alphas) == 4 and alphas[0] > 0 and all(b - a > min_rise for a, b in itertools.pairwise(alphas))
