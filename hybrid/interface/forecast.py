"""A forecast predicts the states and moves of each step of a run, from a few small measured runs: the *pilots*.

For hybrid's own methods, the sums over all steps grow like mu^p p^-alpha, which three pilots fix. The peak grows too
unevenly for that, since it falls between two steps, but it keeps its share of the sum. At a fixed fraction of the way
through a run, the logarithm of the number of states is close to linear in p, which gives the shape of the curve.

A user's problem may grow in any way. Its peak is extrapolated, and the last pilot's curve is stretched to that.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hybrid.interface.growth import extrapolate
from hybrid.interface.method import Method


class Forecast:
    """A forecast describes the pure transfer run of a method. Its figures are multiplied by `correction`."""

    def __init__(self, method: Method, pilots: Sequence["Pilot"] = (), correction: float = 1.0) -> None:
        self.method = method
        self.pace = 1.0  # This is the pilots' number of threads, divided by the run's.
        self.pilots = list(pilots) or [Pilot(method.at_order(0), [1], [1], 0.0, 1)]
        fit = _fit_sums if method.tuning.is_growth_known else _fit_peak
        live, moves, self._shares = fit(method, self.pilots)
        self.live = [max(correction * states, 1) for states in live]
        self.total_moves, self.peak_live = correction * moves, correction * max(live)
        self.peak_step = live.index(max(live))
        last = self.pilots[-1]
        self.total_states = self.total_moves * last.states / max(sum(last.moves), 1)
        self.surge = max(last.max_held / last.peak, 1)  # Within a step, the tables hold up to this many times more.
        self.max_held = self.peak_live * self.surge

    def at_order(self, order: int) -> "Forecast":
        return Forecast(self.method.at_order(order), [p for p in self.pilots if p.method.problem.order <= order])

    def moves_left(self, step: int, moves_of: Callable[[int], int]) -> float:
        """`step` is under way, and `moves_of` gives the moves that a step has made so far."""
        group, place = divmod(step, self.method.steps_per_order)
        made = sum(map(moves_of, range(step - place, step + 1)))
        return max(self._shares[group] * self.total_moves - made, 0) + self._later_shares[group] * self.total_moves

    @functools.cached_property
    def _later_shares(self) -> list[float]:
        """For each group of steps, this is the share of the moves that come after it."""
        return list(itertools.accumulate(reversed(self._shares[1:]), initial=0.0))[::-1]

    @property
    def seconds_per_move(self) -> float:
        """Use the difference between the last two pilots, which leaves out the fixed cost of a run.

        A move costs more at higher orders, since the states are larger and the tables miss the cache.
        """
        last, before = self.pilots[-1], self.pilots[max(len(self.pilots) - 2, 0)]
        whole = last.seconds / max(sum(last.moves), 1)
        extra = (last.seconds - before.seconds) / max(sum(last.moves) - sum(before.moves), 1)
        return self.pace * min(max(extra, whole / 3), whole) * ((self.method.size + 1) / (last.method.size + 1)) ** 0.5

    @property
    def spread(self) -> float:
        """Return the factor by which the last pilot changed the forecast of the peak."""
        if len(self.pilots) < 2:
            return math.inf
        ratio = _peak(self.method, self.pilots) / _peak(self.method, self.pilots[:-1])
        return max(ratio, 1 / ratio)

    _MIN_PILOTS, _MAX_SPREAD = 4, 3  # A fit takes three pilots, and a fourth has to confirm it within this factor.

    @property
    def doubt(self) -> str:
        """Say why the pilots do not support this forecast, or return "" if they do."""
        last = self.pilots[-1]
        if self.method.tuning.is_growth_known or (last.seconds and last.method.size == self.method.size):
            return ""
        if len(self.pilots) < self._MIN_PILOTS:
            return "too few smaller runs were cheap enough to show the growth, so this forecast may be far off"
        if self.spread > self._MAX_SPREAD:
            return (
                f"the runs up to n={last.method.size} do not agree on the growth, so this forecast may be far off: "
                f"the last of them changed it {self.spread:.2g}-fold"
            )
        return ""

    @property
    def margin(self) -> float:
        """Return the factor by which the states may exceed a forecast that reaches this far past its pilots."""
        orders_past = self.method.size - self.pilots[-1].method.size
        return self.method.tuning.margin**orders_past

    def with_margin(self) -> "Forecast":
        return Forecast(self.method, self.pilots, self.margin)

    def corrected(self, step: int, live: int) -> "Forecast":
        """Scale the forecast to the live states that the run itself had before a step.

        Early steps say little about the peak, so there the margin takes their place.
        """
        trust, measured = min(self.live[step] / self.peak_live * 2, 1), max(live, 1) / self.live[step]
        return Forecast(self.method, self.pilots, measured**trust * self.margin ** (1 - trust))


@dataclass(frozen=True)
class Pilot:
    """This record holds what one small run measured."""

    method: Method
    live: Sequence[int]  # These are the states before each step.
    moves: Sequence[int]
    seconds: float
    max_held: int  # These are the most states at any moment, also within a step.
    states: int = 0  # This many were expanded.

    @property
    def peak(self) -> int:
        return max(*self.live, 1)


# A fit gives the live states of each step, the moves in all, and each group of steps' share of those moves.
Fit = tuple[list[float], float, list[float]]


def _fit_sums(method: Method, pilots: Sequence[Pilot]) -> Fit:
    sizes, last = [pilot.method.size for pilot in pilots], pilots[-1]
    all_live = extrapolate(sizes, [sum(pilot.live) for pilot in pilots], method.size, method.tuning)
    moves = extrapolate(sizes, [sum(pilot.moves) for pilot in pilots], method.size, method.tuning)
    live = _grouped_shape([pilot.live for pilot in pilots], method)
    scale = all_live * last.peak / max(sum(last.live), 1) / max(live)
    return [scale * states for states in live], moves, _shares_of_moves([pilot.moves for pilot in pilots], method)


def _fit_peak(method: Method, pilots: Sequence[Pilot]) -> Fit:
    """Raise the last pilot's curve to a power, so that a plateau stays level and a peak becomes sharper."""
    last, peak = pilots[-1], _peak(method, pilots)
    logs = [_log_at(last.live, fraction) for fraction in _fractions(method.steps)]
    top = max(logs)
    live = [peak ** (value / top) if top else peak for value in logs]
    all_live = sum(live)
    moves = all_live * sum(last.moves) / sum(max(states, 1) for states in last.live)
    return live, max(moves, 1), [states / all_live for states in live]


