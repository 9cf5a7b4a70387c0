"""These tests cover the store's limits and faults, and what it costs in disk and in reads."""

import contextlib
import os
import random
import re
import resource
import time
from pathlib import Path

import lmdb
import pytest
from support import G

import hybrid
from hybrid.store.files import PAGE
from hybrid.store.scratch import Scratch
from hybrid.store.store import Store

SPILLING = {"strategy": "lmdb", "max_states": 300, "workdir": "work"}


def stores():
    return sorted(Path("work").glob("*/*.mdb"))


@pytest.fixture
def store():
    with contextlib.closing(Scratch(Path("work"))) as scratch, contextlib.closing(Store(scratch, None)) as store:
        yield store


def fill(store, sizes, count):
    """Write some random values, and return them by their keys."""
    rng, store.transaction_bytes = random.Random(1), 1 << 20
    values = {rng.randbytes(12): rng.randbytes(sizes(rng)) for _ in range(count)}
    with store.using(0) as file:
        for key, value in values.items():
            store.put(file, key, value)
    return values


def test_values_of_any_size_come_back_in_order_between_writes(store):
    edges = [pages * PAGE // 2 + offset for pages in range(1, 6) for offset in range(-110, 10)]
    values = fill(store, lambda rng: rng.choice([rng.choice(edges), rng.randrange(1, 300)]), 600)
    with store.using(0) as file:
        for turn, (key, value) in enumerate(sorted(values.items())):
            assert file.first_from(b"\0") == (key, value)
            file.delete(key)
            if turn % 100 == 0:
                store.put(file, b"\xff" * 13 + bytes([turn // 100]), value * 50)
    assert stores()[0].stat().st_size == store.disk_bytes


def test_little_disk_is_lost_to_whole_pages(store):
    values = fill(store, lambda rng: rng.randrange(64_000, 66_000), 200)
    assert store.disk_bytes < 1.06 * sum(map(len, values.values()))


def test_reading_a_long_file_keeps_little_of_it_mapped(store):
    def mapped():
        return int(re.search(r"RssFile:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10

    values = fill(store, lambda rng: 65_000, 300)
    before, peak = mapped(), 0
    with store.using(0) as file:
        for key, value in values.items():
            assert bytes(file.first_from(key)[1]) == value
            peak = max(peak, mapped())
    assert peak - before < 3 << 20 < store.disk_bytes // 5


def from_disk():
    """The bytes that this process has had from the disk, and how often it had to wait for a mapped page."""
    size = int(re.search(r"^read_bytes: (\d+)", Path("/proc/self/io").read_text(), re.M)[1])
    return size, int(Path("/proc/self/stat").read_text().rsplit(")", 1)[1].split()[9])


def test_a_cold_file_is_read_ahead(store):
    values = fill(store, lambda rng: 65_000, 100)
    with open(stores()[0], "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    before = from_disk()
    with store.using(0, read_ahead=True) as file:
        assert all(bytes(file.first_from(key)[1]) == value for key, value in values.items())
    size, waits = (now - then for now, then in zip(from_disk(), before, strict=True))
    if not size:
        pytest.skip("this file system does not count its reads")
    needed = sum(map(len, values.values()))
    assert needed <= size < 1.5 * needed and waits < needed / PAGE / 20


def test_max_disk_bounds_the_store_and_warns_first(caplog):
    with pytest.raises(hybrid.DoesNotFit, match="give max_disk=") as caught:
        hybrid.count(16, **{**SPILLING, "max_states": 1500}, max_disk="300K")
    assert 0 < caught.value.partial.run.peak_disk_bytes <= 300 << 10
    assert "forecast to need" in caplog.text and not os.listdir("work")
    enough = re.search(r'give max_disk="(\w+)"', str(caught.value))[1]
    assert hybrid.count(16, **{**SPILLING, "max_states": 5000}, max_disk=enough).G == G[:17]


def truncate(path):
    os.truncate(path, 2 * PAGE)


def scribble(path):
    time.sleep(0.02)  # the coarsest clock of a file system
    path.write_bytes(path.read_bytes()[: 2 * PAGE] + os.urandom(path.stat().st_size - 2 * PAGE))


def rot(path):
    """Damage every chunk, and leave the file's size and time alone, as a failing disk would."""
    status, content = path.stat(), path.read_bytes()
    with lmdb.open(str(path), subdir=False, readonly=True, lock=False, lib_version=0) as file, file.begin() as reader:
        for _, chunk in reader.cursor():
            content = content.replace(chunk, chunk[:-1] + bytes([chunk[-1] ^ 1]))
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def spilled(run):
    return run._overflow.states > 300


@pytest.mark.parametrize("fault", [truncate, scribble, rot, os.unlink])
def test_an_altered_store_is_refused(between_rounds, fault):
    between_rounds(spilled, lambda run: [fault(path) for path in stores()])
    with pytest.raises(hybrid.StorageError, match="removed" if fault is os.unlink else "altered") as caught:
        hybrid.count(13, **SPILLING)
    assert caught.value.partial.G == G[: len(caught.value.partial.G)] and not os.listdir("work")


def test_a_damaged_store_does_not_get_into_a_checkpoint(between_rounds):
    def save_rot_and_save(run):
        run.save()
        run._overflow.evict()
        for path in stores():
            rot(path)
        run.save()
        pytest.fail("the damage was saved")

    between_rounds(lambda run: spilled(run) and run.transfer.tables.counts.any(), save_rot_and_save)
    with pytest.raises(hybrid.StorageError, match="altered or damaged"):
        hybrid.count(13, **SPILLING, checkpoint="ck")
    result = hybrid.count(13, checkpoint="ck")
    assert result.G == G[:14] and result.run.legs == 2


@pytest.mark.parametrize("fault", ["lost", "taken for old", "taken for new"])
def test_a_damaged_key_does_not_change_what_a_checkpoint_gets(between_rounds, fault):
    def save_damage_and_save(run):
        run.save()
        on_disk = run._overflow.spilled
        before = on_disk.states.copy()
        run._overflow.evict()
        table = int((before if fault == "taken for new" else on_disk.states - before).argmax())
        with run._overflow.store.using(on_disk.file_of(table)) as file:
            keys = [file.first_key_from(shard := on_disk._first_key_of(table))]
            while (key := file.first_key_from(keys[-1] + b"\0")) and key.startswith(shard):
                keys.append(key)
            key = (min if fault == "taken for new" else max)(keys, key=lambda key: key[-8:])
            chunk = bytes(file.first_from(key)[1])
            file.delete(key)
            if fault != "lost":
                file.put(key[:-8] + (b"\xff" * 8 if fault == "taken for new" else bytes(8)), chunk)
        run.save()
        pytest.fail("the damage was saved")

    between_rounds(lambda run: spilled(run) and run.transfer.tables.counts.any(), save_damage_and_save)
    with pytest.raises(hybrid.StorageError, match="altered or damaged"):
        hybrid.count(13, **SPILLING, checkpoint="ck")
    assert hybrid.count(13, checkpoint="ck").G == G[:14]


@contextlib.contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("flags", "place"),
    [(["--max-states=2000", "--strategy=lmdb"], "overflow store"), (["--checkpoint-every=0"], "checkpoint")],
)
def test_a_full_disk_stops_the_run_and_it_resumes_once_there_is_room(cli, flags, place):
    job = ["count", 17, "--workdir=work", "--checkpoint=ck", "--format=bfile"]
    with files_limited_to(40_000):
        code, _, messages = cli(*job, *flags, "--quiet")
    assert code == 4 and place in messages and len(messages.splitlines()) == 1
    _, output, messages = cli(*job)
    assert output.split()[1::2] == list(map(str, G[:18]))
    assert ("resuming" in messages) == (place == "checkpoint") and not os.listdir("work")
