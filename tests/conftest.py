import signal

import hypothesis
import pytest

import hybrid
from hybrid.cli.main import main
from hybrid.system.stopping import SIGNALS
from hybrid.tasks.compiling import compile_all

for number in SIGNALS:  # the commands that tests start would inherit a signal that nohup or a shell ignores
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, signal.default_int_handler)

compile_all()  # before any test module imports a kernel, so that the commands they start find it done

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the cases at high orders")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """The command in this process: gives (exit code, stdout, stderr)."""

    def call(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def counted():
    return hybrid.count(14)


@pytest.fixture
def between_rounds(monkeypatch):
    """Call `action(run)` once, at the first pause at which `when(run)` holds. The default action is SIGTERM."""
    from hybrid.run.attempt import Attempt

    pause = Attempt.measure

    def arrange(when, action=lambda run: signal.raise_signal(signal.SIGTERM)):
        def wrapped(run, step, busy, shares):
            if run.resources.observe and when(run):  # a pilot has no observer
                monkeypatch.setattr(Attempt, "measure", pause)
                action(run)
            return pause(run, step, busy, shares)

        monkeypatch.setattr(Attempt, "measure", wrapped)

    return arrange
