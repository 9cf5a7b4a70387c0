"""Stopping and resuming."""

import json
import os
import shutil
import signal
import tarfile
from pathlib import Path

import pytest
from support import FIXTURES, GAMMA1, TABLE_2, G

import hybrid
from hybrid.checkpoint.manifest import saved_problem
from hybrid.interface.problem import Problem


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def manifest(folder="ck"):
    return json.loads(Path(folder, "manifest.json").read_text())


def mid_step(run):
    return run.step >= 16 and run.statistics.steps[run.step].states > 0 and run.transfer.tables.queues


def mid_bridge(run):
    return run.stage == "dfs" and len(run.transfer.tables.queues) > 1


FIRST_LEGS = {
    "transfer": ({"max_states": 10_000}, mid_step),
    "lmdb": ({"strategy": "lmdb", "max_states": 800}, mid_step),
    "dfs": ({"strategy": "dfs", "max_states": 1700}, mid_bridge),
}


@pytest.mark.parametrize("first", FIRST_LEGS)
@pytest.mark.parametrize(
    "second",
    [
        {"strategy": "transfer", "threads": 3},
        {"strategy": "lmdb", "max_states": 1200},
        {"strategy": "dfs", "max_states": 1600, "threads": 1},
    ],
)
def test_a_run_resumes_under_other_settings(between_rounds, first, second):
    options, when = FIRST_LEGS[first]
    between_rounds(when)
    with pytest.raises(hybrid.Stopped, match="SIGTERM.*same command") as caught:
        hybrid.count(14, checkpoint="ck", **options)
    assert caught.value.partial.G == G[: len(caught.value.partial.G)]
    result, pure = hybrid.count(14, checkpoint="ck", **second), hybrid.count(14).run
    assert result.G == G[:15] and result.run.legs == 2 and result.run.seconds > caught.value.partial.run.seconds
    assert "dfs" in (first, second["strategy"]) or (result.run.moves, result.run.total_states) == (
        pure.moves,
        pure.total_states,
    )
    assert sorted(os.listdir("ck")) == ["hybrid.lock", "manifest.json"]


def test_curves_and_tangles_resume(between_rounds):
    for job in (lambda: hybrid.curves(10, 4, checkpoint="c", check=True), lambda: hybrid.tangles(11, checkpoint="t")):
        between_rounds(lambda run: run.step == 14)
        with pytest.raises(hybrid.Stopped) as caught:
            job()
        assert hybrid.verify(caught.value.partial).ok
    assert hybrid.curves(10, 4, checkpoint="c", check=True).counts[6, 4] == TABLE_2[6, 4]
    assert hybrid.tangles(11, checkpoint="t").gamma1 == GAMMA1[:12]


def test_a_finished_run_keeps_its_result():
    first, second = (hybrid.count(12, checkpoint="ck") for _ in range(2))
    assert second.series == first.series and second.run == first.run


def test_the_time_limit_checkpoints_and_stops():
    with pytest.raises(hybrid.Stopped, match="time limit"):
        hybrid.count(26, checkpoint="ck", time_limit="0.3s")
    assert Path("ck/manifest.json").exists()
    with pytest.raises(hybrid.Stopped):
        hybrid.count(8, checkpoint="early", time_limit=0)
    assert hybrid.count(8, checkpoint="early").G == G[:9]


def test_format_1_resumes():
    shutil.copytree(FIXTURES / "checkpoint-1", "ck")
    result = hybrid.count(13, checkpoint="ck", check=True)
    assert result.G == G[:14] and result.run.legs == 2


OLD_JOBS = {
    "count": lambda **options: hybrid.count(12, **options).G == G[:13],
    "curves": lambda **options: all(
        TABLE_2.get(place, count) == count and count > 0
        for place, count in hybrid.curves(7, 3, check=True, **options).counts.items()
    ),
    "tangles": lambda **options: hybrid.tangles(8, **options).gamma1 == GAMMA1[:9],
}


