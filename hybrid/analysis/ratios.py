"""What the terms themselves show: how they are spaced, whether they swing, and where their ratios are heading.

Nothing here solves an equation for the series, so it is an independent check of the approximants.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.analysis.fits import Numbers, power_law, running

PERIODS = (1, 2, 3, 4, 6)  # in terms
_POWERS = (0, 1, 2)  # of 1/n
_ENDS = 4  # the fewest windows that show a drift
_LONG = 64  # from this many terms on, windows are spread out
_SPREAD_OVER = 16  # to one term in every 16th of the series
_NOISE = 1e-6  # in a running exponent, from rounding
_FACTORIAL_POWER = 0.25
_AS_STEADY = 10  # a longer period must make the ratios this many times steadier


class Limit(NamedTuple):
    """Where the ratios are heading."""

    mu: float
    alpha: float
    doubt: float  # relative: how far mu would move if its drift went on for as many terms again


class Windows(NamedTuple):
    """How to pick the terms of a fit from `orders`, so that all are in the same phase of a swing."""

    orders: range
    period: int = 1

    @property
    def gap(self) -> int:
        """The terms from one window to the next. Far out in a series, neighbours are too alike to fit in floats."""
        if len(self.orders) < _LONG:
            return 1
        return len(self.orders) // (_SPREAD_OVER * self.period**2) * self.period + 1

    def latest(self, size: int, most: int) -> list[range]:
        """Up to `most` windows of `size` terms each. The last one ends with the series."""
        spacing = self.gap * self.period
        reach = (size - 1) * spacing
        ends = range(len(self.orders) - 1, reach - 1, -self.gap)[:most]
        return [self.orders[end - reach : end + 1 : spacing] for end in reversed(ends)]


def positive_run(terms: Numbers) -> range:
    """The orders of the last terms that are positive and evenly spaced, with only zeros between and after them."""
    negative = max((p for p, term in terms.items() if term < 0), default=-1)
    orders = [p for p, term in terms.items() if term and p > negative]
    if len(orders) < 2:
        return range(0)
    step, start = orders[-1] - orders[-2], len(orders) - 2
    while start and orders[start] - orders[start - 1] == step:
        start -= 1
    return range(orders[start], orders[-1] + 1, step)


def _swings(terms: Numbers, orders: range, period: int) -> bool:
    """Whether the running exponent, taken over this period, goes up and down at the last orders."""
    last = orders[-(2 * period + 9) :]
    alphas = [values["alpha"] for values in running(terms, last, period).values()]
    changes = [b - a for a, b in itertools.pairwise(alphas)]
    return sum(a * b < -_NOISE for a, b in itertools.pairwise(changes)) >= 3


def _limit(terms: Numbers, windows: Windows, powers: int) -> Limit | None:
    ends = max(_ENDS, windows.period + 1)
    try:
        fits = [power_law(terms, window, powers) for window in windows.latest(powers + 3, ends)]
    except OverflowError:
        return None
    mus = [fit["mu"] for fit in fits]
    if len(fits) < ends or not min(mus):
        return None
    drift = math.log(max(mus)) - math.log(min(mus))
    return Limit(mus[-1], fits[-1]["alpha"], drift * len(windows.orders) / ((ends - 1) * windows.gap))


def limit(terms: Numbers, orders: range, periods: Sequence[int] = PERIODS) -> Limit | None:
    """The steadiest extrapolation of the ratios, over each period and with up to two corrections in 1/n."""
    found = (_limit(terms, Windows(orders, period), powers) for period in periods for powers in _POWERS)
    return min(filter(None, found), key=lambda one: one.doubt, default=None)


def period_of(terms: Numbers, orders: range) -> int:
    """2 for terms that swing with parity, 3 for those that swing in threes, and so on; 1 for smooth ones."""
    if not _swings(terms, orders, 1):
        return 1
    doubts = {period: one.doubt for period in PERIODS[1:] if (one := limit(terms, orders, [period]))}
    least = min(doubts.values(), default=0)
    return next((period for period, doubt in doubts.items() if doubt <= _AS_STEADY * least), 2)


def _last_alphas(terms: Numbers, orders: range, period: int, count: int) -> list[float]:
    """The running exponent at the last few orders that are in one phase, or none if the series is too short."""
    window = next(iter(Windows(orders, period).latest(count + 2, 1)), range(0))
    return [values["alpha"] for values in running(terms, window, 1).values()]


def speeds_up(terms: Numbers, orders: range, period: int) -> bool:
    """Whether the running exponent moves ever faster, as it does while one singularity takes over from another."""
    for phase in range(period):
        alphas = _last_alphas(terms, orders[: len(orders) - phase], period, 4)
        changes = [b - a for a, b in itertools.pairwise(alphas)]
        if len(changes) < 3 or abs(changes[-1]) < _NOISE:
            return False
        if not all(a * b > 0 and abs(b) > abs(a) for a, b in itertools.pairwise(changes)):
            return False
    return True


def outgrows(terms: Numbers, orders: range, period: int) -> bool:
    """Whether the ratios rise like a power of the order. The running exponent of n!^s is s n."""
    alphas = _last_alphas(terms, orders, period, 4)
    least = _FACTORIAL_POWER * Windows(orders, period).gap * period
    return len(alphas) == 4 and alphas[0] > 0 and all(b - a > least for a, b in itertools.pairwise(alphas))
