"""The examples against published terms, by every way of running them, and in the rest of the command."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import own_problems as own
import pytest
from support import COMMAND, FIXTURES, ROOT, forked, kinds, slow

import hybrid

_TERMS = (Path(__file__).parent / "A000682.txt").read_text().splitlines()[1:]
A000682 = [0, *(int(line.split()[1]) for line in _TERMS)]
A140517 = [0, 1, 13, 213, 9349, 1222363, 487150371, 603841648931, 2318527339461265, 27359264067916806101]
WALKS = ROOT / "examples" / "walks.py"


def published(name, n):
    if name == "walks":  # A002894
        return [math.comb(2 * i, i) ** 2 for i in range(n + 1)] + [0] * (n + 1)
    if name == "semimeanders":
        return [term if (n - i) % 2 == 0 else 0 for i, term in enumerate(A000682[: n + 1])]
    return [A140517[n]]


@pytest.mark.parametrize(
    ("name", "sizes"), [("walks", range(7)), ("semimeanders", range(1, 15)), ("polygons", range(6))]
)
def test_plain(name, sizes):
    assert [own.example(name).plain(n) for n in sizes] == [published(name, n) for n in sizes]


def test_plain_needs_no_compiler():
    program = (
        "import runpy, sys; runpy.run_path(sys.argv[1])['walks'].plain(2); print({'numba', 'numpy'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program, WALKS], text=True) == "set()\n"


@pytest.mark.parametrize(("name", "n", "states"), [("walks", 5, 70), ("semimeanders", 15, 300), ("polygons", 4, 100)])
@pytest.mark.parametrize("strategy", ["transfer", "dfs", "lmdb", "auto"])
def test_every_strategy(name, n, states, strategy):
    most = {"transfer": None, "dfs": states}.get(strategy, states // 3)
    result = own.example(name).run(n, strategy=strategy, max_states=most)
    assert result.totals == published(name, n)
    assert {"auto": "lmdb"}.get(strategy, strategy) in kinds(result)


LARGER = [("walks", 28), ("semimeanders", 20), ("polygons", 7)]


@pytest.mark.parametrize(("name", "n"), LARGER)
def test_across_a_kill(between_rounds, name, n):
    problem = own.example(name)

    def killed():
        between_rounds(lambda run: run.step > run.method.steps // 2, lambda run: os.kill(os.getpid(), signal.SIGKILL))
        problem.run(n, checkpoint="ck", checkpoint_every=0)

    assert forked(killed) == -signal.SIGKILL
    result = problem.run(n, checkpoint="ck")
    assert result.totals == published(name, n) and result.run.legs == 2
    assert name != "walks" or result.totals[n] > 2**100


ON_RANKS = """
import json, own_problems as own, hybrid
from mpi4py import MPI
found = {name: own.example(name).run(n, mpi=True) for name, n in %r}
assert all(result.run.bytes_sent for result in found.values())
found["at_random"] = own.at_random.run(4, mpi=True, bits=10)
found = {name: result.totals for name, result in found.items()}
for name, starts in ("mistake", [(own.OUTSIDE, 1)]), ("differs", [(own.HEADROOM, MPI.COMM_WORLD.rank)]):
    own.set_case(starts, [range(16), range(2)], steps=2)
    hybrid.custom.method.survey = lambda *arguments: hybrid.custom.survey.Survey([])
    try:
        own.by_kind.run(0, mpi=True)
    except hybrid.InputError as error:
        found[name] = str(error)
if MPI.COMM_WORLD.rank == 1:
    print(json.dumps(found))
