"""fit, verify, profile, trace and plot."""

import math
from pathlib import Path

import oracle
import pytest
from support import ROOT, G

import hybrid


def test_the_fits_of_the_paper():
    fits = hybrid.fit(G[:23])
    values = fits.log_corrected.values
    assert values["mu"] == pytest.approx(11.416, abs=0.005) and values["alpha"] == pytest.approx(2.97, abs=0.06)
    assert values["a"] == pytest.approx(0.04, abs=0.02) and values["b"] == pytest.approx(0.1, abs=0.03)
    assert fits.power_law.values["alpha"] == pytest.approx(2.76, abs=0.005)
    assert fits.mu2.values["truncated"] == pytest.approx(6.613, abs=0.008)
    assert 0 < fits.log_corrected.spread["mu"] < 0.01 and "do not decide" in fits.verdict
    assert hybrid.fit(G, last_order=22) == fits


def test_fits_recover_known_asymptotics():
    catalan = hybrid.fit([math.comb(2 * n, n) // (n + 1) for n in range(40)], alpha=1.5)
    assert catalan.inverse_powers[3].values["alpha"] == pytest.approx(1.5, abs=1e-3) and catalan.mu2 is None
    assert catalan.fixed_alpha[1][1].values["mu"] == pytest.approx(4, abs=1e-4)
    made = hybrid.fit([round(1e30 * 7**n * n**-2.5 * (0.3 * math.log(n) + 0.2)) for n in range(1, 25)]).log_corrected
    assert [made.values[name] for name in ("mu", "alpha")] == pytest.approx([7, 2.5], abs=1e-3)


def test_uneven_or_short_series_are_called_so():
    assert "do not settle" in hybrid.fit(hybrid.tangles(14), "gamma1").verdict
    with pytest.raises(hybrid.InputError, match="too few terms"):
        hybrid.fit(G[:5])


def test_verify_recomputes():
    verification = hybrid.verify(order=11)
    assert {term.status for term in verification.terms if term.series in ("G", "sigma2", "j1", "gamma1")} == {"agree"}
    assert "closed formula" in verification.to_table() and verification.ok


@pytest.mark.parametrize("form", ["json", "csv", "bfile"])
def test_verify_fails_on_one_changed_digit(cli, counted, form):
    Path("r").write_text(getattr(counted, f"to_{form}")())
    assert cli("verify", "r")[0] == 0
    Path("r").write_text(Path("r").read_text().replace("870772", "870782"))
    code, output, _ = cli("verify", "r")
    assert code == 5 and "870772, not 870782" in output


def test_verify_knows_the_papers_wrong_tangle_counts():
    wrong = [term for term in hybrid.verify(ROOT / "hybrid/published/tangles.csv").terms if term.status != "agree"]
    assert [(term.series, term.order) for term in wrong] == [("gamma1", 18), ("gamma2", 19)]
    assert all("the paper prints" in term.source for term in wrong)


def test_the_profile_of_the_papers_algorithm():
    small, large = hybrid.profile(8, 16, reduce="none", profile="p.csv").runs
    peak = max(large.steps, key=lambda step: step.states)
    assert (peak.step, peak.states, sum(step.states for step in small.steps)) == (21, 321_028, 763)
    assert peak.table_bytes > 8 * peak.states and peak.peak_rss_bytes > peak.table_bytes
    assert hybrid.load_profile("p.csv").runs == [small, large]


def test_trace_has_the_oracles_weights():
    assert [sorted(s.weight for s in step) for step in hybrid.trace(7, reduce="none").steps] == oracle.weights_by_step(
        7
    )
    steps = hybrid.trace(4, reduce="none").steps
    assert list(map(len, steps)) == [1, 1, 2, 2, 5, 7, 7, 2, 1]
    assert (steps[1], steps[8]) == ([("(head a tail a')", 0, 1)], [("(head tail)", 0, 260)])


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_every_plot_is_drawn_and_replaces_only_our_own(counted, name, start):
    for source in (counted, hybrid.profile(0, 4), hybrid.fit(G)):
        hybrid.plot(source, name)
        assert Path(name).read_bytes().startswith(start)
    Path(name).write_bytes(start + b" by someone else")
    with pytest.raises(hybrid.InputError, match="exists"):
        hybrid.plot(counted, name)
