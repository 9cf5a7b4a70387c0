"""Many ranks: what they sum, and what one of them has to hold."""

import contextlib
import json
import random
import subprocess
import sys
import tarfile
import types
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, ROOT, G, slow
from thread_ranks import on_ranks

import hybrid
from hybrid.checkpoint.checkpoint import Checkpoint
from hybrid.interface.method import MODULI, Partition
from hybrid.interface.problem import Problem
from hybrid.run.ledger import Ledger
from hybrid.system import launcher
from hybrid.system.ranks import Ranks


def ledger_of(ranks, sent, read, found):
    """One thread's, with a partition of one term at each of two steps."""
    accounts = {"sent": sent, "read": read, "found": found}
    counters = types.SimpleNamespace(**{name: np.array(words, np.uint64) for name, words in accounts.items()})
    transfer = types.SimpleNamespace(
        budget=types.SimpleNamespace(columns=len(MODULI)),
        ranks=ranks,
        workers=[types.SimpleNamespace(counters=counters)],
        tables=types.SimpleNamespace(
            moduli=MODULI,
            partition_steps=np.array([0, 1]),
            ledger_rows=[0, 1, 2],
            partitions_of_step=lambda step: [step],
        ),
    )
    return Ledger(transfer), counters


def test_the_ledger_sums_large_residues_over_ranks():
    choose = random.Random(1).randrange
    rows = [[modulus - 1 - choose(2**40) for modulus in MODULI] for _ in range(9)]

    def work(ranks):
        ledger, _ = ledger_of(ranks, rows[ranks.rank] * 2, rows[ranks.rank - 1] + rows[0], rows[ranks.rank])
        ledger.close(0)  # each rank has read what its neighbour sent
        with pytest.raises(hybrid.IntegrityError, match="step 1"):
            ledger.close(1)
        return ledger.totals

    sums = [sum(column) % modulus for column, modulus in zip(zip(*rows, strict=True), MODULI, strict=True)]
    assert on_ranks(9, work) == [[sums]] * 9


def test_a_state_that_is_sent_to_a_closed_step_is_noticed():
    nothing = [0] * len(MODULI)
    ledger, counters = ledger_of(Ranks(), nothing * 2, nothing * 2, nothing)
    ledger.close(0)
    counters.sent[0] = 1
    for look in (ledger.to_dict, lambda: ledger.totals):
        with pytest.raises(hybrid.IntegrityError, match="step 0"):
            look()


def test_the_first_error_of_some_ranks_is_raised_on_all():
    def work(ranks):
        with pytest.raises(hybrid.StorageError) as caught:
            ranks.raise_any(hybrid.StorageError(f"disk {ranks.rank}") if ranks.rank in (2, 3) else None)
        return str(caught.value)

    assert on_ranks(5, work) == ["rank 2: disk 2"] * 5


def test_lists_of_files_are_swept_and_shared_among_other_ranks(monkeypatch):
    monkeypatch.setattr("hybrid.checkpoint.checkpoint.INLINE_BYTES", 0)
    monkeypatch.setattr("hybrid.checkpoint.folder.SWEPT_AT_ONCE", 2)
    method = types.SimpleNamespace(problem=Problem("count", 5), moduli=MODULI[:1], partitions=[Partition(0, 8, 1)])

    def save_twice(ranks):
        with contextlib.closing(Checkpoint(Path("ck"), method, ranks)) as checkpoint:
            checkpoint.save([memoryview(bytes(20))], dict)
            checkpoint.save([memoryview(bytes([ranks.rank] * 20))] if ranks.rank < 5 else [], dict)

    def read(ranks):
        with contextlib.closing(Checkpoint(Path("ck"), method, ranks)) as checkpoint:
            return [block[0] for block in checkpoint.chunks()]

    on_ranks(7, save_twice)
    assert [path.name[:9] for path in Path("ck").glob("states-*")] == ["states-2-"] * 10
    assert on_ranks(2, read) == [[0, 2, 4], [1, 3]]


@pytest.fixture
def with_lists():
    """Two ranks saved it, with a spilled store."""
    with tarfile.open(FIXTURES / "checkpoint-3-arches.tar.gz") as archive:
        archive.extractall("ck", filter="data")
    assert json.loads(Path("ck/manifest.json").read_text())["format_version"] == 3


def test_format_3_resumes(with_lists):
    result = hybrid.count(12, checkpoint="ck")
    assert result.G == G[:13] and [leg.ranks for leg in result.run.each_leg] == [2, 1]


@pytest.mark.parametrize("fault", [lambda text: text[:-9], lambda text: text.replace(b'"bytes": ', b'"bytes":-')])
def test_a_damaged_list_is_refused_and_nothing_is_swept(with_lists, fault):
    listed, names = next(Path("ck").glob("*-list-*")), set(Path("ck").iterdir())
    listed.write_bytes(fault(listed.read_bytes()))
    with pytest.raises(hybrid.StorageError, match="damaged"):
        hybrid.count(12, checkpoint="ck")
    assert set(Path("ck").iterdir()) == names


@pytest.mark.parametrize(("job", "steps"), [("links 10 --max-states=16", "22"), *slow(("links 28", "50,65,80"))])
def test_one_of_512_ranks_stays_within_its_cap(job, steps):
    words = f"{steps} {job} --mpi --memory=128M --checkpoint=ck --output=r.json"
    output = subprocess.check_output([sys.executable, ROOT / "tests/phantom_ranks.py", *words.split()])
    peak, files = map(int, output.split())
    assert files > 2 * 512
    result = hybrid.load_result("r.json")
    assert hybrid.verify(result).ok and result.run.ranks == 512 and peak <= 128 << 20


@pytest.mark.parametrize(("used", "threads", "warns"), [(2, None, True), (2, 4, True), (2, 1, False), (8, None, False)])
def test_cores_that_a_binding_leaves_idle_are_pointed_out(monkeypatch, caplog, used, threads, warns):
    monkeypatch.setattr(launcher, "_cores_allowed", lambda: 8)
    monkeypatch.setattr(launcher.machine, "affinity", lambda: {0})
    ranks = Ranks()
    ranks.cores_on_host = used
    launcher.warn_of_idle_cores(ranks, threads)
    assert ("2 of its 8 cores" in caplog.text) == warns
