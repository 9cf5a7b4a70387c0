"""Forecasts of a run, extrapolated from small measured ones: the *pilots*.

Totals grow like mu^p p^-alpha, which three pilots fix. The peak grows too unevenly for that, since it falls
between two steps, but keeps its share of the total. At a fixed fraction of the way through a run, the logarithm of
the number of states is close to linear in p, which gives the shape of the curve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hybrid.errors import DoesNotFit
from hybrid.interface.method import Method, Tuning

_CHEAP_MOVES = 200_000  # a pilot this small is always worth running
_PILOTS_SPAN = 8  # the orders that pilots need below a run's own, before the smallest are left out
_MAX_LOG = 200  # of any forecast, so that it stays a float


@dataclass(frozen=True)
class Pilot:
    """What a small run measured."""

    method: Method
    live: Sequence[int]  # before each step
    moves: Sequence[int]
    seconds: float
    max_held: int  # states at any moment, within a step too


def _extrapolate(sizes: Sequence[int], values: Sequence[float], size: int, tuning: Tuning) -> float:
    points = [(p + 1, math.log(max(value, 1))) for p, value in zip(sizes, values, strict=True)][-3:]
    alpha, rate = 0.0, math.log(tuning.growth)
    slopes = [
        ((v2 - v1) / (p2 - p1), math.log(p2 / p1) / (p2 - p1))
        for (p1, v1), (p2, v2) in zip(points, points[1:], strict=False)
    ]
    if len(slopes) == 2:
        alpha = min(
            max((slopes[1][0] - slopes[0][0]) / (slopes[0][1] - slopes[1][1]), tuning.min_alpha), tuning.max_alpha
        )
    if slopes:
        rate = slopes[-1][0] + alpha * slopes[-1][1]
    p, value = points[-1]
    return math.exp(min(value + rate * (size + 1 - p) - alpha * math.log((size + 1) / p), _MAX_LOG))


def _log_at(curve: Sequence[int], fraction: float) -> float:
    place = fraction * (len(curve) - 1)
    below = int(place)
    low, high = (math.log(max(curve[min(at, len(curve) - 1)], 1)) for at in (below, below + 1))
    return low + (high - low) * (place - below)


def _shape(curves: Sequence[Sequence[int]], steps: int) -> list[float]:
    older, newer = curves[max(len(curves) - 3, 0)], curves[-1]
    reach = (steps - len(newer)) / (len(newer) - len(older)) if len(newer) > len(older) else 0
    fractions = [step / max(steps - 1, 1) for step in range(steps)]
    return [math.exp((1 + reach) * _log_at(newer, at) - reach * _log_at(older, at)) for at in fractions]


def _group_count(method: Method) -> int:
    return math.ceil(method.steps / method.steps_per_order)


def _grouped_shape(curves: Sequence[Sequence[int]], method: Method) -> list[float]:
    """`_shape` for each place in a group of steps by itself."""
    size = method.steps_per_order
    places = [_shape([curve[place::size] or [1] for curve in curves], _group_count(method)) for place in range(size)]
    return [places[step % size][step // size] for step in range(method.steps)]


def _group_sums(curve: Sequence[int], size: int) -> list[int]:
    return [sum(curve[first : first + size]) for first in range(0, len(curve), size)]


def _shares_of_moves(curves: Sequence[Sequence[int]], method: Method) -> list[float]:
    """For each group of steps. Which step of a group makes its moves changes with the order, so pilots cannot say."""
    size = method.steps_per_order
    shape = _shape([_group_sums(curve, size) for curve in curves], _group_count(method))
    whole = sum(shape)
    return [value / whole for value in shape]


class Forecast:
    """The pure transfer run of a method, step by step. `correction` is how far off it has been found to be."""

    def __init__(self, method: Method, pilots: Sequence[Pilot] = (), correction: float = 1.0) -> None:
        self.method = method
        self.pace = 1.0  # the pilots' threads over the run's
        self.pilots = list(pilots) or [Pilot(method.at_order(0), [1], [1], 0.0, 1)]
        sizes, last = [pilot.method.size for pilot in self.pilots], self.pilots[-1]
        all_live, self.total_moves = (
            correction * _extrapolate(sizes, totals, method.size, method.tuning)
            for totals in ([sum(p.live) for p in self.pilots], [sum(p.moves) for p in self.pilots])
        )
        self.peak_live = all_live * max(*last.live, 1) / max(sum(last.live), 1)
        self.surge = max(last.max_held / max(*last.live, 1), 1)
        self.max_held = self.peak_live * self.surge
        live = _grouped_shape([pilot.live for pilot in self.pilots], method)
        self.live = [max(value * self.peak_live / max(live), 1) for value in live]
        self.peak_step = live.index(max(live))
        self._shares = _shares_of_moves([pilot.moves for pilot in self.pilots], method)

    def moves_left(self, made: Sequence[int]) -> float:
        """Given the moves of each step so far, of which the last is under way."""
        size = self.method.steps_per_order
        group = (len(made) - 1) // size
        in_group = max(self._shares[group] * self.total_moves - sum(made[group * size :]), 0)
        return in_group + sum(self._shares[group + 1 :]) * self.total_moves

    def at_order(self, order: int) -> "Forecast":
        return Forecast(self.method.at_order(order), [p for p in self.pilots if p.method.problem.order <= order])

    @property
    def margin(self) -> float:
        """The factor to allow on the states, this far past the pilots."""
        orders_past = self.method.size - self.pilots[-1].method.size
        return self.method.tuning.margin**orders_past

    def with_margin(self) -> "Forecast":
        return Forecast(self.method, self.pilots, self.margin)

    def corrected(self, step: int, live: int) -> "Forecast":
        """In the light of the live states that the run itself had before a step.

        Early steps say little of the peak, so there the margin takes their place.
        """
        trust, measured = min(self.live[step] / self.peak_live * 2, 1), max(live, 1) / self.live[step]
        return Forecast(self.method, self.pilots, measured**trust * self.margin ** (1 - trust))

    @property
    def seconds_per_move(self) -> float:
        """The last two pilots' difference leaves out what a run costs whatever its size.

        A move's cost grows with the size of a state, and large tables miss the cache.
        """
        last, before = self.pilots[-1], self.pilots[max(len(self.pilots) - 2, 0)]
        whole = last.seconds / max(sum(last.moves), 1)
        extra = (last.seconds - before.seconds) / max(sum(last.moves) - sum(before.moves), 1)
        return self.pace * min(max(extra, whole / 3), whole) * ((self.method.size + 1) / (last.method.size + 1)) ** 0.5


def make_forecast(method: Method, fly: Callable[[Forecast], Pilot], share: float, max_moves: float) -> Forecast:
    """Run ever larger pilots, while the next would cost at most `share` of the run itself and `max_moves`."""
    stride, problem = method.tuning.period, method.problem
    forecast, pilots = Forecast(method), list[Pilot]()
    first = problem.order % stride
    if problem.order >= method.tuning.first_pilot + _PILOTS_SPAN:
        first += method.tuning.first_pilot // stride * stride
    for order in range(first, problem.order + 1, stride):
        pilot = forecast.at_order(order)
        if pilots and pilot.total_moves > max(min(share * forecast.total_moves, max_moves), _CHEAP_MOVES):
            break
        try:
            pilots.append(fly(pilot))
        except DoesNotFit:
            break
        forecast = Forecast(method, pilots)
    return forecast
