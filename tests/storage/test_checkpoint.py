"""Stopping and resuming."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import FIXTURES, GAMMA1, ROOT, TABLE_2, G, run, start, wait_for

import hybrid


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def mid_step(run):
    return run.step >= 21 and run.journal.steps[run.step].states > 0 and run.transfer.tables.frames


def mid_bridge(run):
    return run.stage == "dfs" and len(run.transfer.tables.frames) > 1


FIRST_LEGS = {
    "transfer": ({"max_states": 60_000}, mid_step),
    "lmdb": ({"strategy": "lmdb", "max_states": 1500}, mid_step),
    "dfs": ({"strategy": "dfs", "max_states": 12_000}, mid_bridge),
}


@pytest.mark.parametrize("first", FIRST_LEGS)
@pytest.mark.parametrize(
    "second",
    [
        {"strategy": "transfer", "threads": 3},
        {"strategy": "lmdb", "max_states": 2000},
        {"strategy": "dfs", "max_states": 11_000, "threads": 1},
    ],
)
def test_a_run_resumes_under_other_settings(between_rounds, first, second):
    options, when = FIRST_LEGS[first]
    between_rounds(when)
    with pytest.raises(hybrid.Stopped, match="SIGTERM.*same command") as caught:
        hybrid.count(17, checkpoint="ck", **options)
    assert caught.value.partial.G == G[: len(caught.value.partial.G)]
    result, pure = hybrid.count(17, checkpoint="ck", **second), hybrid.count(17).run
    assert result.G == G[:18] and result.run.legs == 2 and result.run.seconds > caught.value.partial.run.seconds
    assert "dfs" in (first, second["strategy"]) or (result.run.moves, result.run.total_states) == (
        pure.moves,
        pure.total_states,
    )
    assert sorted(os.listdir("ck")) == ["hybrid.lock", "manifest.json"]


def test_curves_and_tangles_resume(between_rounds):
    for job in (lambda: hybrid.curves(10, 4, checkpoint="c", check=True), lambda: hybrid.tangles(13, checkpoint="t")):
        between_rounds(lambda run: run.step == 14)
        with pytest.raises(hybrid.Stopped) as caught:
            job()
        assert hybrid.verify(caught.value.partial).ok
    assert hybrid.curves(10, 4, checkpoint="c", check=True).counts[6, 4] == TABLE_2[6, 4]
    assert hybrid.tangles(13, checkpoint="t").gamma1 == GAMMA1[:14]


def test_a_finished_run_keeps_its_result():
    first, second = (hybrid.count(12, checkpoint="ck") for _ in range(2))
    assert second.series == first.series and second.run == first.run


def test_the_time_limit_checkpoints_and_stops():
    with pytest.raises(hybrid.Stopped, match="time limit"):
        hybrid.count(26, checkpoint="ck", time_limit="1s")
    assert Path("ck/manifest.json").exists()
    with pytest.raises(hybrid.Stopped):
        hybrid.count(8, checkpoint="early", time_limit=0)
    assert hybrid.count(8, checkpoint="early").G == G[:9]


def test_format_1_resumes():
    shutil.copytree(FIXTURES / "checkpoint-1", "ck")
    result = hybrid.count(13, checkpoint="ck", check=True)
    assert result.G == G[:14] and result.run.legs == 2


@pytest.fixture
def stored():
    shutil.copytree(FIXTURES / "checkpoint-1", "ck")
    Path("ck/hybrid.lock").touch()
    return Path("ck/manifest.json")


@pytest.mark.parametrize(
    "job",
    [
        lambda: hybrid.count(14, checkpoint="ck", check=True),
        lambda: hybrid.count(13, checkpoint="ck"),
        lambda: hybrid.count(13, checkpoint="ck", check=True, reduce="none"),
        lambda: hybrid.tangles(13, checkpoint="ck", check=True),
    ],
)
def test_another_problem_is_refused(stored, job):
    before = contents("ck")
    with pytest.raises(hybrid.InputError, match="another problem, `count 13 --check`"):
        job()
    assert contents("ck") == before


def test_a_newer_format_is_refused(stored):
    stored.write_text(json.dumps({**json.loads(stored.read_text()), "format_version": 2}))
    with pytest.raises(hybrid.InputError, match="newer format 2"):
        hybrid.count(13, checkpoint="ck", check=True)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "states-1-0.bin"])
def test_someone_elses_folder_is_refused(name):
    Path("ck").mkdir()
    Path("ck", name).write_text("mine")
    with pytest.raises(hybrid.InputError, match="other files"):
        hybrid.count(4, checkpoint="ck")
    assert contents("ck") == {name: b"mine"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_saves_cleans_up_and_says_how_to_go_on(number):
    job = ["count", 21, "--checkpoint=ck", "--workdir=work", "--format=bfile"]
    with start(*job, "--max-states=5000") as first:
        wait_for(lambda: list(Path("work").glob("*/*.mdb")))
        with pytest.raises(hybrid.InputError, match="a live run holds"):
            hybrid.count(21, checkpoint="ck")
        first.send_signal(number)
        output, messages = first.communicate(timeout=60)
    assert first.returncode == 6 and f"{number.name}: the counting has stopped" in messages
    assert "same command again" in messages and not os.listdir("work")
    assert output.split()[1::2] == list(map(str, G[: len(output.splitlines())])) != []
    second = run(*job)
    assert "resuming from step" in second.stderr and second.stdout.split()[-1] == str(G[21])


def test_the_callers_signal_handlers_come_back():
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGUSR1)
    hybrid.count(3)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGUSR1)) == before


def test_a_short_soak():
    command = [sys.executable, ROOT / "scripts" / "soak.py", "--kills=12", "--damages=40"]
    soak = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert soak.returncode == 0, soak.stderr
    assert "12 kills\n" in soak.stdout and "clear refusals" in soak.stdout
    assert (
        int(re.search(r"(\d+) legs that resumed", soak.stdout)[1]) > 0
    )  # or the kills came too early to test anything
