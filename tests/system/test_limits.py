"""Limits other than the cap: the process's own, the job's, and those that neighbours set."""

import concurrent.futures
import gc
import itertools
import os
import re
import resource
import threading
import time

import lmdb
import psutil
import pytest
from support import G, forked, run

import hybrid
from hybrid.system import machine
from hybrid.system.sizes import MIB

pytestmark = pytest.mark.usefixtures("counted")
SPILLING = {"strategy": "lmdb", "max_states": 300}


def limit(kind, size):
    resource.setrlimit(kind, (size, resource.getrlimit(kind)[1]))


def test_too_little_address_space_is_refused_with_a_limit_that_works():
    def under(kibibytes):
        return run("count", 12, "--format=bfile", preexec_fn=lambda: limit(resource.RLIMIT_AS, kibibytes * 1024))

    refusal = under(200_000)
    assert refusal.returncode == 3 and "ulimit -v 200000" in refusal.stderr and len(refusal.stderr.splitlines()) == 1
    assert under(int(re.search(r"raise it to (\d+)", refusal.stderr)[1])).stdout.split()[-1] == str(G[12])


@pytest.mark.parametrize(("kind", "field"), [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")])
def test_the_default_cap_keeps_within_a_limit_on_mappings(kind, field):
    def job():
        gc.collect()  # or what earlier runs have mapped would count as room
        limit(kind, getattr(psutil.Process().memory_info(), field) + 700 * MIB)
        assert hybrid.count(1, threads=64).G == G[:2]
        spilled = hybrid.count(6, strategy="lmdb", max_states=8)
        assert spilled.G == G[:7] and spilled.run.peak_disk_bytes

    assert forked(job) == 0


def test_the_default_cap_keeps_within_a_declared_limit_on_rss():
    def job():
        limit(resource.RLIMIT_RSS, most := machine.rss() + 200 * MIB)
        assert hybrid.count(2).run.cap_bytes < most

    assert forked(job) == 0


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (lmdb.MemoryError("partition-3.mdb: Cannot allocate memory"), "refuses more memory"),
        (lmdb.Error("partition-3.mdb: Too many open files"), "ulimit -n"),
        (MemoryError(), "refuses more memory"),
    ],
)
def test_a_limit_that_the_store_meets_is_not_called_damage(between_rounds, monkeypatch, failure, cause):
    def refuse(*arguments, **options):
        raise failure

    between_rounds(lambda run: run.stage == "lmdb", lambda run: monkeypatch.setattr(lmdb, "open", refuse))
    with pytest.raises(hybrid.DoesNotFit, match=cause) as caught:
        hybrid.count(13, **SPILLING)
    assert not re.search("damaged|disk", str(caught.value))


def test_a_limit_on_open_files_is_named_wherever_it_is_met():
    def job(spare):
        taken = set(map(int, os.listdir("/proc/self/fd")))
        free = (number for number in itertools.count() if number not in taken)
        limit(resource.RLIMIT_NOFILE, next(itertools.islice(free, spare, None)))
        try:
            assert hybrid.count(3, checkpoint=f"ck{spare}").G == G[:4]
        except hybrid.DoesNotFit as error:
            assert "ulimit -n" in str(error)
        else:
            assert spare

    assert [forked(lambda spare=spare: job(spare)) for spare in range(5)] == [0] * 5


def test_a_limit_on_the_size_of_files_is_named():
    def job():
        limit(resource.RLIMIT_FSIZE, 20_000)
        with pytest.raises(hybrid.StorageError, match="ulimit -f"):
            hybrid.count(14, **SPILLING)

    assert forked(job) == 0


def test_a_run_goes_on_without_the_threads_that_the_system_refuses(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert hybrid.count(15, threads=4).G == G[:16]


def test_a_cap_equal_to_the_jobs_limit_is_lowered(monkeypatch, caplog):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2000")
    assert hybrid.count(2, memory="2000M").run.cap_bytes == 1800 * MIB and "the cap is 1.8 GiB" in caplog.text


@pytest.mark.parametrize(
    "variables",
    [
        {"MPI_LOCALNRANKS": "2"},
        {"OMPI_COMM_WORLD_LOCAL_SIZE": "2"},
        {"SLURM_STEP_TASKS_PER_NODE": "3(x2),2,1", "SLURM_NODEID": "2"},
        {"SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_NUM_NODES": "2"},
    ],
)
def test_separate_tasks_divide_their_nodes_memory(monkeypatch, variables):
    for name, value in {**variables, "SLURM_MEM_PER_NODE": "4000"}.items():
        monkeypatch.setenv(name, value)
    assert hybrid.count(2).run.cap_bytes == 1500 * MIB


@pytest.mark.slow
def test_calls_with_a_cap_take_turns():
    cap, counting, most = machine.rss() + 100 * MIB, set(), []

    def call(number):
        def dawdle(progress):
            counting.add(number)
            time.sleep(0.2)
            most.append(len(counting))
            counting.remove(number)

        return hybrid.count(3, memory=cap, progress=dawdle).G

    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        assert list(threads.map(call, range(4))) == [G[:4]] * 4
    assert max(most) == 1


def test_calls_without_a_cap_run_together_and_a_waiting_call_keeps_its_time_limit():
    def meanwhile(progress):
        with concurrent.futures.ThreadPoolExecutor(1) as threads:
            assert threads.submit(hybrid.count, 2).result().G == G[:3]
            with pytest.raises(hybrid.Stopped, match="another thread"):
                threads.submit(hybrid.count, 2, memory="2G", time_limit=0.1).result()

    assert hybrid.count(0, progress=meanwhile).G == [1]
