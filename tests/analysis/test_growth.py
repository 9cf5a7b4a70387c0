"""`fit` is right or silent: a quick part of the battery, and series of other shapes."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from battery import BATTERY, NOT_OF_THE_FORM, catalan, is_wrong, published, settled
from support import ROOT, G

import hybrid

CATALAN = [catalan(n) for n in range(30)]


@pytest.mark.parametrize("name", BATTERY)
def test_no_settled_mu_is_wrong(name):
    """scripts/calibrate does this at every length."""
    known = BATTERY[name]
    for length in (8 + len(name) % 6, 20):
        fits = hybrid.fit(known.cut(length))
        assert not any(is_wrong(fit, known) for fit in settled(fits))
    assert (
        fits.growth
        or known.kind == NOT_OF_THE_FORM
        or name in ("rooted trees", "free trees", "close behind", "honeycomb walks")
    )


def test_stray_roots_do_not_decide_at_the_loop_weight_1_5():
    fits = hybrid.fit(ROOT / "results/links-30-plain.json", loop_weight=[1, 1.5, 2], last_order=20).fits
    mus = [fit.growth.values["mu"] for fit in fits.values()]
    assert mus == pytest.approx([12, 12.286, 4 * math.pi], abs=0.002)


def test_nor_do_they_when_a_long_series_draws_them_together():
    """The fits in powers of 1/n give 11.709, and so do the approximants through 34 crossings."""
    fits = hybrid.fit(ROOT / "results/links-37-plain.json", loop_weight=0.5)
    assert fits.growth.values["mu"] == pytest.approx(11.709, abs=0.001)


def test_what_is_unsettled_is_so_in_every_format():
    fits = hybrid.fit(BATTERY["honeycomb walks"].cut(9))  # all approximants say 2, where mu is 1.848
    document = json.loads(fits.to_json())
    assert document["growth"] is None and not document["approximants"]["settled"]
    assert {row["status"] for row in csv.DictReader(fits.to_csv().splitlines())} == {"unsettled"}
    assert "mu is not settled" in fits.to_table() and " settled\n" not in fits.to_table()
    labels = [line.get_label() for line in hybrid.plot(fits).axes[0].get_lines()]
    assert all("unsettled" in label or "does not settle" in label for label in labels) and len(labels) > 2


@pytest.mark.parametrize(
    ("name", "length", "cause"),
    [
        ("factorials", 20, "outgrow"),
        ("hidden behind a larger amplitude", 12, "another singularity"),
        ("hidden behind a larger amplitude", 16, "the ratios head for 3"),
    ],
)
def test_the_verdict_names_the_cause(name, length, cause):
    fits = hybrid.fit(BATTERY[name].cut(length))
    assert fits.growth is None and cause in fits.verdict


@pytest.mark.parametrize("length", [30])
def test_numerical_semigroups_are_not_settled(length):
    """The approximants stand still at 1.587, and so do the ratios nearby, but mu is 1.618."""
    fits = hybrid.fit(BATTERY["numerical semigroups"].cut(length))
    assert not settled(fits) and "do not yet behave like" in fits.verdict


@pytest.mark.slow
def test_approximants_without_an_exponent_confirm_no_power_law():
    fits = hybrid.fit(BATTERY["slightly stretched"].cut(37))
    assert fits.growth and not any(fit and fit.settles for _, fit in fits.free_fits())


@pytest.mark.parametrize(("series", "order"), [("k0", 14), ("k1", 16), ("k1", 20), ("k2", 20), ("prime_k0", 16)])
def test_the_verdict_agrees_with_the_table(series, order):
    fits = hybrid.fit(ROOT / "results/links-30-plain.json", series, last_order=order)
    rows = [row for row in fits.to_table().split("\n\n")[1].splitlines() if row.endswith((" settled", "mu only"))]
    rows = [row for row in rows if "approximants" not in row]
    free = [row for row in rows if "fixed" not in row]
    assert ("fits do not settle" in fits.verdict) == (not rows)
    assert not free or ("The one free fit" if len(free) == 1 else f"The {len(free)} free fits") in fits.verdict
    gives_alpha = "and alpha at" in fits.verdict or "and alpha between" in fits.verdict
    assert gives_alpha == any(row.endswith(" settled") for row in free)


def test_a_double_root_gives_the_dominant_exponent():
    for name in ("harmonic", "two exponents"):
        assert hybrid.fit(BATTERY[name].cut(24)).approximants.values["alpha"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("step", [2, 3])
def test_zeros_between_the_terms_and_orders_in_steps(step):
    aerated = [0 if p % step else CATALAN[p // step] for p in range(20 * step)]
    Path("f").write_text("".join(f"{p} {term}\n" for p, term in enumerate(aerated) if term))
    for fits in (hybrid.fit(aerated), hybrid.fit("f")):
        assert fits.growth.values == pytest.approx({"mu": 4 ** (1 / step), "alpha": 1.5})
        assert fits.approximants.last_order == fits.power_law.last_order == 19 * step and fits.step == step
        assert f"for each order, or 4.000000 for each step of {step}" in fits.verdict and "swing" not in fits.verdict


def test_zeros_elsewhere_are_named():
    with pytest.raises(hybrid.InputError, match="zeros at uneven orders"):
        hybrid.fit([term if p % 3 else 0 for p, term in enumerate(CATALAN)])
    fits = hybrid.fit([*CATALAN[:12], 0, 0])
    assert fits.growth.values["mu"] == pytest.approx(4) and "after order 11 are all zero" in fits.verdict


def test_semi_meanders_swing_with_parity():
    fits = hybrid.fit(published("A000682")(), first_order=1)
    assert fits.growth.values["mu"] == pytest.approx(3.50184, abs=1e-3) and fits.stride == 2
    assert fits.inverse_powers[2].settles and max(map(len, fits.to_table().splitlines())) < 150


def test_a_thousand_terms():
    fits = hybrid.fit([catalan(n) for n in range(1001)])
    assert fits.growth.values == pytest.approx({"mu": 4, "alpha": 1.5})
    settled = [fit.values["alpha"] for _, fit in fits.free_fits() if fit and fit.settles]
    assert len(settled) >= 4 and settled == pytest.approx([1.5] * len(settled), abs=0.02)


@pytest.mark.parametrize("mu", [4, 4 * 10**40])
def test_terms_of_thousands_of_digits(mu):
    fits = hybrid.fit([(10**5000 + p) * (mu // 4) ** p * CATALAN[p] for p in range(16)])
    assert fits.growth.values["mu"] == pytest.approx(mu) and max(map(len, fits.to_table().splitlines())) < 200
    json.dumps(fits.to_dict(), allow_nan=False)


def test_the_conjectures_are_shown_only_where_they_apply():
    other = hybrid.fit(CATALAN[:10])
    assert "alpha fixed" not in other.to_table() and other.to_dict()["fixed_alpha"]
    assert "alpha fixed at 1.5" in hybrid.fit(CATALAN[:10], alpha=1.5).to_table()
    assert "alpha fixed at 3" in hybrid.fit(G[:10]).to_table()


def test_terms_by_their_orders():
    by_order = dict(enumerate(G[3:16], 3))
    expected = hybrid.fit(G[3:16], first_order=3)
    assert expected.growth.values["mu"] == pytest.approx(11.413, abs=0.02)
    for source in (by_order, list(by_order.items())[::-1], np.array(list(by_order.items())), by_order.items()):
        assert hybrid.fit(source) == expected
    for source, cause in (({**by_order, 17: 1}, "gap"), (set(G), "a set"), ([(0, 1), (0, 2)], "twice")):
        with pytest.raises(hybrid.InputError, match=cause):
            hybrid.fit(source)
