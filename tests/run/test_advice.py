"""Each test provokes a refusal, follows every remedy that the refusal names, and expects the job to finish."""

import errno
import os
import re
from pathlib import Path

import pytest
from support import ROOT, run, slow

PROBLEM = ROOT / "examples" / "semimeanders.py"
# Each job has a command line with a gap for its order, and an order at which its peak is about 400 states.
JOBS = {
    "count": ("count {}", 12),
    "count by faces": ("count {} --method=faces", 13),
    "curves": ("curves {} --tangencies=2", 8),
    "links": ("links {} --method=chords", 13),
    "tangles": ("tangles {} --method=faces", 12),
    "tangles with loops": ("tangles {} --loops", 12),
    "knots": ("knots {} --method=chords", 13),
    "run": (f"run {PROBLEM} {{}}", 16),
}

_VARIANTS = ("count by faces", "tangles with loops")
EACH_JOB = [pytest.param(job, marks=[pytest.mark.slow] * (job in _VARIANTS)) for job in JOBS]


def remedies(messages, order):
    """Yield the order and the further flags of each remedy in the last message."""
    advice, _, lower = messages.splitlines()[-1].rpartition(": ")[2].partition("; ")
    for remedy in advice.split(", or "):
        yield order, [f"{flag}={value}" for flag, value in re.findall(r"(--[a-z-]+) (?:at least )?([\w:]+)", remedy)]
    if lower:
        yield int(re.fullmatch(r"order (\d+) would fit as it is", lower)[1]), []


def follow(call, command, order, limits):
    """Run a job that does not fit, and then with each remedy. Return the names of the options that they changed."""
    code, _, messages = call(*command.format(order).split(), *limits.split())
    assert code == 3, messages
    changed = set()
    for its_order, flags in remedies(messages, order):
        code, _, later = call(*command.format(its_order).split(), *limits.split(), *flags)
        assert code == 0, messages + later
        changed |= {flag.partition("=")[0] for flag in flags} or {"order"}
    return changed


def in_fresh_process(*words):
    done = run(*words)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("job", EACH_JOB)
def test_advice_on_max_states(cli, job):
    limits = "--strategy=transfer --max-states=400 --threads=1"
    assert follow(cli, *JOBS[job], limits) == {"--strategy", "--max-states", "order"}


@pytest.mark.parametrize("job", EACH_JOB)
def test_advice_on_max_disk(cli, job):
    limits = "--strategy=lmdb --max-states=400 --max-disk=1K --threads=1"
    assert follow(cli, *JOBS[job], limits) == {"--max-disk", "--max-states", "order"}


@pytest.mark.slow
def test_a_remedy_raises_every_limit_that_is_in_its_way(cli):
    limits = "--strategy=transfer --max-states=400 --max-disk=1K --threads=1"
    assert follow(cli, *JOBS["count"], limits) == {"--strategy", "--max-disk", "--max-states", "order"}


@pytest.mark.parametrize("merge", ["", "--no-merge"])
@pytest.mark.parametrize(("job", "steps"), [("count by faces", "20:22"), *slow(("count", "14:15"))])
def test_advice_on_the_steps_of_a_bridge(cli, job, steps, merge):
    limits = f"--bridge-steps={steps} {merge} --max-states=400 --threads=1"
    assert follow(cli, *JOBS[job], limits) == {"--bridge-steps", "--max-states"}


def test_a_bridge_past_the_last_step_is_refused(cli):
    code, _, messages = cli("count", 4, "--bridge-steps=2:99")
    last = re.search(r"end it at (\d+) or earlier", messages)[1]
    assert code == 2 and cli("count", 4, f"--bridge-steps=2:{last}")[0] == 0


