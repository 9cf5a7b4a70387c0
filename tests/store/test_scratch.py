"""Scratch folders: whose they are, and when they go."""

import fcntl
import logging
import os
from pathlib import Path

import pytest
from support import G, start, wait_for

import hybrid
from hybrid.store.scratch import default_workdir
from hybrid.system import machine

SPILLING = {"strategy": "lmdb", "max_states": 300, "workdir": "work"}


def test_scratch_is_removed_and_other_files_stay(between_rounds):
    names = []
    between_rounds(lambda run: True, lambda run: names.extend(os.listdir("work")))
    hybrid.count(3, workdir="work")
    foreign = [Path("work/notes.txt"), Path("work", names[0], "owner")]
    for path in foreign:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
        os.utime(path.parent, (0, 0))
    assert hybrid.count(12, **SPILLING).run.peak_disk_bytes > 0
    assert {path for path in Path("work").rglob("*") if path.is_file()} == set(foreign)
    assert len(os.listdir("work")) == 2


def test_the_default_workdir_is_not_in_ram(monkeypatch):
    monkeypatch.setenv("TMPDIR", "/dev/shm")
    assert machine.is_in_ram(Path("/dev/shm")) and default_workdir() != Path("/dev/shm")


def test_a_killed_runs_scratch_is_reclaimed_but_not_a_live_ones():
    job = ["count", 24, "--strategy=lmdb", "--max-states=5000", "--workdir=work", "--profile=p.json", "-q"]
    with start(*job) as victim:
        try:
            wait_for(lambda: list(Path("work").glob("*/*.mdb")) and Path("p.json").exists())
            hybrid.count(3, workdir="work")
            assert len(os.listdir("work")) == 1 and victim.poll() is None
        finally:
            victim.kill()
    assert hybrid.load_profile("p.json").runs[0].steps  # a killed run leaves its profile
    hybrid.count(3, workdir="work")
    assert not os.listdir("work")


@pytest.mark.parametrize("idle", [False, True])
def test_the_scratch_of_another_host_stays_though_its_lock_does_not_show(between_rounds, monkeypatch, caplog, idle):
    caplog.set_level(logging.INFO, "hybrid")

    def run_on_another_host(run):
        system = os.uname()
        if idle:
            os.utime(next(Path("work").iterdir()), (0, 0))
        with monkeypatch.context() as patch:
            patch.setattr(os, "uname", lambda: os.uname_result([system[0], "node2", *system[2:]]))
            patch.setattr(fcntl, "flock", lambda *_: None)
            hybrid.count(3, workdir="work")

    between_rounds(lambda run: run._overflow.states, run_on_another_host)
    assert hybrid.count(12, **SPILLING).G == G[:13]
    assert ("remove it if that run has ended" in caplog.text) == idle
