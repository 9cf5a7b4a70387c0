"""This module forecasts the symmetric part, from laws that were fitted to runs of the orders 22 to 40."""

import math
from typing import NamedTuple

from hybrid.budget import MAX_THREADS
from hybrid.run.parts import Needs
from hybrid.system.sizes import MIB


class Request(NamedTuple):
    """A request says what the symmetric part is to count."""

    order: int
    law: "Law | None"  # This is None for all links together, which need no recursion on pairings.
    flypes: bool
    by_components: bool
    command: str  # This command line has all that changes the meaning of the memo.

    @property
    def counts_all_links(self) -> bool:
        """Links by components are checked against the count of all links together."""
        return self.by_components or self.law is None

    def needs(self, threads: int) -> Needs:
        if self.law is None:
            return needs_of_all_links(self.order)
        needs = _needs_of_recursion(self.law, self.order, min(threads, MAX_THREADS))
        if not self.by_components:
            return needs
        check = needs_of_all_links(self.order)
        return needs._replace(
            min_bytes=max(needs.min_bytes, needs.retained_bytes + check.min_bytes),
            min_seconds=needs.min_seconds + check.min_seconds,
        )


class Law(NamedTuple):
    """The memo has `at_30` * `growth`^(p - 30) + `per_square` * p^2 coefficients at order p."""

    at_30: float
    growth: float
    per_square: float
    seconds_each: float  # One thread takes this long for a coefficient, at order 30.
    polynomial_bytes: int = 0  # With loops, a coefficient takes this much besides its slot.


KNOTS = Law(1.68e6, 1.60, 100, 8e-6)
LINKS = Law(7.0e6, 1.66, 100, 17e-6, polynomial_bytes=10)
SHADOWS = Law(1.66e6, 1.60, 100, 6e-6)

SPARE_BYTES = 2 * MIB  # The part stops this far below its cap, which is more than a round and a save can add.
STEPS_PER_ROUND = 2048  # A thread stores at most one coefficient in a step.
_FITTED_AT = 30
_MARGIN = 1.05
_SLOWING = 1.06  # A coefficient takes this much longer with each order.
_THREAD_BYTES = MIB
_CACHE_BYTES = 112  # The term cache can use this much for each coefficient.
_RETAINED_BYTES = 3 * MIB  # Python's heap keeps about this much when the part has ended.


def _needs_of_recursion(law: Law, order: int, threads: int) -> Needs:
    expected = law.at_30 * law.growth ** (order - _FITTED_AT) + law.per_square * order**2
    coefficients = int(_MARGIN * expected) + threads * STEPS_PER_ROUND
    memo = table_bytes(coefficients) + law.polynomial_bytes * coefficients
    return Needs(
        states=coefficients,
        min_bytes=memo + _shapes_bytes(order) + threads * _THREAD_BYTES + SPARE_BYTES,
        cache_bytes=_CACHE_BYTES * coefficients,
        retained_bytes=_RETAINED_BYTES,
        checkpoint_bytes=memo,
        min_seconds=expected * law.seconds_each * _SLOWING ** (order - _FITTED_AT) / threads,
    )


def needs_of_all_links(order: int) -> Needs:
    """Forecast the count from shapes alone. It took 1.1 s at order 30, and its time grows as the fifth power."""
    return Needs(0, _shapes_bytes(order) + SPARE_BYTES, 0, 0, 0, 1.1 * (order / _FITTED_AT) ** 5)


def _shapes_bytes(order: int) -> int:
    """Return the size of the catalogue of shapes, or of their series. Each grows as the cube of the order."""
    return 4 * MIB + 500 * order**3


SLOT_BYTES = 24
PLANNED_LOAD = 0.7


def table_bytes(coefficients: int) -> int:
    return SLOT_BYTES * int(coefficients / PLANNED_LOAD)


def share_of_time(share_of_coefficients: float) -> float:
    """The coefficients that are found first cost the most. The square root was fitted to long runs."""
    return math.sqrt(share_of_coefficients)
