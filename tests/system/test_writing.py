"""Output files that are special, and folders that change under a run."""

import errno
import os
import resource
import shutil
import stat
from pathlib import Path

import pytest
from support import G, forked

import hybrid
from hybrid.system.writing import TEXT_MARK, check_target, write_file

OLD, SHORT, LONG = (f"{TEXT_MARK}\n{text}\n".encode() for text in ("old text", "new", "a longer new text"))
NOBODY = 65534
as_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can give files away")


@pytest.fixture
def file():
    Path("out").write_bytes(OLD)
    return Path("out").absolute()


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_file_keeps_its_mode(file, mode):
    file.chmod(mode)
    write_file(file, LONG, "result")
    assert stat.S_IMODE(file.stat().st_mode) == mode and file.read_bytes() == LONG


def test_a_file_keeps_its_attributes(file):
    try:
        os.setxattr(file, "user.project", b"knots")
    except OSError:
        pytest.skip("this file system has no extended attributes")
    write_file(file, LONG, "result")
    assert os.getxattr(file, "user.project") == b"knots"


@as_root
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_file_keeps_its_owner(file, monkeypatch, may_give_away):
    os.chown(file, NOBODY, NOBODY)
    if not may_give_away:
        monkeypatch.setattr(os, "fchown", failing(errno.EPERM))
    write_file(file, LONG, "result")
    assert (file.stat().st_uid, file.stat().st_gid, file.read_bytes()) == (NOBODY, NOBODY, LONG)


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("content", [SHORT, LONG])
def test_a_file_keeps_its_links(file, link, content):
    link(file, "other")
    write_file(Path("other"), content, "result")
    assert file.read_bytes() == content and file.samefile("other")


@pytest.mark.parametrize("number", [errno.EBUSY, errno.EPERM])
def test_a_file_that_cannot_be_renamed_over_is_written_in_place(file, monkeypatch, number):
    """As one that is mounted into a container, or is in a sticky folder."""
    monkeypatch.setattr(os, "replace", failing(number))
    write_file(file, SHORT, "result")
    assert file.read_bytes() == SHORT and os.listdir() == ["out"]


def test_a_file_in_a_folder_that_is_not_ours_is_written_in_place(file, monkeypatch):
    opener, refuse = os.open, failing(errno.EACCES)
    monkeypatch.setattr(os, "open", lambda path, *rest: opener(path, *rest) if path == file else refuse())
    write_file(file, LONG, "result")
    assert file.read_bytes() == LONG
    with pytest.raises(hybrid.InputError, match="Permission denied"):
        check_target(file.with_name("new"), "result")


def test_a_file_that_is_written_in_place_stays_whole_if_there_is_no_room(file):
    def write():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(OLD) + 2, len(OLD) + 2))
        with pytest.raises(hybrid.StorageError, match="too large"):
            write_file(file, LONG, "result")

    os.link(file, "other")
    assert forked(write) == 0 and file.read_bytes() == OLD


@pytest.mark.parametrize(("number", "remedy"), [(errno.ENOSPC, "make room"), (errno.ESTALE, "nothing removes it")])
def test_a_failure_gets_the_remedy_for_its_cause(file, monkeypatch, number, remedy):
    monkeypatch.setattr(os, "fsync", failing(number))
    with pytest.raises(hybrid.StorageError, match=remedy):
        write_file(file, LONG, "result")
    assert file.read_bytes() == OLD and os.listdir() == ["out"]


SPILLING = {"strategy": "lmdb", "max_states": 300, "workdir": "work"}


def test_scratch_that_is_removed_before_the_first_spill_is_made_again(between_rounds):
    between_rounds(lambda run: True, lambda run: shutil.rmtree("work"))
    assert hybrid.count(12, **SPILLING).G == G[:13] and not os.listdir("work")


def test_scratch_that_is_removed_later_is_named_as_the_cause(between_rounds):
    between_rounds(lambda run: run._overflow.states > 300, lambda run: shutil.rmtree("work"))
    with pytest.raises(hybrid.StorageError, match="was removed"):
        hybrid.count(12, **SPILLING)


def test_a_checkpoint_folder_that_is_removed_is_made_again(between_rounds, caplog):
    def remove(run):
        run.save()
        shutil.rmtree("ck")
        run.save()
        with pytest.raises(hybrid.InputError, match="a live run"):
            hybrid.count(12, checkpoint="ck")
        shutil.copytree("ck", "copy")

    between_rounds(lambda run: run._overflow.states > 300, remove)
    hybrid.count(12, checkpoint="ck", **SPILLING)
    resumed = hybrid.count(12, checkpoint="copy")
    assert resumed.G == G[:13] and resumed.run.legs == 2 and "ck was removed" in caplog.text


def test_a_lock_file_that_is_a_link_is_not_written_through(file):
    Path("ck").mkdir()
    Path("ck/hybrid.lock").symlink_to(file)
    with pytest.raises(hybrid.InputError, match="no plain file"):
        hybrid.count(3, checkpoint="ck")
    assert file.read_bytes() == OLD
