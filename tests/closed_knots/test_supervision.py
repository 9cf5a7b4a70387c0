"""Both parts of `knots` stop, save and resume by the rules of any other job."""

import json
import shutil
import signal
import sys
from pathlib import Path

import pytest
from support import published, run

import hybrid
from hybrid.closed_knots import symmetric

KNOTS = [0, *published("A002864.txt")]


def sending(number, stage, step):
    def look(now):
        if now.stage == stage and now.step >= step:
            signal.raise_signal(number)

    return look


def stop_in_symmetric_part(order=10, **options):
    with pytest.raises(hybrid.Stopped, match="SIGUSR1 in the symmetric part: run the same command again") as stop:
        hybrid.knots(order, checkpoint="ck", progress=sending(signal.SIGUSR1, "symmetric", 7), **options)
    assert stop.value.exit_code == 6


def test_a_signal_saves_the_memo():
    stop_in_symmetric_part()
    seen = []
    assert hybrid.knots(10, checkpoint="ck", progress=seen.append).knots == KNOTS[:11]
    assert seen[0].step >= 7 and seen[0].live_states > 0


def test_a_time_limit_that_is_too_short_gets_the_advice_of_count(cli):
    def advice(job, place):
        words = [job, 10, f"--checkpoint={job}", "--time-limit=0"]
        assert cli(*words)[0] == 6
        code, _, messages = cli(*words)
        assert code == 7
        return messages.splitlines()[-1].partition(place)[2].rpartition("--time-limit ")[0]

    assert advice("knots", "in the symmetric part") == advice("count", "at step 0 of 20") != ""


def test_the_count_of_all_links_is_saved_and_a_stall_before_it_is_reported(monkeypatch):
    job, count_all = {"links": True, "checkpoint": "ck"}, symmetric.all_links

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGUSR1)
        return count_all(*arguments)

    monkeypatch.setattr(symmetric.SymmetricRun, "_PAUSE_SECONDS", 0)
    monkeypatch.setattr(symmetric, "all_links", interrupted)
    with pytest.raises(hybrid.Stopped):
        hybrid.knots(8, **job)
    monkeypatch.setattr(symmetric, "all_links", count_all)
    with pytest.raises(hybrid.Stopped, match="no progress in the symmetric part") as stop:
        hybrid.knots(8, time_limit=0, **job)
    assert stop.value.exit_code == 7
    finished = hybrid.knots(8, **job)
    monkeypatch.delattr(symmetric, "all_links")
    assert hybrid.knots(8, time_limit=0, **job).series == finished.series and finished.series["c1"] == KNOTS[:9]


def contents():
    return {path: path.read_bytes() for path in Path("ck").rglob("*") if path.is_file()}


@pytest.mark.parametrize("other", ["count 10", "tangles 9 --method=faces", "knots 10 --shadows", "knots 11"])
@pytest.mark.parametrize("finished", [False, True])
def test_no_other_job_takes_the_folder_of_knots(cli, other, finished):
    stop_in_symmetric_part()
    if finished:
        hybrid.knots(10, checkpoint="ck")
    before = contents()
    code, _, messages = cli(*other.split(), "--checkpoint=ck")
    assert code == 2 and "another problem, `knots 10`" in messages and contents() == before
    assert hybrid.knots(10, checkpoint="ck").knots == KNOTS[:11]


@pytest.mark.parametrize("from_tangles", [False, True])
def test_knots_takes_no_other_jobs_folder(from_tangles):
    tangles = hybrid.tangles(7, method="faces", checkpoint="ck")
    before = contents()
    with pytest.raises(hybrid.InputError, match="another problem, `tangles 7"):
        hybrid.knots(8, checkpoint="ck", from_tangles=tangles if from_tangles else None)
    assert contents() == before


def test_progress_runs_through_both_parts():
    seen = []
    result = hybrid.knots(10, links=True, progress=seen.append)
    assert {now.last_step for now in seen} == {len(result.steps) - 1}
    assert seen[0].stage == "symmetric" and seen[-1].stage == "transfer"
    for figures in ([now.step for now in seen], [now.fraction for now in seen]):
        assert figures == sorted(figures)
    assert 0 <= seen[0].fraction < seen[-1].fraction <= 1


def test_two_ranks_stall_together_and_resume_what_one_began():
    mpiexec = [shutil.which("mpiexec", path=Path(sys.executable).parent), "-n", "2"]
    words = ["knots", 14, "--mpi", "--threads=1", "--checkpoint=ck", "--format=json"]
    stop_in_symmetric_part(14)
    stalled = run(*words, "--time-limit=0", prefix=mpiexec)
    assert stalled.returncode == 7 and stalled.stderr.count("no progress") == 1
    done = run(*words, prefix=mpiexec)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["series"]["knots"] == list(map(str, KNOTS[:15]))
    assert [attempt["ranks"] for attempt in result["run"]["each_leg"]] == [1, 2] and result["run"]["bytes_sent"] > 0
