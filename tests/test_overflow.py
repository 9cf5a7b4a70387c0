"""The store's limits and faults, and its scratch."""

import os
import re
import resource
import time
from pathlib import Path

import pytest
from support import G, run, start, wait_for

import hybrid
from hybrid.storage.scratch import default_workdir
from hybrid.system import machine

SPILLING = {"strategy": "lmdb", "max_states": 2000, "workdir": "work"}


def stores():
    return sorted(Path("work").glob("*/lane-*.mdb"))


def test_scratch_is_removed_and_other_files_stay():
    foreign = [Path("work/notes.txt"), Path("work/hybrid-scratch-0123456789abcdef/owner")]
    for path in foreign:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
        os.utime(path.parent, (0, 0))
    assert hybrid.count(16, **SPILLING).run.peak_disk_bytes > 0
    assert {path for path in Path("work").rglob("*") if path.is_file()} == set(foreign)
    assert len(os.listdir("work")) == 2


def test_the_default_workdir_is_not_in_ram(monkeypatch):
    monkeypatch.setenv("TMPDIR", "/dev/shm")
    assert machine.is_in_ram(Path("/dev/shm")) and default_workdir() != Path("/dev/shm")


def test_max_disk_bounds_the_store_and_warns_first(caplog):
    with pytest.raises(hybrid.DoesNotFit, match="max_disk about") as caught:
        hybrid.count(19, **SPILLING, max_disk="1M")
    assert 0 < caught.value.partial.run.peak_disk_bytes <= 1 << 20
    assert "forecast to need" in caplog.text and not os.listdir("work")
    enough = re.search(r"max_disk about (\w+)", str(caught.value))[1]
    assert hybrid.count(19, **{**SPILLING, "max_states": 8000}, max_disk=enough).G == G[:20]


def truncate(path):
    os.truncate(path, 8192)


def scribble(path):
    time.sleep(0.02)  # the coarsest clock of a file system
    path.write_bytes(path.read_bytes()[:8192] + os.urandom(path.stat().st_size - 8192))


def rot(path):
    """Damage that leaves the size and the time alone, as a failing disk would."""
    status = path.stat()
    path.write_bytes(re.sub(rb"(?s)(?<=\x00\x00\x00[\x41-\x7f])[\x01-\xff]{6}", b"\x55" * 6, path.read_bytes()))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("fault", [truncate, scribble, rot, os.unlink])
def test_an_altered_store_is_refused(between_rounds, fault):
    between_rounds(lambda run: run.step == 20, lambda run: [fault(path) for path in stores()])
    with pytest.raises(hybrid.StorageError, match="altered or damaged") as caught:
        hybrid.count(17, **SPILLING)
    assert caught.value.partial.G == G[: len(caught.value.partial.G)] and not os.listdir("work")


def limited_to(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


@pytest.mark.parametrize(
    ("flags", "place"),
    [(["--max-states=20000", "--checkpoint-every=1000"], "overflow store"), (["--checkpoint-every=0"], "checkpoint")],
)
def test_a_full_disk_stops_the_run_and_it_resumes_once_there_is_room(flags, place):
    job = ["count", 19, "--workdir=work", "--checkpoint=ck", "--format=bfile", *flags]
    full = run(*job, "--quiet", **limited_to(100_000))
    assert full.returncode == 4 and place in full.stderr and len(full.stderr.splitlines()) == 1
    again = run(*job, "--checkpoint-every=1000", "--max-states=1000000")
    assert again.stdout.split()[1::2] == list(map(str, G[:20]))
    assert ("resuming" in again.stderr) == (place == "checkpoint") and not os.listdir("work")


def test_a_killed_runs_scratch_is_reclaimed_but_not_a_live_ones():
    with start(
        "count", 24, "--strategy=lmdb", "--max-states=20000", "--workdir=work", "--profile=p.json", "-q"
    ) as victim:
        wait_for(stores)
        hybrid.count(3, workdir="work")
        assert len(os.listdir("work")) == 1 and victim.poll() is None
        victim.kill()
    assert len(hybrid.load_profile("p.json").runs[0].steps) > 10  # a killed run leaves its profile
    hybrid.count(3, workdir="work")
    assert not os.listdir("work")