@pytest.mark.parametrize("option", ["--checkpoint", "--workdir"])
def test_a_disk_that_is_full_at_the_start_is_called_full(cli, monkeypatch, option):
    make = os.mkdir

    def on_full_disk(path, *arguments):
        if Path(path).name == "full":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        make(path, *arguments)

    monkeypatch.setattr(os, "mkdir", on_full_disk)
    code, _, messages = cli("count", 4, option, "full")
    assert code == 4 and f"is full: make room or give another {option}" in messages


def least_cap(*words):
    code, _, messages = in_fresh_process(*words, "--memory=20M")
    assert code == 2
    return re.search(r"give at least (\w+)", messages)[1]


@pytest.mark.parametrize(
    "words",
    [
        "curves 6",
        "links 6",
        "knots 12 --links",
        "knots 24 --all-links",
        f"run {PROBLEM} 12",
        *slow(("knots 26",), ("knots 24 --links",), ("knots 26 --shadows",), ("knots 50 --all-links",)),
    ],
)
def test_the_least_cap_serves_the_whole_job(words):
    """`test_budget.py` covers `count` and `tangles`, and measures their peaks too."""
    done = run(*words.split(), f"--memory={least_cap(*words.split())}")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("command", "order"),
    [
        *slow(
            ("count {}", 20),
            (f"run {PROBLEM} {{}}", 36),
            ("count {} --method=chords", 25),
            ("count {} --method=faces", 28),
            ("curves {} --tangencies=3", 16),
            ("links {}", 27),
            ("tangles {} --method=faces", 26),
            ("tangles {} --loops", 24),
        ),
    ],
)
def test_advice_on_memory(command, order):
    limits = "--strategy=transfer --threads=1"
    cap = least_cap(*command.format(order).split(), *limits.split())
    changed = follow(in_fresh_process, command, order, f"{limits} --memory={cap}")
    assert changed - {"--strategy"} == {"--memory", "order"}  # Spilling is not advised if it needs as much memory.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "order", "small_order"),
    [("knots {} --all-links", 32, 20), *slow(("knots {}", 28, 10), ("knots {} --links", 25, 22))],
)
def test_advice_on_memory_for_the_symmetric_part(command, order, small_order):
    cap = least_cap(*command.format(small_order).split())
    assert follow(in_fresh_process, command, order, f"--memory={cap}") == {"--memory", "order"}


@pytest.mark.parametrize(
    "job", ["count", "curves", "links", "tangles", "knots", "knots --links", "knots --shadows", "run"]
)
def test_advice_on_the_time_limit(cli, between_rounds, job):
    """The first attempt saves a checkpoint. The second gains nothing, says so, and names a limit that does."""
    words = [*job.split(), *[PROBLEM] * (job == "run"), 8, "--checkpoint=ck"]

    def without_time():
        if job != "run":
            return cli(*words, "--time-limit=0")
        # A user's problem would be stopped while it is translated, so its time runs out later.
        between_rounds(lambda attempt: True, lambda attempt: setattr(attempt.resources.stopper, "time_limit", 0))
        return cli(*words)

    def manifests():
        return [path.read_bytes() for path in Path("ck").rglob("manifest.json")]

    assert without_time()[0] == 6
    saved = manifests()
    code, _, messages = without_time()
    assert code == 7 and saved and manifests() == saved
    limit = re.search(r"no progress .* the checkpoint is as it was, so run again with (.+) or more", messages)[1]
    assert cli(*words, *limit.split())[0] == 0


def test_a_count_that_cannot_be_saved_is_not_told_to_use_a_checkpoint(cli):
    code, _, messages = cli("knots", 8, "--all-links", "--time-limit=0")
    assert code == 6 and "without --time-limit" in messages and "--checkpoint" not in messages


def test_a_plan_gives_the_remedies_of_the_refusal(cli):
    limits = ["--strategy=transfer", "--max-states=400", "--threads=1"]
    because = next(line for line in cli("plan", 12, *limits)[1].splitlines() if line.startswith("because"))
    for order, flags in remedies(because, 12):
        assert cli("count", order, *limits, *flags)[0] == 0
