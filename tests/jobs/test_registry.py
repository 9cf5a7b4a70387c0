"""A job that is registered from one file works everywhere, since nothing else lists the jobs."""

import ast
import json
import math
import re
from pathlib import Path

import pytest
from support import ROOT, forked

import hybrid
from hybrid.cli.arguments import parse
from hybrid.jobs.registry import JOBS, requested

WALKS = [math.comb(2 * n, n) ** 2 for n in range(7)]


def test_a_toy_job_works_in_every_command(cli):
    def output(*words):
        code, text, messages = cli(*words)
        assert code == 0, messages
        return text

    def with_the_toy_job():
        import toy_job  # noqa: F401

        output("strolls", 6, "--output=r.json")
        assert hybrid.load_result("r.json").closed_strolls == WALKS
        assert output("show", "r.json", "--format=bfile").split()[1::2] == list(map(str, WALKS))
        assert output("strolls", 2, "--halved", "--format=csv") == "p,closed_strolls\n0,0\n1,2\n2,18\n"
        assert "7 terms agree, 0 differ" in output("verify", "r.json")
        assert "strolls 6 --halved by lattice" in output("plan", 6, "--strolls", "--halved")

        output("profile", 3, 6, "--strolls", "--output=p.csv")
        runs = hybrid.load_profile("p.csv").runs
        assert [run.title for run in runs] == ["strolls 3 by lattice", "strolls 6 by lattice"]

        compared = json.loads(output("compare", 6, "--strolls", "--format=json"))
        assert (compared["kind"], compared["agree"]) == ("strolls", True)
        assert [run["moves"] for run in compared["runs"]] == [sum(step.moves for step in runs[1].steps)] * 4

        assert "closed_strolls" in cli("strolls", 6, "--series=G")[2]
        assert "--halved goes with --strolls" in cli("plan", 6, "--halved")[2]

    assert forked(with_the_toy_job) == 0  # so that no other test meets it


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"tangles": False, "tangencies": None}, "count 9"),
        ({"tangencies": 0}, "curves 9 --tangencies=0"),
        ({"tangles": True, "loops": True}, "tangles 9 --loops"),
        ({"links": True}, "links 9"),
        ({"knots": True, "links": True}, "knots 9 --links"),
    ],
)
def test_keywords_ask_for_a_job(keywords, words):
    job_at, options = requested(keywords | {"threads": 1})
    assert (job_at("9").words(), options) == (words.split(), {"threads": 1})


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"tangles": True, "links": True}, "tangles=True and links=True each ask for another job"),
        ({"loops": True}, "loops=True goes with tangles=True"),
        ({"loops": True, "links": True}, "loops=True goes with tangles=True"),
    ],
)
def test_keywords_that_ask_for_no_one_job_are_refused(keywords, cause):
    with pytest.raises(hybrid.InputError, match=cause):
        requested(keywords)


@pytest.mark.parametrize("command", ["plan", "profile", "compare"])
def test_a_file_before_the_order_asks_for_its_job(command):
    file = str(ROOT / "examples" / "walks.py")
    assert parse([command, file, "12", "--threads=1"]) == parse([command, "12", "--run", file, "--threads=1"])
    assert parse([command, "--threads", "1", "12"]).run is parse(["profile", "2.5", "12"]).run is None


def names_a_job(source):
    """Whether it imports a job's module, spells a job's command, or holds a job's name as a text."""
    shared = {"job", "methods", "checks", "registry"}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hybrid.jobs."):
            if node.module.split(".")[2] not in shared:
                return True
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            is_name = node.value in JOBS.keys() - {"count", "run"}  # also the names of fields: see below
            if is_name or any(f"hybrid {name} " in node.value for name in JOBS):
                return True
        elif isinstance(node, ast.Compare | ast.AnnAssign) and re.search(
            r"(kind|command)\b.*= '(count|run)'", ast.unparse(node)
        ):
            return True
    return False


def test_few_files_outside_jobs_name_a_job():
    package = Path(hybrid.__file__).parent
    of_jobs = {"jobs", "closed_knots", "custom"}
    outside = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in of_jobs]
    naming = [str(path.relative_to(package)) for path in outside if names_a_job(path.read_text())]
    defaults_and_help = {"interface/problem.py", "cli/arguments.py", "results/comparisons.py"}
    old_formats = {"reading/comparisons.py"}
    assert set(naming) - defaults_and_help - old_formats == {"__init__.py"}
