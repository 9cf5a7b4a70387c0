"""Signals, in a program of our own and inside someone else's."""

import multiprocessing
import os
import signal
from pathlib import Path

import pytest
from support import G, forked, wait_for

import hybrid

pytestmark = pytest.mark.usefixtures("counted")  # so that no fork has to load the kernels


def sending(number):
    return lambda progress: signal.raise_signal(number)


@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGUSR2", "SIGXCPU"])
def test_any_signal_that_ends_a_job_saves_and_tidies_up(name):
    def job():
        with pytest.raises(hybrid.Stopped, match=name):
            hybrid.count(10, checkpoint="ck", workdir="work", progress=sending(getattr(signal, name)))

    assert forked(job) == 0 and not os.listdir("work")
    resumed = hybrid.count(10, checkpoint="ck")
    assert resumed.G == G[:11] and resumed.run.legs == 2


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGINT])
def test_an_ignored_signal_stays_ignored(number):
    def job():
        signal.signal(number, signal.SIG_IGN)
        assert hybrid.count(10, progress=sending(number)).G == G[:11]

    assert forked(job) == 0


def test_the_callers_own_handler_hears_of_the_signal_once_all_is_saved():
    def job():
        heard = []
        signal.signal(signal.SIGTERM, lambda *_: heard.append((Path("ck/manifest.json").exists(), os.listdir("work"))))
        with pytest.raises(hybrid.Stopped):
            hybrid.count(10, checkpoint="ck", workdir="work", progress=sending(signal.SIGTERM))
        assert heard == [(True, [])]

    assert forked(job) == 0


def count_for_hours():
    hybrid.count(26, max_states=3000, checkpoint="ck", workdir="work", progress=lambda _: Path("counting").touch())


def test_a_pool_can_end_its_workers_while_they_count():
    def job():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply_async(count_for_hours)
            wait_for(Path("counting").exists)
            signal.alarm(20)

    assert forked(job) == 0
    assert Path("ck/manifest.json").exists() and not os.listdir("work")


def test_a_fork_made_during_a_run_can_be_ended():
    codes = []
    hybrid.count(3, progress=lambda _: codes.append(forked(lambda: signal.raise_signal(signal.SIGTERM))))
    assert codes[0] == -signal.SIGTERM