@pytest.mark.parametrize("options", [{}, {"strategy": "lmdb", "max_states": 400, "checkpoint_every": 0.05}])
@pytest.mark.parametrize("kind", OLD_JOBS)
def test_a_spilled_run_of_format_1_resumes(kind, options):
    shutil.copytree(FIXTURES / f"checkpoint-1-{kind}", "ck")
    assert OLD_JOBS[kind](checkpoint="ck", **options)
    assert manifest()["content"]["record"]["legs"] == 2


JOBS_OF_FORMAT_2 = {
    "arches": lambda **options: hybrid.count(12, method="arches", check=True, **options),
    "chords": lambda **options: hybrid.count(15, method="chords", check=True, **options),
    "tangles": lambda **options: hybrid.tangles(13, method="chords", **options),
    "links": lambda **options: hybrid.links(13, **options),
    "faces": lambda **options: hybrid.count(17, method="faces", check=True, **options),
    "faces-tangles": lambda **options: hybrid.tangles(14, loops=True, method="faces", **options),
}


@pytest.mark.parametrize("name", JOBS_OF_FORMAT_2)
def test_a_spilled_run_of_format_2_resumes(name):
    """Those by arches and chords have files that were extended, and blocks that are void."""
    with tarfile.open(FIXTURES / f"checkpoint-2-{name}.tar.gz") as archive:
        archive.extractall("ck", filter="data")
    result = JOBS_OF_FORMAT_2[name](checkpoint="ck")
    assert result.complete and result.run.legs == 2 and hybrid.verify(result).ok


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
    with pytest.raises(hybrid.InputError, match="another problem, `count 13 --method arches --check`"):
        job()
    assert contents("ck") == before


@pytest.mark.parametrize(
    ("problem", "command"),
    [
        (Problem("curves", 9, 2, "none"), "curves 9 --tangencies 2 --method arches --reduce none"),
        (Problem("tangles", 9, method="chords", loops=True), "tangles 9 --loops --method chords"),
        (Problem("links", 9, method="chords", loops=True, check=True), "links 9 --method chords --check"),
    ],
)
def test_the_other_problem_is_named_in_full(problem, command):
    assert problem.command() == command


def test_the_saved_problem_can_be_looked_at(stored):
    before = contents("ck")
    assert saved_problem(Path("ck")) == Problem("count", 13, check=True, method="arches", loops=False)
    assert contents("ck") == before
    assert saved_problem(Path("nowhere")) is saved_problem(stored) is saved_problem(Path("\0")) is None
    for text in ("", "[]", stored.read_text().replace('"order": 13', '"order": 14')):
        stored.write_text(text)
        assert saved_problem(Path("ck")) is None


def test_a_changed_version_is_damage(stored):
    stored.write_text(json.dumps({**manifest(), "format_version": 2}))
    with pytest.raises(hybrid.StorageError, match="damaged"):
        hybrid.count(13, checkpoint="ck", check=True)


def test_a_newer_format_is_refused(stored):
    stored.write_text(json.dumps({**json.loads(stored.read_text()), "format_version": 5}))
    with pytest.raises(hybrid.InputError, match="newer format 5"):
        hybrid.count(13, checkpoint="ck", check=True)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "states-1-0.bin"])
def test_someone_elses_folder_is_refused(name):
    Path("ck").mkdir()
    Path("ck", name).write_text("mine")
    with pytest.raises(hybrid.InputError, match="other files"):
        hybrid.count(4, checkpoint="ck")
    assert contents("ck") == {name: b"mine"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_saves_cleans_up_and_says_how_to_go_on(cli, between_rounds, number):
    job = ["count", 14, "--checkpoint=ck", "--workdir=work", "--format=bfile"]
    between_rounds(lambda run: run._overflow.states, lambda run: signal.raise_signal(number))
    code, output, messages = cli(*job, "--strategy=lmdb", "--max-states=500")
    assert code == 6 and f"{number.name}: the counting has stopped" in messages
    assert "same command again" in messages and not os.listdir("work")
    assert output.split()[1::2] == list(map(str, G[: len(output.splitlines())])) != []
    _, output, messages = cli(*job)
    assert "resuming from step" in messages and output.split()[-1] == str(G[14])


def test_the_callers_signal_handlers_come_back():
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGUSR1)
    hybrid.count(3)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGUSR1)) == before
