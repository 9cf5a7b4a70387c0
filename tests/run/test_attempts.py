"""Runs in several attempts: each makes progress or says that it cannot, and the figures are true of all."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import FIXTURES, ROOT, G

import hybrid
from hybrid.run.observer import Pace
from hybrid.system import machine


@pytest.fixture
def first_attempt(between_rounds):
    between_rounds(lambda run: run.step == 15)
    with pytest.raises(hybrid.Stopped) as caught:
        hybrid.count(12, checkpoint="ck", memory="3G", threads=2)
    return caught.value.partial.run


def test_an_attempt_that_is_too_short_says_so_and_names_a_limit_that_does(cli, first_attempt):
    before = Path("ck/manifest.json").read_bytes()
    code, _, messages = cli("count", 12, "--checkpoint=ck", "--time-limit=0")
    assert code == 7 and "no progress" in messages and Path("ck/manifest.json").read_bytes() == before
    limit = re.search(r"--time-limit (\w+)", messages)[1]
    assert hybrid.count(12, checkpoint="ck", time_limit=limit).G == G[:13]


def test_an_attempt_that_only_restores_leaves_the_manifest_as_it_was(cli, first_attempt, between_rounds):
    before = Path("ck/manifest.json").read_bytes()
    between_rounds(lambda run: not run.supervisor.is_restoring)
    assert cli("count", 12, "--checkpoint=ck")[0] == 6 and Path("ck/manifest.json").read_bytes() == before


@pytest.mark.parametrize(
    ("leg", "state", "requeued"),
    [
        ("echo new > job-5.checkpoint/manifest.json; exit 6", "RUNNING", True),
        ("echo new > job-5.checkpoint/manifest.json; exit 137", "RUNNING", True),
        ("echo new > job-5.checkpoint/manifest.json; exit 6", "COMPLETING", False),
        ("echo new > job-5.checkpoint/manifest.json; exit 4", "RUNNING", False),
        ("echo new > job-5.checkpoint/manifest.json", "RUNNING", False),
        ("exit 6", "RUNNING", False),
        ("exit 7", "RUNNING", False),
        ("exit 137", "RUNNING", False),
    ],
)
def test_the_slurm_script_requeues_only_its_own_task_and_only_after_progress(tmp_path, leg, state, requeued):
    Path("job-5.checkpoint").mkdir()
    Path("job-5.checkpoint/manifest.json").write_text("old")
    for name, body in {"srun": leg, "squeue": f"echo {state}", "scontrol": 'echo "$@"'}.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    slurm = {"JOB_ID": "70", "ARRAY_JOB_ID": "70", "ARRAY_TASK_ID": "5", "JOB_NAME": "job", "CPUS_PER_TASK": "1"}
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", **{f"SLURM_{name}": slurm[name] for name in slurm}}
    done = subprocess.run(["bash", ROOT / "scripts/slurm/hybrid.sbatch", "count"], env=variables, capture_output=True)
    assert done.stdout == (b"requeue 70_5\n" if requeued else b"")


def test_a_resumed_run_names_each_attempts_own_cap_and_threads(first_attempt):
    cap = machine.rss() + (100 << 20)
    run = hybrid.count(12, checkpoint="ck", memory=cap, threads=1, strategy="lmdb").run
    settings = [(leg.cap_bytes, leg.threads, leg.strategy) for leg in run.each_leg]
    assert settings == [(first_attempt.cap_bytes, 2, "auto"), (cap, 1, "lmdb")]
    assert (run.cap_bytes, run.threads) == (first_attempt.cap_bytes, 2)
    assert all(0 < leg.peak_rss_bytes <= leg.cap_bytes for leg in run.each_leg)
    assert sum(leg.moves for leg in run.each_leg) == run.moves
    assert run.rank_peak_live_states == [run.peak_live_states]


def test_the_attempts_of_an_older_checkpoint_are_given_no_settings():
    shutil.copytree(FIXTURES / "checkpoint-1-count", "ck")
    run = hybrid.count(12, checkpoint="ck").run
    assert run.each_leg[0].cap_bytes is None and run.peak_rss_bytes <= run.cap_bytes
    assert sum(leg.moves for leg in run.each_leg) == run.moves


@pytest.mark.parametrize("paused_at", [1, 2, 20])
def test_the_pace_leaves_out_restoring_and_a_pause(paused_at):
    pace, time = Pace(), 50
    for second in range(time):
        pace.note(second, 0)
    for sample in range(1, 21):
        time += 3600 if sample == paused_at else 1
        pace.note(time, 1000 * sample)
        seconds, moves = pace.recent()
        assert moves / 1000 <= seconds <= moves / 500
    assert moves == 19_000
