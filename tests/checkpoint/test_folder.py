"""Checkpoint folders that are not whole, and shared file systems, whose faults are mocked."""

import contextlib
import errno
import fcntl
import os
import shutil
import stat
import threading
from pathlib import Path

import pytest
from support import G
from thread_ranks import on_ranks

import hybrid


def contents(folder="ck"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def count(**options):
    return hybrid.count(12, **{"checkpoint": "ck", **options})


@pytest.fixture
def stopped(between_rounds):
    between_rounds(lambda run: run._overflow.states > 300)
    with pytest.raises(hybrid.Stopped):
        count(strategy="lmdb", max_states=200)


@pytest.fixture
def move_to(monkeypatch):
    """Go on as another host, which does not see the locks of this one."""
    monkeypatch.setattr("hybrid.checkpoint.claim.BEAT_SECONDS", 0.02)
    monkeypatch.setattr("hybrid.checkpoint.claim.STALE_SECONDS", 0.2)
    system, main = os.uname(), threading.main_thread()

    def move(host):
        there = os.uname_result([system[0], host, *system[2:]])
        monkeypatch.setattr(os, "uname", lambda: there if threading.current_thread() is main else system)
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)

    return move


@pytest.mark.parametrize("pattern", ["manifest.json", "states-*"])
@pytest.mark.parametrize("litter", [[], ["manifest.draft"]])
def test_a_folder_that_is_not_whole_is_left_as_it_is(stopped, pattern, litter):
    next(Path("ck").glob(pattern)).unlink()
    for name in litter:
        Path("ck", name).write_text("{")
    before = contents()
    with pytest.raises(hybrid.StorageError, match="is missing"):
        count()
    assert contents() == before


def test_a_kill_at_any_point_of_the_first_two_saves_needs_no_help(monkeypatch, between_rounds):
    copies = []

    def copy_first(call):
        return lambda *args, **options: (
            copies.append(shutil.copytree("ck", f"copy-{len(copies)}")),
            call(*args, **options),
        )[1]

    def save_twice(run):
        with monkeypatch.context() as patch:
            for name in ("fsync", "replace", "unlink"):
                patch.setattr(os, name, copy_first(getattr(os, name)))
            for _ in range(2):
                run.save()

    between_rounds(lambda run: run.step == 12, save_twice)
    count()
    for copy in copies[::2]:
        Path(copy, "hybrid.lock").unlink()  # as a user may, to skip the wait for a run on another host
    results = [count(checkpoint=copy) for copy in copies]
    assert all(result.G == G[:13] for result in results)
    legs = [result.run.legs for result in results]
    assert legs == sorted(legs) and set(legs) == {1, 2}


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.mark.parametrize("place", ["this host", "another host", "no locks"])
def test_a_live_runs_folder_is_refused(between_rounds, move_to, monkeypatch, place):
    monkeypatch.setattr("hybrid.checkpoint.claim.STALE_SECONDS", 60)
    messages = []

    def intrude(run):
        run.save()
        before = {**contents(), "hybrid.lock": None}
        if place == "another host":
            move_to("node2")
        if place == "no locks":
            monkeypatch.setattr(fcntl, "flock", no_locks)
        with pytest.raises(hybrid.InputError, match="a live run") as caught:
            count()
        messages.append(str(caught.value))
        assert {**contents(), "hybrid.lock": None} == before

    host = os.uname().nodename
    between_rounds(lambda run: run.step == 12, intrude)
    assert count().G == G[:13]
    assert (f"on {host!r}" in messages[0]) == (place == "another host")


def test_a_run_that_stopped_cleanly_goes_on_at_once_on_another_host(stopped, move_to, caplog):
    move_to("node2")
    assert count().run.legs == 2 and "waiting" not in caplog.text


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_killed_runs_folder_is_taken_over(between_rounds, move_to, caplog, elsewhere):
    def save_and_copy(run):
        run.save()
        shutil.copytree("ck", "killed")

    between_rounds(lambda run: run.step == 12, save_and_copy)
    count()
    if elsewhere:
        move_to("node2")
    result = count(checkpoint="killed")
    assert result.G == G[:13] and result.run.legs == 2 and ("for a sign of life" in caplog.text) == elsewhere


