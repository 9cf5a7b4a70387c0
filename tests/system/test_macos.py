"""The command runs on a simulated Mac, and is refused on Windows."""

import json
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from kernel_cache import copy_of_cache, smallest_kernel
from support import G, wait_for

from hybrid.jit.cache import cache_folder
from hybrid.system import linux, machine, macos, mapping
from hybrid.system.sizes import MIB

PYTHON = [sys.executable, str(Path(__file__).with_name("simulated_macos.py"))]
COMMAND = [*PYTHON, "-m", "hybrid"]
CAP = 250 * MIB


@pytest.fixture(scope="module")
def mac(tmp_path_factory):
    """Make children simulate too, and yield their cache, which is a copy of the warm one."""
    home, warm = tmp_path_factory.mktemp("mac"), cache_folder()
    (home / "python").write_text(f'#!/bin/sh\nexec {shlex.join(PYTHON)} "$@"\n')
    (home / "python").chmod(0o755)
    (home / "where.py").write_text("from hybrid.jit.cache import cache_folder\nprint(cache_folder())")
    variables = {"HYBRID_PYTHON": home / "python", "HYBRID_CACHE_DIR": home / "cache", "MACOS_CALLS": "calls"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, str(value))
        folder = Path(subprocess.check_output([*PYTHON, home / "where.py"], text=True).strip())
        assert folder.name != warm.name
        copy_of_cache(warm, folder)
        yield folder


def on_mac(*words):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stdout


def counted_on_mac(order, *options):
    result = json.loads(on_mac("count", order, f"--memory={CAP}B", "--threads=2", "--format=json", *options))
    assert result["series"]["G"] == [str(term) for term in G[: order + 1]]
    assert 50 * MIB < result["run"]["peak_rss_bytes"] <= CAP
    return result["run"]


def calls():
    return set(Path("calls").read_text().splitlines())


@pytest.mark.parametrize("stage", ["dfs", "lmdb"])
def test_a_count_bridges_and_spills(mac, stage):
    run = counted_on_mac(12, f"--strategy={stage}", "--max-states=400")
    assert {stage["kind"] for stage in run["stages"]} >= {"transfer", stage}
    assert "mmap" in calls()


def test_a_signal_stops_a_run_durably_and_it_resumes(mac):
    options = ["--checkpoint=ck", "--checkpoint-every=0.02", "--strategy=lmdb", "--max-states=5000"]
    with subprocess.Popen([*COMMAND, "count", "16", *options], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: Path("ck/manifest.json").exists() or process.poll() is not None)
        process.send_signal(signal.SIGTERM)
        assert "SIGTERM" in process.stderr.read()
    assert process.returncode == 6
    assert counted_on_mac(16, options[0], *options[2:])["legs"] == 2
    assert "F_FULLFSYNC" in calls() and "fsync, which is not durable" not in calls()


def test_a_child_compiles_and_a_replaced_file_keeps_its_attributes(mac):
    missing = mac / f"{smallest_kernel().key}.kernel"
    missing.unlink()
    Path("out.json").touch()
    on_mac("count", 4, "--output=out.json")
    assert missing.exists() and json.loads(Path("out.json").read_text())["complete"] and "fcopyfile 5" in calls()


@pytest.mark.parametrize("system", [linux, macos])
def test_released_pages_leave_the_rss_and_read_as_zeros(monkeypatch, system):
    monkeypatch.setattr(mapping, "native", system)
    arena = mapping.Mappings().arena(32 * MIB)
    arena.array[:] = 1
    before = machine.rss()
    arena.give_back(4 * MIB)
    assert before - machine.rss() > 24 * MIB
    assert np.all(arena.array[: 4 * MIB]) and not np.any(arena.array[4 * MIB :])


@pytest.mark.parametrize("start", ["runpy.run_module('hybrid', run_name='__main__')", "import hybrid.cli.main"])
def test_windows_gets_one_line_that_points_to_wsl(start):
    program = f"import runpy, sys; sys.platform = 'win32'; sys.modules.update(fcntl=None, resource=None); {start}"
    done = subprocess.run([sys.executable, "-c", program, "count", "3"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1) and "WSL" in done.stderr
