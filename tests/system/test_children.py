"""Our child processes, under hosts that are no plain script."""

import os
import signal
import sys
from pathlib import Path

import psutil
import pytest
from support import forked, wait_for

import hybrid
from hybrid.system.children import interpreter, run_child

ERRANDS = """
import os, signal, sys, time
def leave(words):
    print(sys.modules["hybrid"].__file__)
    return int(words[0])
def die(words):
    os.kill(os.getpid(), signal.SIGKILL)
def fail(words):
    raise ValueError("no good")
def linger(words):
    os.symlink(str(os.getpid()), "pid")
    time.sleep(200)
"""


@pytest.fixture(autouse=True)
def errands(tmp_path, monkeypatch):
    """A module that only the host's own sys.path leads to, beside files that would hide others."""
    (tmp_path / "errands.py").write_text(ERRANDS)
    for name in ("hybrid", "fractions"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])


@pytest.mark.parametrize("host", [None, "/bin/false"])
def test_a_child_of_an_embedded_python_finds_this_copy_and_the_hosts_modules(monkeypatch, host):
    monkeypatch.setattr(sys, "executable", host)
    monkeypatch.setenv("PYTHONIOENCODING", "utf-16")
    assert run_child("errands:leave", ["3"]) == (3, f"{hybrid.__file__}\n".encode(), "")


def test_an_interpreter_that_is_named_must_exist(monkeypatch):
    monkeypatch.setenv("HYBRID_PYTHON", "/no/such/python")
    with pytest.raises(hybrid.InputError, match="HYBRID_PYTHON"):
        interpreter()


def test_a_failure_has_its_cause():
    assert run_child("errands:fail").cause == "ValueError: no good"
    assert run_child("errands:die").code == -signal.SIGKILL


def test_a_host_that_ignores_its_children_is_not_told_that_they_succeeded():
    def host():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        assert [run_child("errands:leave", ["3"]).code, run_child("errands:die").code] == [3, None]

    assert forked(host) == 0


def test_a_child_ends_with_a_parent_that_ignores_and_blocks_sigterm():
    if not (parent := os.fork()):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        try:
            run_child("errands:linger")
        finally:
            os._exit(1)
    wait_for(Path("pid").is_symlink)
    child = psutil.Process(int(os.readlink("pid")))
    os.kill(parent, signal.SIGKILL)
    os.waitpid(parent, 0)

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)
