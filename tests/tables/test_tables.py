"""Tables and blocks against a dictionary, with keys of every width and weights that outgrow their slots."""

import collections
import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import walks

from hybrid.budget import divide_cap
from hybrid.interface.method import MODULI, Partition
from hybrid.settings import Settings
from hybrid.system.ranks import Ranks
from hybrid.tables.blocks import DamagedBlock
from hybrid.transfer import Transfer

WORD = 2**64


@contextlib.contextmanager
def engine(rng):
    method = walks(1)
    method.partitions = [
        Partition(0, rng.randint(1, 144), rng.randint(1, 7), rng.choice([1, 1, 3, 70])) for _ in range(4)
    ]
    method.moduli = MODULI[: rng.randint(1, 4)]
    budget = divide_cap(method, Settings(strategy="transfer"), 96 << 20, 0, 2, 0)
    with contextlib.closing(Transfer(method, budget, Ranks(), pytest.fail, 0)) as transfer:
        yield method, transfer


def fill(method, transfer, rng):
    """Gives the sum for each partition, key and term."""
    moduli, out, expected, rows = method.moduli, transfer.workers[0].out, collections.Counter(), []
    names = [
        (n, rng.getrandbits(partition.key_bits)) for n, partition in enumerate(method.partitions) for _ in range(150)
    ]
    names += [
        (n, key ^ 1 << rng.choice([0, method.partitions[n].key_bits - 1])) for n, key in names
    ]  # alike but for a bit
    for partition, key in rng.choices(names, k=4000):
        edge = 8 * method.partitions[partition].coefficient_bytes - 1
        weight = rng.choice([1, -1]) * rng.getrandbits(rng.choice([1, 1, 5, edge, edge, edge + 1, 56, 64, 200]))
        term = rng.randrange(method.partitions[partition].coefficients)
        rows.append(
            [key % WORD, key >> 64 & WORD - 1, key >> 128 | partition << 16 | term << 32, *(weight % m for m in moduli)]
        )
        expected[partition, key, term] += weight
    out.rows[: len(rows)], out.count = np.array(rows, np.uint64).view(np.int64), len(rows)
    transfer.accept()
    return expected


def blocks(transfer):
    tables, worker = transfer.tables, transfer.workers[0]
    frame = tables.frame(tables.of_partitions(np.arange(tables.partitions)), detach=True)
    packed = [bytes(worker.codec.pack(r, 0, r.count)) for r in tables.contents(frame, worker.out, consume=True)]
    assert frame.states == 0
    return packed


@given(st.randoms(use_true_random=True))
def test_records_merge_and_come_back_through_blocks(rng):
    with engine(rng) as (method, transfer):
        expected, worker, found = fill(method, transfer, rng), transfer.workers[0], []
        assert transfer.tables.states == len({name[:2] for name in expected})
        for block in blocks(transfer):
            worker.codec.take(block)
            worker.codec.unpack(worker.out)
            for low, high, tag, *weights in worker.out.rows[: worker.out.count].view(np.uint64).tolist():
                found.append(((tag >> 16 & 0xFFFF, low | high << 64 | (tag & 0xFFFF) << 128, tag >> 32), weights))
        residues = ((name, [weight % m for m in method.moduli]) for name, weight in expected.items())
        assert sorted(found) == sorted(item for item in residues if any(item[1]))
        assert transfer.tables.used_bytes == 0


@settings(max_examples=20)
@given(st.randoms(use_true_random=True))
def test_a_damaged_block_is_refused(rng):
    with engine(rng) as (method, transfer):
        fill(method, transfer, rng)
        block = bytearray(blocks(transfer)[0])
        with pytest.raises(DamagedBlock):
            transfer.workers[0].codec.take(block[: rng.randrange(len(block))])
        block[rng.randrange(rng.choice([20, len(block)]))] ^= 1 << rng.randrange(8)
        with pytest.raises(DamagedBlock):
            transfer.workers[0].codec.take(block)
