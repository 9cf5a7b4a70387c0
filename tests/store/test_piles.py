"""Piles against a dictionary, with keys of every width, weights that outgrow their slots, and very little room."""

import collections
import contextlib
import random
from pathlib import Path

import numpy as np
import pytest
from toy import walks

from hybrid.budget import divide_cap
from hybrid.interface.method import MODULI, Partition
from hybrid.overflow import Overflow
from hybrid.settings import Settings
from hybrid.store import choosing
from hybrid.store.scratch import Scratch
from hybrid.store.store import Store
from hybrid.system.ranks import Ranks
from hybrid.tables.parcels import follow_link, pack_frame
from hybrid.transfer import Transfer

WORD = 2**64


class Engine:
    """Tables of four partitions and their overflow, with the sums that they should hold."""

    def __init__(self, rng, stack):
        self.rng, self.method = rng, walks(1)
        bits = [rng.choice([rng.randint(12, 44), rng.randint(1, 144)]) for _ in range(4)]
        self.method.partitions = [Partition(0, size, rng.randint(1, 7), rng.choice([1, 1, 3, 70])) for size in bits]
        self.method.moduli = MODULI[: rng.randint(1, 4)]
        budget = divide_cap(self.method, Settings(strategy="lmdb"), 160 << 20, 0, 2, 0)
        self.transfer = stack.enter_context(contextlib.closing(Transfer(self.method, budget, Ranks(), pytest.fail, 0)))
        scratch = stack.enter_context(contextlib.closing(Scratch(Path("work"))))
        self.overflow = Overflow(self.transfer, stack.enter_context(contextlib.closing(Store(scratch, None))))
        self.names = [(partition, rng.getrandbits(size)) for partition, size in enumerate(bits) for _ in range(150)]
        self.sums = collections.Counter()

    def fill(self):
        rng, out, rows = self.rng, self.transfer.workers[0].out, []
        for partition, key in rng.choices(self.names, k=1000):
            edge = 8 * self.method.partitions[partition].coefficient_bytes - 1
            weight = rng.choice([1, -1]) * rng.getrandbits(rng.choice([1, 1, 5, edge - 1, edge, edge, 200]))
            term = rng.randrange(self.method.partitions[partition].coefficients)
            tag = (key >> 128) | (partition << 16) | (term << 32)
            rows.append([key % WORD, key // WORD % WORD, tag, *(weight % m for m in self.method.moduli)])
            self.sums[partition, key, term] += weight
        out.rows[: len(rows)], out.count = np.array(rows, np.uint64).view(np.int64), len(rows)
        self.transfer.accept()

    def spill(self, times):
        tables = self.transfer.tables
        for turn in range(times):
            self.fill()
            if turn % 2:
                self.transfer.take(tables.of_step(0))
            while self.overflow.evict(0):
                pass
        assert tables.states == tables.used_bytes == 0

    def expected(self):
        residues = ((name, [weight % m for m in self.method.moduli]) for name, weight in self.sums.items())
        return sorted(item for item in residues if any(item[1]))

    def merge_everything(self):
        tables, found = self.transfer.tables, []
        while self.overflow.spilled.any():
            if frame := self.overflow.load(0):
                tables.frames.remove(frame)
                tables.states -= frame.states
                for records in tables.contents(frame, self.transfer.workers[0].out, consume=True):
                    found += listed(records)
        return sorted(found)


def listed(records):
    rows = records.rows[: records.count].view(np.uint64).tolist()
    return [
        (((tag >> 16) & 0xFFFF, low + high * WORD + (tag & 0xFFFF) * WORD**2, tag >> 32), weights)
        for low, high, tag, *weights in rows
    ]


@pytest.fixture(params=range(8))
def engine(request, monkeypatch):
    rng = random.Random(request.param)
    files, crate = rng.choice([1, 2, 8]), rng.choice([1, 20_000, 1 << 19])
    monkeypatch.setattr(choosing, "files_per_partition", lambda *_: files)
    monkeypatch.setattr(choosing, "crate_bytes", lambda budget: crate)
    monkeypatch.setattr(choosing, "_THREADED_RECORDS", 1)
    with contextlib.ExitStack() as stack:
        yield Engine(rng, stack)


@pytest.mark.parametrize("pages", [None, 5])
def test_each_state_comes_back_once_with_its_whole_weight(engine, pages):
    """With few pages, merges run out of room at any point, and piles are split."""
    engine.spill(4)
    pool = engine.transfer.tables.pool
    if pages:
        pool.free = pool.touched = 0
        pool.limit = pages
    assert engine.merge_everything() == engine.expected()
    assert engine.overflow.states == engine.overflow.store.disk_bytes == 0


def test_the_blocks_for_a_checkpoint_add_up_to_the_same(engine):
    engine.spill(2)
    piles, worker, sums = engine.overflow.piles, engine.transfer.workers[1], collections.defaultdict(list)
    for partition in piles.partitions():
        for _, block in piles.changes(partition, everything=True):
            worker.codec.take(block)
            worker.codec.unpack(worker.out)
            for name, weights in listed(worker.out):
                sums[name].append(weights)
    moduli = engine.method.moduli
    found = [(name, [sum(c) % m for m, *c in zip(moduli, *rows, strict=True)]) for name, rows in sums.items()]
    assert sorted(item for item in found if any(item[1])) == engine.expected()


def test_any_flipped_bit_of_a_parcel_is_noticed(engine):
    engine.fill()
    tables, piles = engine.transfer.tables, engine.overflow.piles
    table, porter = int(tables.counts.argmax()), piles.porters[0]
    packer = porter.packer
    packer.parcel_bytes = packer.capacity = min(packer.capacity, porter.parcel.capacity)
    pack_frame(tables.shards, tables.frame(np.array([table]), detach=True), packer, table, table)

    def slots_read(length):
        link = piles._heads[table].copy()
        return follow_link(porter.parcel, link.ctypes.data, packer.buffer.ctypes.data, length)

    assert slots_read(packer.used) == packer.states > 0 == slots_read(packer.used - 1)
    for place in engine.rng.choices(range(packer.used), k=200):
        flip = 1 << engine.rng.randrange(8)
        packer.buffer[place] ^= flip
        assert slots_read(packer.used) == 0
        packer.buffer[place] ^= flip
