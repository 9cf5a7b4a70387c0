"""A run compiles only what it needs, on several cores, and a cap with no room for that names a command that works."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from kernel_cache import copy_of_cache, smallest_kernel
from support import ROOT, run, slow

from hybrid.jit import compiling
from hybrid.jit.cache import cache_folder
from hybrid.jit.loading import compile_kernels, module_from_source
from hybrid.system import children, machine
from hybrid.system.sizes import MIB

WALKS = ROOT / "examples" / "walks.py"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache" / cache_folder().name
    copy_of_cache(cache_folder(), folder)
    monkeypatch.setenv("HYBRID_CACHE_DIR", str(folder.parent))
    return folder


def remove(cache, package):
    path = cache / f"{smallest_kernel(package).key}.kernel"
    path.unlink()
    return path


def named_command(*words):
    refusal = run(*words, "--memory=100M")
    assert (refusal.returncode, len(refusal.stderr.splitlines())) == (2, 1), refusal.stderr
    return shlex.split(re.search(r"`hybrid (compile.*?)`", refusal.stderr)[1])


@pytest.mark.slow
def test_a_refused_run_names_a_command_that_compiles_its_own_kernels_and_no_others(cache):
    needed, other = remove(cache, "hybrid.tables"), remove(cache, "hybrid.methods.faces")
    assert (command := named_command("count", 6)) == ["compile", "--method", "arches"]
    assert "compiling 1 kernel" in run(*command).stderr
    assert needed.exists() and not other.exists()
    assert run("count", 6, "--memory=100M").returncode == 0


@pytest.mark.parametrize(
    ("words", "command"),
    [
        (["knots", 6], "compile --knots --method faces"),
        (["run", WALKS, 4], f"compile {shlex.quote(str(WALKS))} 4"),
        *slow(
            (["plan", 20, "--method=chords"], "compile --method chords"),
            (["compare", 6, "--method", "arches", "faces"], "compile --method arches faces"),
            (["verify", "--order=4"], "compile"),
        ),
    ],
)
def test_each_command_names_its_own(cache, words, command):
    remove(cache, "hybrid.tables")
    assert named_command(*words) == shlex.split(command)


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("", {"arches", "chords", "faces", "closed_knots"}),
        ("40", {"faces"}),
        ("--knots", {"faces", "closed_knots"}),
        ("--method arches chords", {"arches", "chords"}),
        ("--for count 22 --memory 64M --mpi", {"arches"}),
        ("--for profile 8 10 --method chords", {"chords"}),
        ("--for fit counts.json", set()),
    ],
)
def test_the_command_asks_for_the_modules_of_its_job_and_method(cli, monkeypatch, words, wanted):
    asked = []
    monkeypatch.setattr("hybrid.tasks.compiling.compile_kernels", lambda modules, *_, **__: asked.extend(modules))
    assert cli("compile", *words.split())[0] == 0
    assert set(re.findall("arches|chords|faces|closed_knots", " ".join(asked))) == wanted


def tiny_modules(*numbers):
    text = "from hybrid.jit.decorators import kernel\n@kernel\ndef number() -> int: return {}\n"
    return [module_from_source(text.format(number)) for number in numbers]


@pytest.fixture
def started(cache, monkeypatch):
    """List the compilers that are started."""
    processes = []

    class Recorded(children.Child):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            processes.append(self.process)

    monkeypatch.setattr(compiling, "Child", Recorded)
    return processes


def test_kernels_are_shared_among_children_that_all_end(started):
    modules = tiny_modules(51, 52, 53)
    cap = machine.rss() + 900 * MIB
    assert 200 * MIB < compile_kernels([module.__name__ for module in modules], cap, cores=8) <= cap
    assert [module.number() for module in modules] == [51, 52, 53]
    assert len(started) == 2 and all(process.returncode is not None for process in started)


@pytest.mark.slow
def test_if_a_share_of_the_cap_is_too_small_one_child_takes_it_all(started, monkeypatch):
    monkeypatch.setattr(compiling, "_SHARING_BYTES", MIB)
    modules = tiny_modules(61, 62, 63, 64, 65, 66)
    compile_kernels([module.__name__ for module in modules], machine.rss() + 330 * MIB, cores=6)
    assert [module.number() for module in modules] == [61, 62, 63, 64, 65, 66] and len(started) == 7


def test_a_compiler_that_dies_is_reported_with_its_last_words(cache, tmp_path):
    remove(cache, "hybrid.tables")
    (python := tmp_path / "python").write_text("#!/bin/sh\nseq 100000 >&2\necho 'no luck' >&2\nexit 1\n")
    python.chmod(0o755)
    command = [sys.executable, "-m", "hybrid", "compile", "--quiet"]
    done = subprocess.run(command, env=os.environ | {"HYBRID_PYTHON": str(python)}, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (4, 1) and "no luck" in done.stderr
