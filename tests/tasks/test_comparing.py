"""What `compare` runs, concludes and advises."""

import dataclasses
import json

import pytest

import hybrid
from hybrid.system.children import Ended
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


@pytest.fixture
def in_this_process(monkeypatch, cli):
    """Run the commands that `compare` starts here, which spares their start-up."""

    def run_child(function, arguments):
        code, output, messages = cli(*arguments[1:])
        return Ended(code, output.encode(), messages)

    monkeypatch.setattr(comparing, "run_child", run_child)


def test_two_methods_side_by_side(cli, in_this_process):
    compared = hybrid.compare(10, method=["arches", "chords"], reduce="none")
    assert compared.agree and [run.method for run in compared.runs] == ["arches", "chords"] * 4
    assert [run.moves_ratio for run in compared.runs[:2]] == [1, 1] and compared.runs[0].moves > compared.runs[1].moves
    assert "times the time of one by chords" in compared.to_table()
    assert "by arches and chords" in hybrid.plot(compared).get_suptitle()
    assert cli("compare", 10, "--method=chords", "--reduce=none")[0] == 2
    assert cli("compare", 10, "--links", "--method", "chords", "arches")[0] == 2


@pytest.mark.parametrize(
    ("words", "kind", "job"),
    [
        ("--links", "links", lambda: hybrid.links(8)),
        ("--tangles", "tangles", lambda: hybrid.tangles(8)),
        ("--tangles --loops", "tangles", lambda: hybrid.tangles(8, loops=True)),
        ("--tangencies 2 --method chords", "curves", lambda: hybrid.curves(8, 2, method="chords")),
    ],
)
def test_the_other_jobs(cli, in_this_process, words, kind, job):
    code, output, _ = cli("compare", 8, *words.split(), "--format=json")
    compared = json.loads(output)
    assert (code, compared["agree"], compared["kind"]) == (0, True, kind)
    assert compared["runs"][0]["moves"] == job().run.moves
