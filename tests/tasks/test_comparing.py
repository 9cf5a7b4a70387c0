"""These tests check what `compare` runs, concludes, advises and saves."""

import contextlib
import csv
import dataclasses
import io
import json
import random
from pathlib import Path

import pytest
from support import FIXTURES

import hybrid
from hybrid.cli.main import main_for_compare
from hybrid.results.comparisons import ComparedRun
from hybrid.system.children import Ended
from hybrid.tasks import child_runs, comparing


@pytest.mark.slow
def test_fresh_processes_give_a_row_for_each_limit_and_a_baseline():
    compared = hybrid.compare(14, "300M", max_states=[1500, 9000], strategy=["transfer", "dfs"], threads=1)
    assert [(run.max_states, run.strategy, run.status) for run in compared.runs] == [
        (1500, "transfer", "does not fit"),
        (1500, "dfs", "ok"),
        (9000, "transfer", "ok"),
        (9000, "dfs", "ok"),
        (None, "transfer", "ok"),
    ]
    refused, bridged, _, _, pure = compared.runs
    assert compared.agree and refused.limit == "max_states" and "--max-states" in refused.note
    assert (pure.time_ratio, pure.cpu_ratio, pure.rss_ratio, pure.cap_bytes) == (1, 1, 1, 300 << 20)
    assert bridged.moves_ratio > 1 and bridged.cpu_ratio == round(bridged.cpu_seconds / pure.cpu_seconds, 2)
    assert bridged.peak_ram_states <= 1500 < pure.peak_ram_states


@pytest.mark.slow
def test_a_run_is_stopped_at_the_timeout():
    compared = hybrid.compare(26, "300M", strategy="lmdb", timeout=0.3)
    assert [run.status for run in compared.runs] == ["timed out"] * 2


@pytest.fixture
def outcomes(monkeypatch, counted):
    """Give each run its status in turn. A number is the time of a run that finishes, and "wrong" has a wrong count."""

    def arrange(*statuses, limit=None):
        pending, started = list(statuses), []

        def measure(job, method, settings):
            status = pending.pop(0)
            started.append(settings)
            run = ComparedRun(settings.strategy, 2**30, status, limit=limit, max_states=settings.max_states)
            if status == "wrong":
                return dataclasses.replace(run, status="timed out"), dataclasses.replace(counted, series={"G": [1, 3]})
            if isinstance(status, str):
                return run, None
            peaks = {"peak_rss_bytes": 100 + status, "peak_disk_bytes": 0, "peak_live_states": 9, "peak_ram_states": 9}
            return dataclasses.replace(run, status="ok", seconds=status, cpu_seconds=2 * status, **peaks), counted

        monkeypatch.setattr(comparing, "measure", measure)
        return started

    return arrange


@pytest.mark.parametrize(
    ("statuses", "limit", "code", "agree", "advice"),
    [
        (["timed out"] * 4, None, 6, None, "To compare them, raise --timeout."),
        (["does not fit"] * 3 + [1], "memory", 3, None, "To compare them, add a larger cap."),
        (["does not fit"] * 3 + [1], "max_disk", 3, None, "To compare them, raise --max-disk."),
        (["timed out", 1, 1, 1], None, 0, True, "RSS, raise --timeout."),
        (["does not fit", 1, 1, 1], "memory", 0, True, "RSS, add a larger cap."),
        ([1, 1, "wrong", 1], None, 5, False, "THE COUNTS DIFFER"),
    ],
)
def test_agreement_needs_two_results_and_advice_matches_the_cause(cli, outcomes, statuses, limit, code, agree, advice):
    outcomes(*statuses, limit=limit)
    exit_code, table, _ = cli("compare", 14)
    assert exit_code == code and advice in table and ("counts agree" in table) == bool(agree)
    outcomes(*statuses, limit=limit)
    assert json.loads(cli("compare", 14, "--format=json")[1])["agree"] is agree


def test_repeats_take_turns_and_give_the_median_and_the_range(outcomes):
    started = outcomes(9, 4, 1, 3, "timed out", 2, 4, 6)
    dfs, lmdb, pure = hybrid.compare(14, strategy=["dfs", "lmdb"], repeats=3).runs
    assert " ".join(settings.strategy for settings in started) == "dfs lmdb transfer dfs lmdb transfer dfs transfer"
    assert (dfs.seconds, dfs.min_seconds, dfs.max_seconds, dfs.time_ratio, dfs.peak_rss_bytes) == (4, 3, 9, 2, 109)
    assert (dfs.cpu_seconds, dfs.min_cpu_seconds, dfs.max_cpu_seconds, dfs.repeats) == (8, 6, 18, 3)
    assert (lmdb.status, lmdb.seconds, pure.seconds) == ("timed out", None, 2)


def test_the_repeats_of_one_run_are_no_agreement(outcomes):
    outcomes("does not fit", 1, 1)
    assert hybrid.compare(14, strategy="dfs", repeats=2).agree is None


