"""These tests give arguments as Python callers do, and check that errors name them in that spelling."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import G

import hybrid


@pytest.mark.parametrize("kind", [np.int64, np.uint64, np.uint32])
def test_numpy_numbers_are_numbers(kind):
    sizes = {"memory": kind(2**31), "max_disk": kind(2**30), "max_states": kind(999), "threads": kind(2)}
    times = {"time_limit": kind(600), "checkpoint_every": np.float32(1e20), "bridge_cost": kind(2)}
    saved = json.loads(hybrid.curves(kind(3), kind(1), **sizes, **times).to_json())
    assert saved["order"] == 3 and all(saved["settings"][name] == value for name, value in (sizes | times).items())


def test_numpy_numbers_serve_the_other_functions_too():
    assert [run.order for run in hybrid.profile(np.arange(2), np.int8(3)).runs] == [0, 1, 3]
    assert json.loads(hybrid.plan(np.int64(4), ranks=np.int64(2), memory=np.int64(2**31)).to_json())["ranks"] == 2
    assert hybrid.fit(np.array(G[:10]), first_order=np.int64(0)).to_json() == hybrid.fit(G[:10]).to_json()
    with pytest.raises(hybrid.InputError, match="hybrid compile|too small"):
        hybrid.compare(np.int64(4), np.int64(2**20))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"memory": "1M"}, "memory 1.0 MiB is too small"),
        ({"max_states": 1}, "max_states must be"),
        ({"strategy": "transfer", "max_states": 4}, 'use strategy="auto", or give max_states='),
        ({"time_limit": 0}, 'with checkpoint="DIR"'),
        ({"strategy": "dfs", "mpi": True}, 'strategy="dfs" does not'),
        ({"bridge_steps": "3:5", "mpi": True}, "bridge_steps does not"),
    ],
)
def test_errors_name_arguments_and_the_command_names_flags(cli, options, words):
    with pytest.raises(hybrid.HybridError, match=re.escape(words)) as caught:
        hybrid.count(8, **options)
    assert "--" not in str(caught.value)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert "mpi" in options or re.search(r" --(memory|max-states|checkpoint) ", cli("count", 8, *flags)[2])


@pytest.mark.parametrize("name", ["--max-disk", "my --max-states run", "a (--memory 2G)", "it's --check"])
def test_a_callers_own_text_is_not_reworded(name):
    Path(name).write_text("a file")
    with pytest.raises(hybrid.InputError, match="another workdir") as caught:
        hybrid.count(2, workdir=name)
    assert name in str(caught.value)
    with pytest.raises(hybrid.InputError, match=re.escape(repr(name + " --x"))):
        hybrid.count(2, threads=name + " --x")


def test_the_bridge_options_reach_the_saved_settings(cli):
    from_command = json.loads(cli("count", 6, "--bridge-steps=3:5", "--no-merge", "--format=json")[1])["settings"]
    assert (from_command["bridge_steps"], from_command["merge"]) == ([3, 5], False)
    assert hybrid.count(6, bridge_steps=(3, 5), merge=False).settings == from_command
    assert hybrid.count(2).settings.items() >= {("bridge_steps", None), ("merge", True)}


@pytest.mark.parametrize("steps", ["5", "5:5", "6:5", "-1:4", "1:2:3", "a:b", ":", "", 5, (1,), (1.5, 3), (True, 3)])
def test_bridge_steps_are_two_rising_steps(cli, steps):
    with pytest.raises(hybrid.InputError, match="bridge_steps must be two steps"):
        hybrid.count(6, bridge_steps=steps)
    assert "as in --bridge-steps 16:21" in cli("count", 6, f"--bridge-steps={steps}")[2]


@pytest.mark.parametrize("strategy", ["transfer", "lmdb"])
def test_bridge_steps_need_a_strategy_that_recurses(strategy):
    with pytest.raises(hybrid.InputError, match="never recurses"):
        hybrid.count(6, bridge_steps=(3, 5), strategy=strategy)
