"""This test checks that progress only moves forward, and does move, in every stage of a job."""

import itertools

import pytest

import hybrid
from hybrid.run import observer


@pytest.mark.parametrize(
    ("job", "stages"),
    [
        (lambda report: hybrid.count(14, strategy="dfs", max_states=1500, progress=report), ["transfer", "dfs"]),
        (lambda report: hybrid.knots(14, progress=report), ["symmetric", "transfer"]),
    ],
)
def test_progress_moves_forward_in_every_stage(monkeypatch, job, stages):
    monkeypatch.setattr(observer, "_PROGRESS_SECONDS", 0)
    reports = []
    job(reports.append)
    for earlier, later in itertools.pairwise(reports):
        assert earlier.step <= later.step <= later.last_step and 0 <= earlier.fraction <= later.fraction <= 1
    for stage in stages:
        assert len({report.fraction for report in reports if report.stage == stage}) > 3
