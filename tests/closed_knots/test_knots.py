import dataclasses
import json
import os
import re
import shutil
import signal

import pytest
from support import FIXTURES, forked, published, run, slow

import hybrid
from hybrid.closed_knots import symmetric

KNOTS, AMPHICHIRAL, SHADOWS = ([0, *published(f"{name}.txt")] for name in ("A002864", "amphichiral", "A264759"))
LINKS = {(0, 1): 0} | {(int(r["crossings"]), int(r["components"])): int(r["count"]) for r in published("A059739.csv")}
SAVED = FIXTURES / "knots-1"


def links_to(order):
    return {place: count for place, count in LINKS.items() if place[0] <= order}


@pytest.mark.parametrize(("order",), [*((order,) for order in range(14)), *slow((24,))])
def test_each_order_of_knots_is_right_as_a_run_of_its_own(order):
    result = hybrid.knots(order, check=order % 3 == 0)
    assert result.knots == KNOTS[: order + 1]
    assert result.amphichiral[:14] == AMPHICHIRAL[: order + 1]


@pytest.mark.parametrize(("order",), [(0,), (1,), (2,), (3,), (12,), *slow(*((p,) for p in (*range(4, 12), 24)))])
def test_links_and_shadows(order):
    assert hybrid.knots(order, links=True).counts == links_to(order)
    assert hybrid.knots(order, shadows=True).shadows[:24] == SHADOWS[: order + 1]


@pytest.mark.parametrize("flags", [{}, {"links": True}, {"shadows": True}, {"all_links": True}])
def test_every_format_reads_back_and_verifies(flags, cli):
    result = hybrid.knots(8, **flags)
    assert "OEIS A" in result.to_table() and "<table>" in result._repr_html_()
    for name in ("k.json", "k.csv", "k.b.txt"):
        result.save(name)
        verification = hybrid.verify(name)
        assert verification.ok and sum(term.status == "agree" for term in verification.terms) >= 8
    assert hybrid.load_result("k.json") == result
    assert cli("show", "k.json")[1] == result.to_table()
    for name, terms in result.series.items():
        result.only(name).save("one.json")
        assert hybrid.load_result("one.json").series == {name: terms}


def test_plan_and_profile_have_both_parts():
    plan = hybrid.plan(10, knots=True, links=True)
    assert plan.fits and [stage.kind for stage in plan.stages] == ["symmetric", "transfer"]
    (run,) = hybrid.profile(6, knots=True, profile="p.json").runs
    assert [step.step for step in run.steps] == list(range(len(run.steps)))
    assert hybrid.load_profile("p.json").runs[0].steps == run.steps


def test_saved_results_take_the_place_of_the_plain_run():
    loops, diagrams = hybrid.tangles(7, loops=True), hybrid.count(8)
    loops.save("loops.json")
    assert hybrid.knots(8, links=True, from_tangles="loops.json").counts == links_to(8)
    assert hybrid.knots(8, from_tangles=loops, checkpoint="c").knots == KNOTS[:9]
    assert hybrid.knots(8, checkpoint="c").knots == KNOTS[:9]
    assert hybrid.knots(8, shadows=True, from_tangles=diagrams).shadows == SHADOWS[:9]
    for order, flags, words in [
        (9, {"from_tangles": loops}, "ends at order 7"),
        (8, {"from_tangles": diagrams}, "result of `tangles 7`"),
        (8, {"from_tangles": hybrid.tangles(7), "links": True}, "result of `tangles 7 --loops`"),
    ]:
        with pytest.raises(hybrid.InputError, match=words):
            hybrid.knots(order, **flags)


def test_a_run_that_makes_no_moves_reports_none(cli):
    hybrid.tangles(7).save("tangles.json")
    assert " moves, " in cli("knots", "8")[2].splitlines()[-1]
    summary = cli("knots", "8", "--from-tangles", "tangles.json")[2].splitlines()[-1]
    assert "live states" in summary and "moves" not in summary


def test_a_saved_result_is_verified_first():
    tangles = hybrid.tangles(7)
    wrong = dataclasses.replace(tangles, series=tangles.series | {"gamma1": [*tangles.gamma1[:7], 8]})
    with pytest.raises(hybrid.IntegrityError, match=r"gamma1\(7\)"):
        hybrid.knots(8, from_tangles=wrong)


