"""The cache of compiled kernels: damaged, read-only, and under other settings."""

import ctypes
import os
import shutil
import subprocess
import sys

import pytest
from support import run

from hybrid.jit.cache import cache_folder

COUNT = ("count", 2, "--format=bfile")
B_FILE = "0 1\n1 2\n2 8\n"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A warm cache of this test's own."""
    folder = tmp_path / "cache" / cache_folder().name
    shutil.copytree(cache_folder(), folder)
    monkeypatch.setenv("HYBRID_CACHE_DIR", str(folder.parent))
    return folder


def test_a_damaged_file_is_rebuilt(copy):
    with open(min(copy.glob("tables*/*.nbc"), key=os.path.getsize), "r+b") as file:
        file.write(bytes(64))
    done = run(*COUNT)
    assert done.stdout == B_FILE and "compiling" in done.stderr


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "seal"])
def test_one_changed_bit_is_noticed(copy, pattern):
    path = min(copy.rglob(pattern))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert "`hybrid compile`" in run(*COUNT, "--memory=220M").stderr


def obey_permissions():
    """root would write anywhere, so the child gives up that right."""
    if os.getuid() == 0:
        drop_from_bounding_set, override_permissions = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0)


def test_a_warm_cache_that_is_read_only_is_used(copy):
    paths = [copy.parent, copy, *copy.rglob("*")]
    for path in paths:
        path.chmod(0o500)
    done = run(*COUNT, "--memory=220M", preexec_fn=obey_permissions)
    for path in paths:
        path.chmod(0o700)
    assert done.stdout == B_FILE, done.stderr


@pytest.mark.parametrize("variable", ["NUMBA_CPU_NAME", "NUMBA_ENABLE_AVX"])
def test_the_processor_is_part_of_the_name(copy, monkeypatch, variable):
    monkeypatch.setenv(variable, "0")
    program = "from hybrid.jit.cache import cache_folder; print(cache_folder().name)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() != copy.name


def test_a_processor_that_is_not_this_one_is_refused(copy, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "+none-such")
    done = run(*COUNT, "--quiet")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and "unset NUMBA_CPU_FEATURES" in done.stderr
