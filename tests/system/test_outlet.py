"""Output that blocks holds up neither the counting, nor a checkpoint, nor the end of the command."""

import contextlib
import logging
import os
import pty
import signal
import subprocess
import sys
import termios
import threading
from pathlib import Path

import pytest
from support import COMMAND, G, forked

import hybrid
from hybrid.system import outlet


@pytest.fixture
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b"." * 4096)
    os.set_blocking(writing, True)
    yield reading, writing
    os.close(reading)
    os.close(writing)


def test_a_paused_terminal_does_not_hold_up_the_time_limit():
    screen, terminal = pty.openpty()
    termios.tcflow(terminal, termios.TCOOFF)
    words = ["count", "26", "--checkpoint=ck", "--time-limit=2", "--memory=1G"]
    assert subprocess.run([*COMMAND, *words], stdout=terminal, stderr=terminal, timeout=120).returncode == 6
    assert Path("ck/manifest.json").exists()
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("has_handler", [False, True])
def test_a_full_pipe_does_not_hold_up_a_call(counted, full_pipe, has_handler):
    def host():
        sys.stderr = open(full_pipe[1], "w")  # noqa: SIM115
        logging.root.handlers = [logging.StreamHandler()] if has_handler else []
        logging.root.setLevel(logging.INFO)
        assert hybrid.count(10, progress=True, checkpoint="done", checkpoint_every=0).G == G[:11]
        with pytest.raises(hybrid.Stopped):
            hybrid.count(10, checkpoint="ck", progress=lambda _: signal.raise_signal(signal.SIGUSR1))

    assert forked(host) == 0 and Path("ck/manifest.json").exists()


def test_a_profile_that_nobody_reads_does_not_hold_up_the_time_limit(counted):
    os.mkfifo("profile")

    def host():
        with pytest.raises(hybrid.Stopped):
            hybrid.count(26, profile="profile", time_limit=0.1)

    assert forked(host) == 0


def test_a_closed_pipe_does_not_end_a_host_that_heeds_sigpipe(counted):
    def host():
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        reading, writing = os.pipe()
        os.close(reading)
        sys.stderr = open(writing, "w")  # noqa: SIM115
        assert hybrid.count(5, progress=True).complete

    assert forked(host) == 0


def test_messages_that_had_to_wait_come_in_order():
    waiting, unblocked, said = outlet.Outlet(), threading.Event(), []
    waiting.add(unblocked.wait)
    for number in range(3):
        waiting.add(lambda number=number: said.append(number))
    assert not waiting.wait(0) and not said
    unblocked.set()
    assert waiting.wait(120) and said == [0, 1, 2]