def _peak(method: Method, pilots: Sequence[Pilot]) -> float:
    """Extrapolate the peak, up to the number of possible keys. States that wait for later steps can pass that."""
    sizes, last = [pilot.method.size for pilot in pilots], pilots[-1]
    peak = extrapolate(sizes, [pilot.peak for pilot in pilots], method.size, method.tuning)
    return min(peak, _possible_keys(method) * max(last.peak / _possible_keys(last.method), 1))


def _possible_keys(method: Method) -> float:
    return 2.0 ** max(partition.key_bits for partition in method.partitions)


def _grouped_shape(curves: Sequence[Sequence[int]], method: Method) -> list[float]:
    """Apply `_shape` separately to each place within a group of steps."""
    size = method.steps_per_order
    places = [_shape([curve[place::size] or [1] for curve in curves], _group_count(method)) for place in range(size)]
    return [places[step % size][step // size] for step in range(method.steps)]


def _shares_of_moves(curves: Sequence[Sequence[int]], method: Method) -> list[float]:
    """Return a share for each group of steps. Which step of a group makes its moves changes with the order."""
    size = method.steps_per_order
    sums = [[sum(curve[first : first + size]) for first in range(0, len(curve), size)] for curve in curves]
    shape = _shape(sums, _group_count(method))
    whole = sum(shape)
    return [value / whole for value in shape]


def _group_count(method: Method) -> int:
    return math.ceil(method.steps / method.steps_per_order)


def _shape(curves: Sequence[Sequence[int]], steps: int) -> list[float]:
    """Extrapolate the pilots' curves to this many steps, linearly in their logarithms."""
    older, newer = curves[max(len(curves) - 3, 0)], curves[-1]
    reach = (steps - len(newer)) / (len(newer) - len(older)) if len(newer) > len(older) else 0
    return [math.exp((1 + reach) * _log_at(newer, at) - reach * _log_at(older, at)) for at in _fractions(steps)]


def _fractions(steps: int) -> list[float]:
    return [step / max(steps - 1, 1) for step in range(steps)]


def _log_at(curve: Sequence[int], fraction: float) -> float:
    """Interpolate the logarithm of a curve at a fraction of its length."""
    place = fraction * (len(curve) - 1)
    below = int(place)
    low, high = math.log(curve[below] or 1), math.log(curve[min(below + 1, len(curve) - 1)] or 1)
    return low + (high - low) * (place - below)
