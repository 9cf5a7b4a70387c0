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
