"""The cap holds where the system gives transparent huge pages unasked."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest
from support import G, forked

import hybrid
from hybrid.system import linux, machine
from hybrid.system.mapping import Mappings, huge_pages_within
from hybrid.system.sizes import GIB, MIB

pytestmark = pytest.mark.skipif(not linux.HUGE_PAGE_SETTINGS.exists(), reason="this kernel has no huge pages")


@pytest.fixture
def setting(tmp_path, monkeypatch):
    def choose(text, file="enabled"):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(text)
        monkeypatch.setattr(linux, "HUGE_PAGE_SETTINGS", tmp_path)

    return choose


def are_forbidden():
    get_thp_disable = 42
    return ctypes.CDLL(None).prctl(get_thp_disable, *[ctypes.c_ulong(0)] * 4) > 0


@pytest.mark.parametrize(
    ("file", "text", "forbidden"),
    [
        ("enabled", "[always] madvise never", True),
        ("hugepages-64kB/enabled", "[always] inherit madvise never", True),
        ("enabled", "always [madvise] never", False),
    ],
)
def test_a_small_cap_forbids_them_while_the_run_lasts(counted, setting, file, text, forbidden):
    setting(text, file)

    def job():
        seen = []
        result = hybrid.count(8, memory=machine.rss() + 40 * MIB, progress=lambda now: seen.append(are_forbidden()))
        assert result.G == G[:9] and set(seen) == {forbidden} and not are_forbidden()

    assert forked(job) == 0


def test_a_large_cap_keeps_them_and_sets_room_aside(setting):
    setting("[always] madvise never")
    with huge_pages_within(64 * GIB, threads=16) as slack:
        assert 16 * 2 * MIB < slack < 2 * GIB and not are_forbidden()


def test_an_array_that_is_touched_sparsely_declines_them():
    array = Mappings().zeros((16 * MIB,), np.uint8)
    regions = re.findall(r"^(\w+)-(\w+) .*?^VmFlags:(.*?)$", Path("/proc/self/smaps").read_text(), re.S | re.M)
    (flags,) = [flags for start, stop, flags in regions if int(start, 16) <= array.ctypes.data < int(stop, 16)]
    assert "nh" in flags.split()
