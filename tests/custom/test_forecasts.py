"""A forecast of a user's problem follows the growth of its pilots, says when they show none, and costs little."""

import math

import own_problems as own
import pytest
from own_problems import by_kind, set_case

import hybrid
from hybrid.custom import proof
from hybrid.interface.growth import extrapolate
from hybrid.interface.method import Tuning
from hybrid.run.pilots import Pilots


@pytest.mark.parametrize(
    ("value", "sizes", "size"),
    [
        (lambda n: 3**n / (n + 1) ** 1.5, [6, 8, 10], 20),
        (lambda n: math.comb(n, n // 2), [8, 10, 12], 40),
        (lambda n: (n + 1) ** 3, [10, 14, 22], 5000),
        (lambda n: 924, [4, 6, 10], 5000),
        (lambda n: 184_756 * (1 - 0.5**n) ** 12, [4, 6, 8], 5000),
    ],
    ids=["exponential", "binomial", "power", "level", "levelling"],
)
def test_each_form_of_growth_is_extrapolated(value, sizes, size):
    found = extrapolate(sizes, list(map(value, sizes)), size, Tuning(is_growth_known=False))
    assert value(size) / 1.5 < found < 1.5 * value(size)


@pytest.mark.parametrize(("name", "n"), [("polygons", 10), ("semimeanders", 30)])
def test_a_forecast_from_small_pilots(monkeypatch, name, n):
    monkeypatch.setattr("hybrid.run.pilots.THOROUGH_MOVES", 3e5)
    plan, real = hybrid.plan(n, run=own.example(name)), own.example(name).run(n).run
    assert plan.pilot_orders[-1] < n and "far off" not in plan.note
    assert 1 / 2 < plan.peak_live_states / real.peak_live_states < 2 and 1 / 2 < plan.moves / real.moves < 2


def test_a_forecast_that_the_pilots_do_not_support_says_so(monkeypatch):
    monkeypatch.setattr("hybrid.run.pilots.THOROUGH_MOVES", 4e4)
    assert "may be far off" in hybrid.plan(12, run=own.example("polygons")).note


def test_a_run_that_will_outgrow_the_moduli_does_not_fit():
    set_case([(own.GROWS, 2**60)], [range(16), range(2**60, 2**60 + 1)], steps=70, totals=70)
    plan = hybrid.plan(0, run=by_kind)
    assert not plan.fits and f"the limit is {proof.MAX_BITS}" in plan.note


def test_a_long_thin_run_has_no_pilots(monkeypatch):
    monkeypatch.setattr(Pilots, "_run", lambda *arguments, **keywords: pytest.fail("a pilot costs as much as the run"))
    set_case([(own.CANCELS, 0)], [range(16), range(1)], steps=1000)
    assert by_kind.run(40).totals == [1000]
