"""Real mpiexec jobs on this host."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import COMMAND, GAMMA1, TABLE_2, G, run, slow, start, wait_for

import hybrid

OVER_TCP = {"MPIR_CVAR_NOLOCAL": "1", "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}


def mpiexec(ranks):
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


def job(ranks, *words, **options):
    done = run(*words, "--mpi", "--format=json", prefix=mpiexec(ranks), **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)  # which fails if more than one rank prints


def errors(done):
    return [line for line in done.stderr.splitlines() if line.startswith("hybrid: error")]


@pytest.mark.parametrize(
    ("ranks", "spill"), [(1, False), (2, True), (3, False), *slow((1, True), (2, False), (3, True))]
)
def test_ranks_share_one_enumeration(ranks, spill):
    order = 14 if spill else 17
    single = hybrid.count(order).run
    result = job(ranks, "count", order, *["--max-states=600", "--strategy=lmdb"] * spill)
    record = result["run"]
    assert result["series"]["G"] == list(map(str, G[: order + 1]))
    assert (record["moves"], record["total_states"], record["ranks"]) == (single.moves, single.total_states, ranks)
    assert ("lmdb" in [stage["kind"] for stage in record["stages"]]) == spill
    assert spill or max(record["rank_peak_live_states"]) <= 1.1 * single.peak_live_states / ranks


def test_over_tcp_with_threads():
    result = job(2, "tangles", 13, "--threads=2", "--check", env={**os.environ, **OVER_TCP})
    assert result["series"]["gamma1"] == list(map(str, GAMMA1[:14])) and result["run"]["bytes_sent"] > 0


def test_curves_and_a_divided_default_cap():
    result = job(2, "curves", 8, "--tangencies=3", env={**os.environ, "SLURM_MEM_PER_NODE": "2000"})
    assert all(int(e["count"]) == TABLE_2[e["crossings"], e["tangencies"]] for e in result["counts"])
    assert result["run"]["cap_bytes"] == 750 << 20


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ([], 2, "add --mpi"),
        (["--mpi", "--strategy=dfs"], 2, "does not run across ranks"),
        (["--mpi", "--output=missing/result.json"], 2, "cannot write"),
        (["--mpi", "--strategy=transfer", "--max-states=1000"], 3, "do not fit"),
        (["--mpi", "--max-states=1000", "--max-disk=200K"], 3, "--max-disk"),
    ],
)
def test_a_failure_ends_the_job_with_one_message(words, code, cause):
    done = run("count", 17, *words, prefix=mpiexec(2))
    assert done.returncode == code and len(errors(done)) == 1 and cause in errors(done)[0]
    assert "Traceback" not in done.stderr


def test_a_killed_rank_ends_the_job_and_another_number_of_ranks_resumes_it():
    words = ["count", 18, "--checkpoint=ck", "--workdir=work"]
    with start(*words, "--mpi", "--checkpoint-every=0.1", "--max-states=3000", prefix=mpiexec(2)) as first:
        wait_for(lambda: Path("ck/manifest.json").exists() and list(Path("work").glob("*/*.mdb")))
        ranks = [p for p in psutil.Process(first.pid).children(recursive=True) if p.cmdline()[0] == sys.executable]
        ranks[-1].kill()
        first.communicate(timeout=30)
    assert first.returncode != 0
    psutil.wait_procs(ranks, timeout=30)
    result = job(3, *words)
    assert result["series"]["G"][18] == str(G[18]) and result["run"]["legs"] == 2 and not os.listdir("work")


def test_a_missing_mpi4py_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(hybrid.InputError, match=r"pip install '\.\[mpi\]'"):
        hybrid.count(4, mpi=True)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("hybrid.count(8, mpi=True, progress=fail if rank else None)", 4),
        *slow(("hybrid.count(2, mpi=True); hybrid.count(-rank, mpi=True)", 2)),
    ],
)
def test_an_error_on_one_rank_alone_ends_the_job(fault, code):
    program = f"""
import os, hybrid
rank = int(os.environ["PMI_RANK"])
def fail(progress):
    raise hybrid.StorageError("only here")
{fault}
"""
    done = subprocess.run([*mpiexec(2), sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert done.returncode == code and len(errors(done)) == 1 and "rank 1: " in errors(done)[0]


def test_a_bad_argument_on_one_rank_ends_the_job():
    done = run("count", 8, "--mpi", "--oops", prefix=[*mpiexec(1), *COMMAND, "count", "8", "--mpi", ":", "-n", "1"])
    assert done.returncode == 2 and len(errors(done)) == 1 and "rank 1: " in errors(done)[0]


def test_no_higher_thread_level_is_asked_for_than_is_needed():
    program = """
import hybrid
try:
    hybrid.count(2, mpi=True, memory="1M")
except hybrid.InputError:
    from mpi4py import MPI
    print(MPI.Query_thread() == MPI.THREAD_FUNNELED)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


def test_a_launcher_that_gives_a_port_and_no_size_does_not_get_past_the_guard():
    done = run("count", 2, prefix=[*mpiexec(2), "-pmi-port"])
    assert done.returncode == 2 and len(errors(done)) == 1 and "add --mpi" in errors(done)[0]
