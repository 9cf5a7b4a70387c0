"""A save writes what has changed since the last, and is whole all the same."""

import itertools
import json
import os
import shutil
from pathlib import Path

import pytest
from support import G

import hybrid
from hybrid.run.driver import Run


def save(run):
    run._snapshots.save(run.step, run.progress, lambda: None)


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


@pytest.fixture
def at_each_pause(monkeypatch):
    def arrange(action):
        pause = Run._pause

        def wrapped(run, step, busy):
            if run._snapshots and not run._restoring and run.journal.legs == 1:
                action(run)
            return pause(run, step, busy)

        monkeypatch.setattr(Run, "_pause", wrapped)

    return arrange


def test_a_save_soon_after_another_writes_under_a_quarter_of_the_store(at_each_pause):
    shares, pauses = [], itertools.count()

    class Enough(Exception):
        pass

    def measure(run):
        if run._overflow.states > 150_000 and next(pauses) % 20 == 0:
            before = bytes_written()
            save(run)
            shares.append((bytes_written() - before) / run._overflow.store.disk_bytes)
            if len(shares) == 6:
                raise Enough

    at_each_pause(measure)
    with pytest.raises(Enough):
        hybrid.count(21, strategy="lmdb", max_states=25_000, checkpoint="ck")
    assert shares[0] > 0.25 > max(shares[1:])


@pytest.mark.parametrize(("order", "states", "every"), [(14, 500, 29), (10, 6, 37)])
def test_every_save_resumes(at_each_pause, monkeypatch, order, states, every):
    """Also those that find piles half read or split, and whatever the saves before them."""
    monkeypatch.setattr("hybrid.overflow.merging._LOAD_SECONDS", 0)
    monkeypatch.setattr("hybrid.budget.files_per_lane", lambda allowance: 4)
    copies, pauses = [], itertools.count()

    def save_and_copy(run):
        if run._overflow.states and next(pauses) % every == 0:
            save(run)
            copies.append(shutil.copytree("ck", f"copy-{len(copies)}"))

    at_each_pause(save_and_copy)
    hybrid.count(order, strategy="lmdb", max_states=states, checkpoint="ck")
    files = {copy: json.loads(Path(copy, "manifest.json").read_text())["content"]["files"] for copy in copies}
    for copy, entries in files.items():
        assert set(os.listdir(copy)) == {"hybrid.lock", "manifest.json", *(entry["name"] for entry in entries)}
    voided = [copy for copy in copies if any("void" in entry for entry in files[copy])]
    assert len(voided) >= 5
    for copy in voided[:: len(voided) // 5] + copies[-1:] * (copies[-1] not in voided):
        assert hybrid.count(order, checkpoint=copy).G == G[: order + 1]


@pytest.mark.parametrize("fault", [os.unlink, lambda path: os.truncate(path, 5)])
def test_a_file_that_is_lost_during_the_run_is_written_again(between_rounds, fault):
    def save_twice(run):
        save(run)
        for path in Path("ck").glob("states-*"):
            fault(path)
        save(run)
        shutil.copytree("ck", "copy")

    between_rounds(lambda run: run._overflow.states > 500, save_twice)
    hybrid.count(13, strategy="lmdb", max_states=300, checkpoint="ck")
    result = hybrid.count(13, checkpoint="copy")
    assert result.G == G[:14] and result.run.legs == 2


def test_what_a_killed_save_added_to_a_file_is_ignored(between_rounds):
    between_rounds(lambda run: run._overflow.states > 500)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(13, strategy="lmdb", max_states=300, checkpoint="ck")
    for number, path in enumerate(Path("ck").glob("states-*")):
        path.write_bytes(path.read_bytes() * 2)
        os.link(path, f"backup-{number}")  # which keeps it from being cut back
    assert hybrid.count(13, checkpoint="ck").G == G[:14]
