"""Profiles and results keep their switches and packed bytes, and the older formats still open whole."""

import csv
import dataclasses
import io
import json
from pathlib import Path

import pytest
from support import ROOT

import hybrid
from hybrid import Switch

FIXTURES = ROOT / "tests" / "fixtures"
SWITCHES = (
    Switch(10, "transfer", "dfs", 'the "peak", of 1,200 states; would not fit', 14, 1.5, 2.25),
    Switch(10, "dfs", "lmdb", "=it costs too much"),
    Switch(99, "lmdb", "transfer", "this one follows the last step"),
)


@pytest.fixture
def switched(counted):
    steps = [dataclasses.replace(step, packed_bytes=7 * step.step) for step in counted.steps]
    run, settings = dataclasses.replace(counted.run, switches=SWITCHES), counted.settings | {"merge": False}
    return dataclasses.replace(counted, run=run, steps=steps, settings=settings)


def test_switches_and_packed_bytes_survive_saving(switched):
    profile = switched.to_profile()
    assert profile.runs[0].switches == SWITCHES and not profile.runs[0].merge
    switched.save("result.json")
    profile.save("profile.json")
    profile.save("profile.csv")
    with open("semicolons.csv", "w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(csv.reader(io.StringIO(profile.to_csv())))
    assert hybrid.load_result("result.json") == switched
    for name in ("result.json", "profile.json", "profile.csv", "semicolons.csv"):
        assert hybrid.load_profile(name) == profile


@pytest.mark.parametrize("change", [{"step": "x"}, {"end_step": -1}, {"reason": 3}, {"real_cost": "2"}, {"step": None}])
def test_an_altered_switch_is_refused(switched, change):
    result, profile = switched.to_dict(), switched.to_profile().to_dict()
    result["run"]["switches"][0] |= change
    profile["runs"][0]["switches"][0] |= change
    for document in (result, profile):
        Path("altered.json").write_text(json.dumps(document))
        with pytest.raises(hybrid.InputError, match="altered"):
            hybrid.load_profile("altered.json")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("form", ["json", "csv"])
def test_older_profiles_open_whole(version, form):
    saved = json.loads((FIXTURES / f"profile-{version}.json").read_text())["runs"]
    defaults = {"method": "arches", "loops": False, "max_states": None, "ranks": 1, "merge": True, "switches": []}
    expected = [defaults | run | {"steps": [step | {"packed_bytes": 0} for step in run["steps"]]} for run in saved]
    profile = hybrid.load_profile(FIXTURES / f"profile-{version}.{form}")
    assert profile.to_dict()["runs"] == expected
    assert profile.to_csv().startswith((FIXTURES / f"profile-{version}.csv").read_text().splitlines()[0])


def test_show_prints_the_switches_of_a_result_and_of_a_profile(cli, switched):
    switched.save("result.json")
    switched.to_profile().save("profile.json")
    switched.to_profile().save("profile.csv")
    for name in ("result.json", "profile.json", "profile.csv"):
        code, table, _ = cli("show", name)
        assert code == 0 and "step 10: dfs -> lmdb: =it costs too much\n" in table
        assert "(to step 14; forecast cost 1.50x a pure run's work; real cost 2.25x a pure run's work)" in table
    assert [cli("show", "profile.csv", "--output=again.json")[0] for _ in range(2)] == [0, 0]
    assert hybrid.load_profile("again.json") == switched.to_profile()
    assert cli("show", "result.json", "--output=table.txt")[0] == 0
    assert cli("show", "table.txt", "--format=csv")[1] == switched.to_csv()
    assert [cli("show", "profile.json", flag)[0] for flag in ("--format=bfile", "--series=G")] == [2, 2]