def test_no_run_gets_more_than_the_largest_cap_and_only_those_that_recurse_get_the_bridge(cli, outcomes):
    started = outcomes(*[1] * 5)
    words = "--memory 2G 1G --strategy dfs lmdb --bridge-steps 3:5 --no-merge --max-states 500 14"
    assert cli("compare", *words.split())[0] == 0
    assert [(s.memory >> 30, s.max_states, s.bridge_steps, s.merge) for s in started] == [
        (1, 500, (3, 5), False),
        (1, 500, None, False),
        (2, 500, (3, 5), False),
        (2, 500, None, False),
        (2, None, None, False),
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--max-states 500", "order P is missing"),
        ("9 --repeats 0", "--repeats must be"),
        ("9 --max-states 500 1,000", "--max-states must be"),
        ("9 --strategy transfer", "nothing to be compared with"),
        ("9 --strategy lmdb --bridge-steps 2:4", "no run would recurse"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, outcomes, words, cause):
    started = outcomes()
    code, _, message = cli("compare", *words.split())
    assert (code, started) == (2, []) and cause in message


@pytest.fixture
def in_this_process(monkeypatch, capsys):
    """Run the commands that `compare` starts in this process, which saves their start-up."""

    def run_child(function, arguments):
        code, (output, messages) = main_for_compare(arguments), capsys.readouterr()
        return Ended(code, output.encode(), messages)

    monkeypatch.setattr(child_runs, "run_child", run_child)


def test_two_methods_side_by_side(cli, in_this_process):
    compared = hybrid.compare(10, method=["arches", "chords"], reduce="none")
    assert compared.agree and [run.method for run in compared.runs] == ["arches", "chords"] * 4
    assert [run.moves_ratio for run in compared.runs[:2]] == [1, 1] and compared.runs[0].moves > compared.runs[1].moves
    assert compared.settings["reduce"] == "none"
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
    code, output, _ = cli("compare", 8, *words.split(), "--strategy=auto", "--format=json")
    compared = json.loads(output)
    assert (code, compared["agree"], compared["kind"]) == (0, True, kind)
    assert compared["runs"][0]["moves"] == job().run.moves


def without_details(compared):
    runs = [dataclasses.replace(run, stages=[], steps=[], switches=()) for run in compared.runs]
    return dataclasses.replace(compared, runs=runs, settings={})


def test_a_saved_comparison_opens_again(cli, in_this_process):
    compared = hybrid.compare(12, tangles=True, loops=True, max_states=300, strategy=["transfer", "lmdb"], repeats=2)
    assert [run.status for run in compared.runs] == ["does not fit", "ok", "ok"]
    compared.save("c.json")
    compared.save("c.csv")
    with open("semicolons.csv", "w", newline="") as file:
        rows = csv.reader(io.StringIO(compared.to_csv()))
        csv.writer(file, delimiter=";").writerows([["My runs"], *rows])
    assert hybrid.load_comparison("c.json") == compared and cli("show", "c.json")[1] == compared.to_table()
    assert hybrid.load_comparison("c.csv") == hybrid.load_comparison("semicolons.csv") == without_details(compared)
    assert cli("plot", "c.json")[0] == 0 and Path("c.png").exists()
    assert "plot it alone" in cli("plot", "c.json", FIXTURES / "profile-1.json")[2]


def test_comparisons_of_format_1_open_whole(cli):
    saved = json.loads((FIXTURES / "comparison-1.json").read_text())
    opened = hybrid.load_comparison(FIXTURES / "comparison-1.json").to_dict()
    assert all(opened[name] == saved[name] for name in ("order", "agree", "kind", "loops", "version"))
    for old, new in zip(saved["runs"], opened["runs"], strict=True):
        old["steps"] = [step | {"packed_bytes": 0} for step in old["steps"]]
        assert old.items() <= new.items()
    table = (FIXTURES / "comparison-1.csv").read_text().splitlines()
    again = hybrid.load_comparison(FIXTURES / "comparison-1.csv").to_csv().splitlines()
    assert all(new.startswith(old + ",") for old, new in zip(table, again, strict=True))
    assert "RSS, raise --max-states" in cli("show", FIXTURES / "comparison-1.json")[1]
    assert "does not say if they agree" in cli("show", FIXTURES / "comparison-1.csv")[1]


@pytest.mark.parametrize("name", ["comparison-1.json", "comparison-1.csv"])
def test_no_edit_of_a_comparison_ends_in_a_traceback(name):
    text, rng = (FIXTURES / name).read_text(), random.Random(1)
    for _ in range(150):
        at, edit = rng.randrange(min(len(text), 1100)), rng.choice(["", "-", "null", '"', "1e999", ",", "\n", "[]"])
        Path("f").write_text(text[:at] + edit + text[at + rng.randrange(9) :])
        with contextlib.suppress(hybrid.InputError):
            assert hybrid.load_comparison("f").to_table()
