"""What `compare` concludes and advises, from runs whose outcomes are given."""

import dataclasses
import json

import pytest

from hybrid.tasks import comparing


@pytest.fixture
def outcomes(monkeypatch, counted):
    """Give each run its status in turn. "wrong" is a run that timed out after a wrong count."""

    def arrange(*statuses, note=""):
        pending = list(statuses)

        def run(*arguments):
            status, strategy = pending.pop(0), comparing._STRATEGIES[3 - len(pending)]
            series = {"G": [1, 2, 9]} if status == "wrong" else counted.series
            result = dataclasses.replace(counted, complete=status == "ok", series=series)
            return comparing.ComparedRun(strategy, 2**30, status.replace("wrong", "timed out"), note=note), result

        monkeypatch.setattr(comparing, "_run", run)

    return arrange


@pytest.mark.parametrize(
    ("statuses", "note", "code", "agree", "advice"),
    [
        (["timed out"] * 4, "", 6, None, "To compare them, raise --timeout."),
        (["does not fit"] * 3 + ["ok"], "", 3, None, "To compare them, add a larger cap."),
        (["timed out", "ok", "ok", "ok"], "", 0, True, "RSS, raise --timeout."),
        (["does not fit", "ok", "ok", "ok"], "give --max-states about 9", 0, True, "RSS, raise --max-states."),
        (["ok", "ok", "wrong", "ok"], "", 5, False, "THE COUNTS DIFFER"),
    ],
)
def test_agreement_needs_two_results_and_advice_matches_the_cause(cli, outcomes, statuses, note, code, agree, advice):
    outcomes(*statuses, note=note)
    exit_code, table, _ = cli("compare", 14)
    assert exit_code == code and advice in table and ("counts agree" in table) == bool(agree)
    outcomes(*statuses, note=note)
    assert json.loads(cli("compare", 14, "--format=json")[1])["agree"] is agree
