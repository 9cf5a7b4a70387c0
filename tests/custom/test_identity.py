"""A problem's digest changes whenever its totals can, and not when only its spelling does."""

import random
import re
import runpy
import tarfile
from pathlib import Path

import own_problems as own
import pytest
from support import FIXTURES

import hybrid
from hybrid.custom.job import Run
from hybrid.custom.translation.program import translate
from hybrid.settings import read_options

FILES = {
    "main.py": """\
import collections, functools
import numpy as np
import neighbour
from hybrid import Child, Total, transfer_matrix

Step = collections.namedtuple("Step", "by weight", defaults=[2])
STEPS, TABLE = (Step(1, 3), Step(2)), np.array([4, 1, 5])
up = lambda x, by=1: x + by
down = lambda x, by=2: x - by

class Limit:
    TOP = 6

def scaler(factor):
    def scaled(x, *, extra=3):
        return x * factor + extra
    return scaled

double, triple = scaler(2), scaler(3)

@functools.cache
def bounds(n):
    return {k: k * 2 + 1 for k in range(n + 9)}[n], 7

@transfer_matrix(
    start=lambda n: [(0, 1), Child((2, 0), weight=3)],
    steps=lambda n, rows: rows + 1,
    fields=lambda n, step: [range(40), range(9)],
    totals=lambda n: 2,
)
def problem(n, step, x, y, *, rows=3):
    yield Total(0, weight=double(x) - triple(y) * down(x) + bounds(n)[y % 2])
    yield Total(1, weight=TABLE[y % 3] + neighbour.mixed(x, second=y) * rows)
    for move in (*STEPS, Step(y % 2)):
        if x < Limit.TOP:
            yield Child((up(x), (y + move.by) % 5), weight=move.weight)
""",
    "neighbour.py": """\
SHIFT = 2

def mixed(first, second=4, third=5):
    return (first << SHIFT) - second * third
""",
}
_SWAPS = [("+", "-"), (" * ", " + "), (" < ", " > "), ("<<", ">>"), ("%", "&"), ("double", "triple"), ("up", "down")]
_SWAPS += [("by weight", "weight by"), ("second", "third"), ("x", "y"), ("by=1", "by=2"), ("(2)", "(3)")]


def looked_at(files, name="main.py", **params):
    """Return the digest and the totals of the problem in these files, which are written into a new folder."""
    folder = Path(f"folder{len(list(Path().iterdir()))}")
    folder.mkdir()
    for file, text in files.items():
        (folder / file).write_text(text)
    job = Run(2, folder / name, params=params)
    method = job.method(read_options({}))
    return method.problem.digest, method._instance.plain()


def small_change(chance):
    """Change one number, or turn one word or operator into another, or swap two of them throughout a file."""
    name = chance.choices(list(FILES), [5, 1])[0]
    text, (old, new) = FILES[name], chance.sample(chance.choice(_SWAPS), 2)
    if chance.random() < 0.2:
        return FILES | {name: text.replace(old, "\0").replace(new, old).replace("\0", new)}
    old, new = (r"\d+", str(chance.randrange(8))) if chance.random() < 0.6 else (re.escape(old), new)
    match = chance.choice(list(re.finditer(old, text)) or [re.match("", text)])
    return FILES | {name: text[: match.start()] + new + text[match.end() :]}


@pytest.mark.parametrize(("seed", "changes"), [(1, 100), pytest.param(2, 1500, marks=pytest.mark.slow)])
def test_other_totals_mean_another_digest(blind, seed, changes):
    chance, (digest, totals) = random.Random(seed), looked_at(FILES)
    totals_by_digest = {digest: totals}
    for _ in range(changes):
        try:
            digest, totals = looked_at(small_change(chance))
        except hybrid.InputError:
            continue
        assert totals_by_digest.setdefault(digest, totals) == totals
    assert len({tuple(totals) for totals in totals_by_digest.values()}) > 25


def test_swapped_defaults_and_other_parameters_change_the_digest(blind):
    swapped = FILES["main.py"].replace("by=1: x +", "by=2: x +").replace("by=2: x -", "by=1: x -")
    found = [looked_at(FILES), looked_at(FILES | {"main.py": swapped}), looked_at(FILES, rows=2)]
    assert len({digest for digest, _ in found}) == 3 and looked_at(FILES, rows=3) == found[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "  # A comment.\n\n"),
        ("):\n    yield", '):\n    """A docstring."""\n    yield'),
        ("move", "other_name"),
        ("triple", "thrice"),
        ("Limit.TOP:", "0x6:"),
        ("x, y, *,", "x: int, y: int, *,"),
        ("    for move", "    pass\n    for move"),
        ("range(9)", "range(8, -1, -1)"),
        ("[(0, 1), Child((2, 0), weight=3)]", "[Child((2, 0), weight=3), Child((0, 1))]"),
    ],
)
def test_spelling_leaves_the_digest(blind, old, new):
    assert old in FILES["main.py"]
    files = FILES | {"other.py": FILES["main.py"].replace(old, new)}
    assert looked_at(files, "other.py") == looked_at(FILES)


def test_the_digest_is_the_same_in_every_version(blind):
    """Checkpoints store the digest. If this test fails, they would all be refused, so do not update the value."""
    assert looked_at(FILES)[0] == "5381e83d4c8bb34cd20041acedd63bf0"


def test_a_checkpoint_of_the_last_release_is_recognised_and_still_guarded():
    with tarfile.open(FIXTURES / "checkpoint-3-run.tar.gz") as archive:
        archive.extractall("ck", filter="data")
    text = Path(own.example("semimeanders")._definition.place.file).read_text()
    settings = read_options({"checkpoint": "ck", "check": True})
    Path("same.py").write_text(text)
    assert Run(20, "same.py").method(settings).problem.digest in Path("ck/manifest.json").read_text()
    Path("other.py").write_text(text.replace("ONE_END = 0b10", "ONE_END = 0b11"))
    with pytest.raises(hybrid.InputError, match="have changed since"):
        Run(20, "other.py").method(settings)


@pytest.mark.parametrize(("second", "is_trusted"), [("by=1", True), ("by=2", False)])
def test_an_old_digest_that_could_hide_swapped_defaults_is_not_trusted(second, is_trusted):
    Path("p.py").write_text(
        f"from hybrid import *\nfrom own_problems import BY_CASE\nup = lambda x, by=1: x + by\n"
        f"down = lambda x, {second}: x - by\n@transfer_matrix(**BY_CASE)\ndef p(n, step, x):\n    yield up(down(x))\n"
    )
    assert bool(translate(runpy.run_path("p.py")["p"]._definition, 1).old_digest()) == is_trusted


def test_compare_refuses_a_problem_that_a_fresh_process_would_not_see():
    walks = own.example("walks")
    object.__setattr__(walks._definition, "steps", lambda n: 2 * n)
    with pytest.raises(hybrid.InputError, match="has loaded another problem"):
        hybrid.compare(3, run=walks)
