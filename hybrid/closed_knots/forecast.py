"""What the symmetric part will need, from laws that were fitted to runs of the orders 22 to 40. Imports no kernel."""

import math
from typing import NamedTuple

from hybrid.system.sizes import MIB

SLOT_BYTES = 24
PLANNED_LOAD = 0.7
STEPS_PER_ROUND = 2048  # a thread stores at most one coefficient in a step
_FITTED_AT = 30
_MARGIN = 1.05
_SLOWING = 1.06  # of each coefficient, with each order
_THREAD_BYTES = MIB
_POLYNOMIAL_BYTES = 10  # for each coefficient, with loops
_SHELF_BYTES = 112  # for each coefficient
_CATALOGUE_BYTES, _CATALOGUE_BYTES_PER_CUBE = 4 * MIB, 500  # it grows as the cube of the order
_ALONE_BYTES_PER_CUBE, _ALONE_SECONDS_AT_30, _ALONE_POWER = 500, 1.1, 5  # and so do the series of shapes alone


class Law(NamedTuple):
    """The number of coefficients: about `growth` times more for each order, and a few for each pair of orders."""

    at_30: float
    growth: float
    per_square: float
    seconds_each: float  # of one thread, at order 30


KNOTS = Law(1.68e6, 1.60, 100, 8e-6)
LINKS = Law(7.0e6, 1.66, 100, 17e-6)
SHADOWS = Law(1.66e6, 1.60, 100, 6e-6)


class Needs(NamedTuple):
    coefficients: int
    memo_bytes: int
    bytes: int  # in all, beyond what the process holds
    seconds: float
    shelf_bytes: int = 0  # what it can use besides. With none, it takes twice the time


def table_bytes(coefficients: int) -> int:
    return SLOT_BYTES * int(coefficients / PLANNED_LOAD)


def share_of_time(share_of_coefficients: float) -> float:
    """The coefficients that are found first cost the most. The square root is fitted to long runs."""
    return math.sqrt(share_of_coefficients)


def needs_of_all_links(order: int) -> Needs:
    seconds = _ALONE_SECONDS_AT_30 * (order / _FITTED_AT) ** _ALONE_POWER
    return Needs(0, 0, _CATALOGUE_BYTES + _ALONE_BYTES_PER_CUBE * order**3, seconds)


def needs(law: Law, order: int, threads: int) -> Needs:
    expected = law.at_30 * law.growth ** (order - _FITTED_AT) + law.per_square * order**2
    coefficients = int(_MARGIN * expected) + threads * STEPS_PER_ROUND
    memo = table_bytes(coefficients)
    seconds = expected * law.seconds_each * _SLOWING ** (order - _FITTED_AT) / threads
    if law is LINKS:
        memo += _POLYNOMIAL_BYTES * coefficients
        seconds += needs_of_all_links(order).seconds
    rest = _CATALOGUE_BYTES + _CATALOGUE_BYTES_PER_CUBE * order**3 + threads * _THREAD_BYTES
    return Needs(coefficients, memo, memo + rest, seconds, _SHELF_BYTES * coefficients)
