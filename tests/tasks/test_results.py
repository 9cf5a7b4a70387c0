"""The long runs in results/: their terms, and how well `plan` foresees them."""

import json

import pytest
from support import ROOT, run

import hybrid

RESULTS = ROOT / "results"


@pytest.mark.parametrize("name", ["count-28", "tangles-22"])
def test_the_results_in_the_repository_verify_and_confirm_each_other(name):
    plain, checked = (hybrid.load_result(RESULTS / f"{name}-{route}.json") for route in ("plain", "check"))
    assert plain.series == checked.series and plain.run.total_states != checked.run.total_states
    verification = hybrid.verify(plain)
    assert verification.ok and any(term.status == "beyond" for term in verification.terms)
    for series in plain.series:
        assert (RESULTS / f"{name}-{series}.b.txt").read_text().split("\n", 1)[1] == plain.only(series).to_bfile()


@pytest.mark.parametrize(
    ("name", "words", "error"),
    [
        ("count-28-plain", "28 --memory=16G", 0.06),
        ("count-28-check", "28 --memory=2G --check", 0.06),
        ("tangles-22-plain", "22 --memory=4G --tangles", 0.13),
    ],
)
def test_a_plan_is_close_to_a_run_far_past_its_pilots(name, words, error):
    plan = json.loads(run("plan", *words.split(), "--threads=2", "--format=json").stdout)
    real = hybrid.load_result(RESULTS / f"{name}.json").run
    assert plan["moves"] == pytest.approx(real.moves, rel=error)
    if real.peak_disk_bytes:  # such a run counts its unmerged records as live states
        assert 0.95 < plan["disk_bytes"] / real.peak_disk_bytes < 1.3
    else:
        assert (plan["peak_live_states"], plan["disk_bytes"]) == pytest.approx((real.peak_live_states, 0), rel=error)
