"""Programs that host a run: they fork, have pools of workers, and handle signals outside Python."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import time
from pathlib import Path

import pytest
from support import G, forked, wait_for

import hybrid

pytestmark = pytest.mark.usefixtures("counted")  # so that no fork has to load the kernels


def fork_idly(fork=os.fork):
    if not fork():
        time.sleep(120)
        os._exit(0)


@pytest.mark.parametrize("fork", [os.fork, ctypes.PyDLL(None).fork], ids=["in Python", "in C"])
def test_a_fork_does_not_keep_the_lock_of_a_run_that_has_stopped(between_rounds, fork):
    def host():
        between_rounds(lambda run: run.step == 9, lambda run: (fork_idly(fork), signal.raise_signal(signal.SIGUSR1)))
        with pytest.raises(hybrid.Stopped):
            hybrid.count(10, checkpoint="ck")
        assert hybrid.count(10, checkpoint="ck").run.legs == 2

    assert forked(host) == 0


def test_a_fork_does_not_keep_the_locks_of_a_run_that_was_killed():
    def fork_and_die(progress):
        if not os.fork():
            Path("forked").touch()
            time.sleep(120)
            os._exit(0)
        wait_for(Path("forked").exists)
        os._exit(0)

    def host():
        if not (victim := os.fork()):
            hybrid.count(10, checkpoint="ck", workdir="work", progress=fork_and_die)
        os.waitpid(victim, 0)
        assert hybrid.count(10, checkpoint="ck", workdir="work").complete and not os.listdir("work")

    assert forked(host) == 0


def test_a_fork_that_unwinds_the_run_leaves_its_files_alone(between_rounds):
    def fork_and_exit(run):
        if not (child := os.fork()):
            raise SystemExit
        os.waitpid(child, 0)
        assert Path("ck/hybrid.lock").read_text()

    def host():
        between_rounds(lambda run: run._overflow.states, fork_and_exit)
        try:
            assert hybrid.count(12, strategy="lmdb", max_states=300, checkpoint="ck").G == G[:13]
        except SystemExit:
            os._exit(0)

    assert forked(host) == 0


def cap_of(memory):
    wait_for(Path("all started").exists)
    return hybrid.count(3, memory=memory).run.cap_bytes >> 20


def test_the_workers_of_a_pool_share_the_default_cap(monkeypatch):
    monkeypatch.setattr("hybrid.system.machine.memory_share", lambda sharers: 12_000 << 20)

    def host():
        with multiprocessing.get_context("fork").Pool(3) as pool:
            Path("all started").touch()
            assert pool.map(cap_of, [None, "5000M"]) == [3000, 5000]

    assert forked(host) == 0


def test_a_handler_that_was_set_outside_python_hears_of_the_signal_and_stays():
    def host():
        with open("stacks", "w") as file:
            faulthandler.register(signal.SIGUSR2, file, all_threads=False)
            with pytest.raises(hybrid.Stopped):
                hybrid.count(10, progress=lambda _: signal.raise_signal(signal.SIGUSR2))
            signal.raise_signal(signal.SIGUSR2)

    assert forked(host) == 0 and Path("stacks").read_text().count("Stack (") == 2


def test_a_signal_that_was_ignored_outside_python_stays_ignored():
    def host():
        ctypes.CDLL(None).signal(signal.SIGHUP, ctypes.c_void_p(signal.SIG_IGN))
        assert hybrid.count(10, progress=lambda _: signal.raise_signal(signal.SIGHUP)).complete
        signal.raise_signal(signal.SIGHUP)

    assert forked(host) == 0


def test_a_handler_that_is_set_during_a_run_stays():
    def host():
        hybrid.count(3, progress=lambda _: signal.signal(signal.SIGUSR1, print))
        assert signal.getsignal(signal.SIGUSR1) is print

    assert forked(host) == 0
