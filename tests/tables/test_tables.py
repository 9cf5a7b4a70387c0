"""Tables and blocks against a dictionary, with keys of every width."""

import collections
import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybrid import budget
from hybrid.interface.problem import Problem
from hybrid.series.moduli import moduli_for
from hybrid.settings import Settings
from hybrid.system.ranks import Ranks
from hybrid.tables.blocks import DamagedBlock
from hybrid.transfer import Transfer

WORD = 2**64
PROBLEMS = [Problem("count", 28), Problem("count", 32), Problem("curves", 32, 32, check=True)]


def engine(problem):
    allowance = budget.divide(problem, Settings(strategy="transfer"), 64 << 20, 0, 2, 0)
    transfer = Transfer(problem, allowance, Ranks(), pytest.fail, 0)
    transfer.tables.pack((87, 125))
    return contextlib.closing(transfer)


def fill(transfer, problem, rng):
    moduli, widths, out = moduli_for(problem), problem.key_bytes, transfer.workers[0].out
    lanes = [len(widths) - 1, *rng.sample(range(len(widths)), 2)]
    names = [(lane, rng.getrandbits(8 * widths[lane]) | 1) for lane in lanes for _ in range(600)]
    names += [(lane, key ^ 2 << 8 * widths[lane] - 2) for lane, key in names]  # alike but for their last bit
    expected = collections.defaultdict(lambda: [0] * len(moduli))
    for row, (lane, key) in enumerate(rng.choices(names, k=6000)):
        weight = rng.getrandbits(rng.choice([1, 20, 60, 200]))
        words = [key % WORD, key >> 64 & WORD - 1, key >> 128 | lane << 16, *(weight % m for m in moduli)]
        out.rows[row] = np.array(words, np.uint64).view(np.int64)
        expected[lane, key] = [(w + weight) % m for w, m in zip(expected[lane, key], moduli, strict=True)]
    out.count = 6000
    transfer.accept()
    return expected


def blocks(transfer):
    tables, worker = transfer.tables, transfer.workers[0]
    frame = tables.frame(tables.of_lanes(np.arange(tables.lanes)), detach=True)
    return [bytes(worker.codec.pack(r, 0, r.count)) for r in tables.contents(frame, worker.out, consume=True)]


@given(st.randoms(use_true_random=True), st.sampled_from(PROBLEMS))
def test_records_merge_and_come_back_through_blocks(rng, problem):
    with engine(problem) as transfer:
        expected, worker, found = fill(transfer, problem, rng), transfer.workers[0], {}
        assert transfer.tables.states == len(expected)
        for block in blocks(transfer):
            worker.codec.take(block)
            worker.codec.unpack(worker.out)
            for low, high, tag, *weights in worker.out.rows[: worker.out.count].view(np.uint64).tolist():
                found[tag >> 16, low | high << 64 | (tag & 0xFFFF) << 128] = weights
        assert found == expected
        assert transfer.tables.used_bytes == 0


@given(st.randoms(use_true_random=True))
def test_a_damaged_block_is_refused(rng):
    with engine(PROBLEMS[0]) as transfer:
        fill(transfer, PROBLEMS[0], rng)
        block = bytearray(blocks(transfer)[0])
        with pytest.raises(DamagedBlock):
            transfer.workers[0].codec.take(block[: rng.randrange(len(block))])
        block[rng.randrange(rng.choice([20, len(block)]))] ^= 1 << rng.randrange(8)
        with pytest.raises(DamagedBlock):
            transfer.workers[0].codec.take(block)