def test_rows_that_miss_the_count_of_all_links_are_withheld(monkeypatch):
    right = symmetric.all_links

    def wrong(*arguments):
        found = right(*arguments)
        found.every[5] += 1
        return found

    monkeypatch.setattr(symmetric, "all_links", wrong)
    with pytest.raises(hybrid.IntegrityError, match="5 crossings do not add up"):
        hybrid.knots(6, links=True)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("41", 2, "limit of 40"),
        ("37 --links", 2, "limit of 36"),
        ("101 --all-links", 2, "limit of 100"),
        ("38 --method chords", 2, "--method faces"),
        ("8 --method arches", 2, "leave out --method arches"),
        ("8 --links --shadows", 2, "give one of them"),
        ("8 --all-links --checkpoint c", 2, "leave out --checkpoint"),
        ("8 --from-tangles absent.json", 2, "absent.json"),
        pytest.param("40 --memory 1500M", 3, "cannot use the disk: give --memory", marks=pytest.mark.slow),
    ],
)
def test_refusals_come_at_once(cli, words, code, message):
    result = cli("knots", *words.split())
    assert result[:2] == (code, "") and message in result[2].splitlines()[-1]


def test_the_cap_that_a_refusal_names_is_enough():
    refusal = run("knots", 20, "--memory", "20M").stderr
    cap = re.search(r"give (?:--memory|at least) (\d+)M", refusal)[1]
    result = json.loads(run("knots", 20, "--memory", f"{cap}M", "--format", "json").stdout)
    assert result["series"]["knots"][20] == str(KNOTS[20]) and result["run"]["peak_rss_bytes"] <= int(cap) * 2**20


def signalling(number, stage, step):
    def look(now):
        if now.stage == stage and now.step >= step:
            os.kill(os.getpid(), number)

    return look


def test_a_stop_in_each_part_resumes_to_the_same_counts(between_rounds):
    asked = {"links": True, "checkpoint": "c"}
    with pytest.raises(hybrid.Stopped, match="in the symmetric part"):
        hybrid.knots(10, progress=signalling(signal.SIGTERM, "symmetric", 7), **asked)
    with pytest.raises(hybrid.InputError, match="another problem, `knots 10 --links`"):
        hybrid.knots(10, checkpoint="c")
    between_rounds(lambda run: run.step >= run.method.steps * 3 // 4)
    with pytest.raises(hybrid.Stopped) as stop:
        hybrid.knots(10, **asked)
    partial = stop.value.partial
    assert 3 < len(partial.all_links) < 11 and partial.counts == links_to(len(partial.all_links) - 1)
    result = hybrid.knots(10, **asked)
    assert result.counts == links_to(10) and result.run.legs == len(result.run.each_leg) == 3


def test_a_kill_loses_only_what_came_after_the_last_save():
    killing = signalling(signal.SIGKILL, "symmetric", 8)
    assert forked(lambda: hybrid.knots(10, checkpoint="c", checkpoint_every=0, progress=killing)) == -signal.SIGKILL
    seen = []
    assert hybrid.knots(10, checkpoint="c", progress=seen.append).knots == KNOTS[:11]
    assert seen[0].step >= 7 and seen[0].live_states > 0


@pytest.mark.parametrize("name", ["stopped", "finished"])
def test_the_first_layout_of_the_checkpoint_resumes(name):
    shutil.copytree(SAVED / name, "c")
    result = hybrid.knots(8, links=True, checkpoint="c")
    assert result.counts == links_to(8)
    assert result.run.legs == 2  # Even a finished checkpoint of that layout lacks the count of all links.


def test_a_damaged_memo_is_not_used(tmp_path):
    shutil.copytree(SAVED / "stopped", "c")
    (states,) = (tmp_path / "c" / "symmetric").glob("states-*")
    content = bytearray(states.read_bytes())
    content[-3] ^= 1
    states.write_bytes(content)
    with pytest.raises(hybrid.StorageError, match="damaged"):
        hybrid.knots(8, links=True, checkpoint="c")


def test_the_first_results_open():
    assert hybrid.load_result(SAVED / "knots.json").knots == KNOTS[:9]
    assert hybrid.load_result(SAVED / "links.json").counts == links_to(8)
    assert json.loads((SAVED / "links.json").read_text())["counts"][3] == {
        "crossings": 2,
        "components": 2,
        "count": "1",
    }
