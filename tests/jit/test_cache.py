"""The cache of compiled kernels copes with damage, read-only folders and other processors."""

import ctypes
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from kernel_cache import copy_of_cache, smallest_kernel
from support import run

from hybrid.jit import cache
from hybrid.jit.cache import cache_folder
from hybrid.jit.loading import module_from_source
from hybrid.system.sizes import parse_size

COUNT = ("count", 2, "--format=bfile")
B_FILE = "0 1\n1 2\n2 8\n"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """Give this test a warm cache of its own."""
    folder = tmp_path / "cache" / cache_folder().name
    copy_of_cache(cache_folder(), folder)
    monkeypatch.setenv("HYBRID_CACHE_DIR", str(folder.parent))
    return folder


TINY = """
from hybrid.jit.decorators import kernel

@kernel
def answer() -> int:
    return {}
"""


def in_a_fresh_process(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, preexec_fn=obey_permissions)


@pytest.mark.parametrize("damage", ["a bit", "the checksum", "emptied", "another kernel's"])
def test_a_damaged_file_is_noticed(copy, damage):
    path = copy / f"{smallest_kernel().key}.kernel"
    content = bytearray(path.read_bytes())
    content[3 if damage == "the checksum" else len(content) // 2] ^= 1
    others = {
        "emptied": b"",
        "another kernel's": (copy / f"{smallest_kernel('hybrid.methods').key}.kernel").read_bytes(),
    }
    path.write_bytes(others.get(damage, content))
    assert cache.read(copy, smallest_kernel("hybrid.methods").key) and cache.read(copy, smallest_kernel().key) is None


@pytest.mark.slow
def test_the_cap_that_is_named_has_room_to_rebuild_what_is_missing(copy):
    (copy / f"{smallest_kernel().key}.kernel").write_bytes(b"")  # A crash may leave it so.
    assert "`hybrid compile --method arches`" in run(*COUNT, "--memory=100M").stderr
    cold, warm = re.search(
        r"at least (\w+), or run `hybrid compile .* give (\w+)", run(*COUNT, "--memory=9M").stderr
    ).groups()
    first = run("count", 2, f"--memory={cold}", "--format=json")
    result = json.loads(first.stdout)
    while_counting = max(step["peak_rss_bytes"] for step in result["steps"])
    assert "compiling" in first.stderr and 2 * while_counting < result["run"]["peak_rss_bytes"] <= parse_size(cold, "")
    assert run(*COUNT, f"--memory={warm}").stdout == B_FILE


def test_a_cache_that_was_deleted_is_made_again(copy):
    shutil.rmtree(copy.parent)
    module = module_from_source(TINY.format(41))
    assert module.answer() == 41 and cache.read(copy, module.answer.key)


def obey_permissions():
    """root would write anywhere, so the child gives up that right."""
    if os.getuid() == 0:
        drop_from_bounding_set, override_permissions = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0)


def test_a_cache_that_is_read_only_is_used_and_what_it_lacks_is_compiled(copy):
    program = f"""
import hybrid, logging
from hybrid.jit.loading import module_from_source
logging.basicConfig()
print(hybrid.count(2, memory="100M").G, module_from_source({TINY.format(42)!r}).answer())
"""
    paths = [copy.parent, copy, *copy.iterdir()]
    for path in paths:
        path.chmod(0o500)
    done = in_a_fresh_process(program)
    for path in paths:
        path.chmod(0o700)
    assert done.stdout == "[1, 2, 8] 42\n" and "read-only" in done.stderr, done.stderr


@pytest.mark.parametrize("variable", ["NUMBA_CPU_NAME", "NUMBA_ENABLE_AVX"])
def test_the_processor_is_part_of_the_name(copy, monkeypatch, variable):
    name_now = cache._folder_name.__wrapped__
    assert name_now() == copy.name
    monkeypatch.setenv(variable, "0")
    assert name_now() != copy.name


def test_a_processor_that_is_not_this_one_is_refused(copy, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "+none-such")
    done = run(*COUNT, "--quiet")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and "unset NUMBA_CPU_FEATURES" in done.stderr
