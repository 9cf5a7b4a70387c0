"""The declared lower bounds. `scripts/test --lowest` shows that they work; these keep them from slipping back."""

import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ALLOWED = {
    requirement.name: requirement.specifier
    for requirement in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpich"])
}


@pytest.mark.parametrize(
    ("name", "version"),
    [
        pytest.param("python-flint", "0.8.0", id="tangles crash after counting"),
        pytest.param("matplotlib", "3.8.3", id="cannot go with numpy 2"),
    ],
)
def test_a_release_that_does_not_work_cannot_be_installed(name, version):
    assert version not in ALLOWED[name]


def test_every_dependency_has_a_lower_bound_for_the_lowest_run_to_pin():
    assert [name for name, clauses in ALLOWED.items() if all(clause.operator != ">=" for clause in clauses)] == []
