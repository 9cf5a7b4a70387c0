"""A save writes what has changed since the last, and is whole all the same."""

import itertools
import json
import os
import shutil
import signal
import tracemalloc
from pathlib import Path

import pytest
from support import G

import hybrid
from hybrid.run.attempt import Attempt


def save(run):
    run.save()


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


@pytest.fixture
def at_each_pause(monkeypatch):
    def arrange(action):
        pause = Attempt.measure

        def wrapped(run, step, busy, shares):
            if run._snapshots and not run.supervisor.is_restoring and run.statistics.attempts == 1:
                action(run)
            return pause(run, step, busy, shares)

        monkeypatch.setattr(Attempt, "measure", wrapped)

    return arrange


def test_a_save_soon_after_another_writes_under_a_quarter_of_the_store(at_each_pause):
    shares, pauses = [], itertools.count()

    class Enough(Exception):
        pass

    def measure(run):
        if run._overflow.states > 30_000 and next(pauses) % 10 == 0:
            before = bytes_written()
            save(run)
            whole = sum(path.stat().st_size for path in Path("ck").iterdir())
            shares.append((bytes_written() - before) / whole)
            if len(shares) == 6:
                raise Enough

    at_each_pause(measure)
    with pytest.raises(Enough):
        hybrid.count(19, method="arches", strategy="lmdb", max_states=4000, checkpoint="ck")
    assert shares[0] > 0.9 and 0.25 > max(shares[1:])


@pytest.mark.parametrize(("method", "order"), [("arches", 12), ("chords", 14)])
def test_every_save_resumes(at_each_pause, monkeypatch, method, order):
    """This includes saves that find spilled partitions half read, whatever the saves before them."""
    copies, pauses = [], itertools.count()

    def save_and_copy(run):
        if run._overflow.states > 300 and next(pauses) % 7 == 0 and len(copies) < 5:
            save(run)
            entries = json.loads(Path("ck/manifest.json").read_text())["content"]["files"]
            assert set(os.listdir("ck")) == {"hybrid.lock", "manifest.json", *(entry["name"] for entry in entries)}
            if any("void" in entry for entry in entries):
                copies.append(shutil.copytree("ck", f"copy-{len(copies)}"))

    at_each_pause(save_and_copy)
    hybrid.count(order, method=method, strategy="lmdb", max_states=200, checkpoint="ck")
    assert len(copies) == 5
    for copy in copies:
        assert hybrid.count(order, method=method, checkpoint=copy).G == G[: order + 1]


@pytest.mark.parametrize("fault", [os.unlink, lambda path: os.truncate(path, 5)])
def test_a_file_that_is_lost_during_the_run_is_written_again(between_rounds, fault):
    def save_twice(run):
        save(run)
        for path in Path("ck").glob("states-*"):
            fault(path)
        signal.raise_signal(signal.SIGTERM)

    between_rounds(lambda run: run._overflow.states > 300, save_twice)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(12, strategy="lmdb", max_states=200, checkpoint="ck")
    result = hybrid.count(12, checkpoint="ck")
    assert result.G == G[:13] and result.run.legs == 2


def test_what_a_killed_save_added_to_a_file_is_ignored(between_rounds):
    between_rounds(lambda run: run._overflow.states > 300)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(12, strategy="lmdb", max_states=200, checkpoint="ck")
    for number, path in enumerate(Path("ck").glob("states-*")):
        path.write_bytes(path.read_bytes() * 2)
        os.link(path, f"backup-{number}")  # which keeps it from being cut back
    assert hybrid.count(12, checkpoint="ck").G == G[:13]


def test_a_ledger_of_many_terms_is_saved_in_little_memory(between_rounds):
    """A Python object for each of its 200,000 sums would break the cap."""
    peaks = []

    def measure(run):
        tracemalloc.start()
        save(run)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        signal.raise_signal(signal.SIGTERM)

    between_rounds(lambda run: run.step == 3, measure)
    with pytest.raises(hybrid.Stopped):
        hybrid.tangles(24, loops=True, check=True, checkpoint="ck", max_states=20_000)
    assert peaks[0] < 3 << 20