"""


def test_on_two_ranks():
    """Also a run that outgrows its moduli, a mistake on one rank, and a problem that is not the same on both."""
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", ON_RANKS % LARGER]
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "tests")))
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": paths}, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert "outside the fields" in found.pop("mistake") and "differs from rank to rank" in found.pop("differs")
    assert found == {name: published(name, n) for name, n in LARGER} | {"at_random": own.at_random.plain(4)}


@pytest.mark.parametrize(("n", "cap"), [(32, 56), *slow((38, 200), (36, 64))])
def test_semimeanders_keep_a_cap(n, cap):
    words = ["run", ROOT / "examples" / "semimeanders.py", str(n), f"--memory={cap}M", "--format=json"]
    result = json.loads(subprocess.check_output([*COMMAND, *words]))
    assert result["series"]["totals"][n] == str(A000682[n]) and result["run"]["peak_rss_bytes"] <= cap * 2**20


def test_a_result_opens_and_is_fitted_without_its_problem(cli):
    shutil.copy(WALKS, "walks.py")
    assert cli("run", "walks.py", 16, "--output", "w.json", "--profile", "w.csv")[0] == 0
    Path("walks.py").write_text("raise SystemExit('this was run')")
    assert hybrid.load_result("w.json").totals == published("walks", 16)
    assert cli("show", "w.json", "--format", "csv")[1].startswith("i,totals\n0,1\n1,4\n2,36\n")
    assert hybrid.load_profile("w.csv").runs[0].method == "walks"
    code, out, _ = cli("fit", "w.json")
    assert code == 0 and re.search(r"\b(16\.00|15\.99)", out)


def test_negative_totals_are_saved_and_read_back():
    own.set_case([(own.GROWS, -3)], [range(16), range(-3, 0)], steps=50, totals=50)
    result = own.by_kind.run(0)
    result.save("r.json")
    assert hybrid.load_result("r.json").totals == result.totals and min(result.totals) < 0


def test_plan_and_profile(cli):
    code, out, _ = cli("profile", 3, 4, "--run", WALKS, "--format", "json")
    assert code == 0 and [len(run["steps"]) for run in json.loads(out)["runs"]] == [7, 9]
    plan = hybrid.plan(12, run=own.example("semimeanders"))
    assert plan.moves == own.example("semimeanders").run(12).run.moves and plan.method == "semimeanders"


def test_compare(cli):
    code, out, _ = cli("compare", 4, "--run", f"{WALKS}:walks")
    assert code == 0 and "4 of 4 runs finished. The counts agree" in out


def test_a_name_picks_one_of_several(cli):
    second = (
        "\nshort = transfer_matrix(start=lambda n: [(0, 0)], steps=lambda n: 1, fields=lambda n, s: [range(1)] * 2)"
    )
    Path("two.py").write_text(f"{WALKS.read_text()}{second}(walks._definition.moves)\nprint('loaded')\n")
    assert cli("run", "two.py:short", 2, "--format", "bfile")[:2] == (0, "0 1\n1 0\n")
    for file, cause in ("two.py", "several problems"), ("two.py:long", "no problem long"):
        code, _, err = cli("run", file, 2)
        assert code == 2 and f"{cause}: give two.py:NAME, with one of walks, short" in err


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (None, [], "there is no file"),
        ("", [], "defines no problem"),
        ("\0", [], "this is not Python"),
        (WALKS.read_text() + "walks.run(2)", [], "starts a run as it is loaded"),
        (WALKS.read_text(), ["--method", "chords"], "--method is for hybrid's own problems"),
        (WALKS.read_text(), ["--bits", "30000"], "past the limit"),
    ],
    ids=["missing", "empty", "binary", "unguarded", "method", "bits"],
)
def test_bad_requests_get_one_line(cli, text, words, cause):
    if text is not None:
        Path("p.py").write_text(text)
    code, out, err = cli("run", "p.py", 2, *words)
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


def test_stored_files_open():
    with tarfile.open(FIXTURES / "checkpoint-run.tar.gz") as archive:
        archive.extractall(filter="data")
    result = own.example("walks").run(28, checkpoint="checkpoint-run")
    assert result.totals == published("walks", 28) and result.run.legs == 2
    assert hybrid.load_result(FIXTURES / "run-result.json").totals == published("walks", 4)