def test_a_frozen_run_that_lost_its_folder_writes_no_more(between_rounds, move_to, monkeypatch):
    monkeypatch.setattr("hybrid.checkpoint.claim.Claim._beat", lambda claim: None)
    left = {}

    def take_over(run):
        move_to("node2")
        assert count().G == G[:13]
        left.update(contents())

    between_rounds(lambda run: run.step == 12, take_over)
    with pytest.raises(hybrid.StorageError, match="another run has taken over"):
        count(checkpoint_every=0)
    assert contents() == left


def test_a_cleaner_may_remove_the_lock_file(between_rounds):
    between_rounds(lambda run: run.step == 12, lambda run: os.unlink("ck/hybrid.lock"))
    assert count(checkpoint_every=0).G == G[:13]


def fail():
    raise OSError(errno.EIO, "Input/output error")


def test_a_rename_that_reports_failure_may_have_happened(stopped, monkeypatch, between_rounds):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *names: replace(*names) or fail())
    between_rounds(lambda run: run.step == 20)
    with pytest.raises(hybrid.Stopped):
        count()
    monkeypatch.setattr(os, "replace", replace)
    result = count()
    assert result.G == G[:13] and result.run.legs == 3


@pytest.mark.parametrize("happens", [False, True])
def test_both_checkpoints_stay_when_a_rename_may_yet_happen(stopped, monkeypatch, between_rounds, happens):
    between_rounds(lambda run: run.step == 20)
    renames = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda *names: renames.append(names) or fail())
        with pytest.raises(hybrid.StorageError, match="Input/output error"):
            count()
    if happens:
        os.replace(*renames[0])
    result = count()
    assert result.G == G[:13] and result.run.legs == 2 + happens


def test_the_old_files_stay_until_the_new_manifest_is_durable(stopped, monkeypatch, between_rounds):
    before, fsync = contents(), os.fsync

    def failing(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode) and contents()["manifest.json"] != before["manifest.json"]:
            fail()
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)
    between_rounds(lambda run: run.step == 20)
    with pytest.raises(hybrid.StorageError, match="Input/output error"):
        count()
    assert set(before) < set(contents())


def test_new_folders_are_made_durable_in_their_parents(monkeypatch):
    synced, fsync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino) or fsync(file))
    count(checkpoint="a/b/ck")
    assert {os.stat(name).st_ino for name in (".", "a", "a/b", "a/b/ck")} <= synced


def on_two_ranks(folders, action, monkeypatch):
    """Open a checkpoint on two ranks that are threads, and give the errors that `action` meets on each."""
    from hybrid.checkpoint.checkpoint import Checkpoint

    arguments = []
    with monkeypatch.context() as patch:
        init = Checkpoint.__init__
        patch.setattr(Checkpoint, "__init__", lambda self, *args: arguments.extend(args) or init(self, *args))
        count(checkpoint="sample")
    monkeypatch.setattr("hybrid.checkpoint.checkpoint.VISIBLE_SECONDS", 0.05)
    errors = []

    def work(ranks):
        try:
            with contextlib.closing(Checkpoint(Path(folders[ranks.rank]), arguments[1], ranks)) as held:
                action(held, ranks.rank)
        except hybrid.HybridError as error:
            errors.append(error)

    on_ranks(2, work)
    return errors


@pytest.mark.parametrize("second", ["missing", "empty", "earlier"])
def test_ranks_find_out_at_the_start_that_they_share_no_folder(monkeypatch, second):
    Path("empty").mkdir()
    count(checkpoint="earlier")
    errors = on_two_ranks(["ck", second], lambda held, rank: None, monkeypatch)
    assert len(errors) == 2
    assert all(isinstance(error, hybrid.InputError) and "all ranks share" in str(error) for error in errors)


def test_rank_0_commits_only_files_that_it_sees(monkeypatch):
    def save_elsewhere(held, rank):
        held.save([memoryview(bytes(30))], dict)
        if rank:
            held.folder = Path("sample")
        held.save([memoryview(bytes(40))], dict)

    errors = on_two_ranks(["ck", "ck"], save_elsewhere, monkeypatch)
    assert len(errors) == 2 and all("is not whole in ck" in str(error) for error in errors)
    assert [path.stat().st_size for path in Path("ck").glob("states-*")] == [34, 34]
