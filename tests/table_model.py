"""The engine's tables, filled with random records, beside a dictionary of the sums that they should hold."""

import collections
import contextlib
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from toy import walks

from hybrid.budget import divide_cap
from hybrid.custom.proof import first_moduli
from hybrid.interface.method import MODULI, Partition
from hybrid.overflow import Overflow
from hybrid.settings import Settings
from hybrid.store.scratch import Scratch
from hybrid.store.store import Store
from hybrid.system.ranks import Ranks
from hybrid.tables.chunks import HEADER_BYTES
from hybrid.tables.packing import pack_table
from hybrid.transfer import Transfer

WORD = 2**64
EDGE_WIDTHS = [0, 1, 6, 7, 62, 63, 64, 65, 118, 119, 144]  # Shards, limbs and words end next to these.


class Model(contextlib.ExitStack):
    def __init__(self, rng, keys=300, max_states=None):
        super().__init__()
        self.rng, self.method = rng, walks(1)
        widths = [rng.choice([rng.choice(EDGE_WIDTHS), rng.randint(1, 144)]) for _ in range(3)]
        self.method.partitions = [Partition(0, bits, rng.randint(1, 7), rng.choice([1, 1, 3, 70])) for bits in widths]
        self.method.moduli = MODULI[: rng.randint(1, 4)]
        if rng.random() < 0.3:  # A user's problem has wide slots, further moduli, and several numbers in a weight.
            self.method.partitions = [Partition(0, bits, 8, is_wide=True) for bits in widths]
            self.method.moduli = first_moduli(rng.choice([1, 3, 4, 7])) * rng.choice([1, 1, 5])
        budget = divide_cap(self.method, Settings(strategy="lmdb"), 96 << 20, 0, 2, 0)
        limits = budget.chunk_limits._replace(block_entries=rng.choice([1, 3, 128]), max_bytes=rng.choice([20, 60_000]))
        if max_states:
            limits = limits._replace(block_entries=1, max_states=1)
        budget = dataclasses.replace(budget, chunk_limits=limits, table_states=max_states)
        self.transfer = self.enter_context(contextlib.closing(Transfer(self.method, budget, Ranks(), self.spill, 0)))
        self.tables, self.chunker = self.transfer.tables, self.transfer.packers.chunkers[0]
        self.overflow, self.sums, self.names = None, collections.Counter(), []
        for partition, bits in enumerate(widths):
            base = rng.getrandbits(bits)  # Some keys lie far apart, and others share all but a few bits.
            near = [(base ^ rng.getrandbits(9) << rng.choice([0, max(bits - 9, 0)])) % 2**bits for _ in range(keys)]
            far = [rng.getrandbits(bits) for _ in range(keys)]
            self.names += [(partition, key) for key in [0, 2**bits - 1, *near, *far]]

    def with_overflow(self):
        scratch = self.enter_context(contextlib.closing(Scratch(Path("work"))))
        self.overflow = Overflow(self.transfer, self.enter_context(contextlib.closing(Store(scratch, None))))
        return self

    def spill(self):
        if not (self.overflow and self.overflow.make_room()):
            pytest.fail("the tables have no room")

    def add(self, records):
        """Insert some (partition, key, coefficient, weight)."""
        out, rows = self.transfer.workers[0].out, []
        for partition, key, coefficient, weight in records:
            tag = (key >> 128) | (partition << 16) | (coefficient << 32)
            rows.append([key % WORD, key // WORD % WORD, tag, *(weight % m for m in self.method.moduli)])
            self.sums[partition, key, coefficient] += weight
        out.rows[: len(rows)], out.count = np.array(rows, np.uint64).view(np.int64), len(rows)
        self.transfer.accept()
        assert not self.transfer.failure

    def fill(self, count=1500):
        """Add weights of every size. A tenth of them cancel all that their coefficient has had so far."""
        rng, records = self.rng, []
        for partition, key in rng.choices(self.names, k=count):
            form = self.method.partitions[partition]
            edge, coefficient = 8 * form.coefficient_bytes - 1, rng.randrange(rng.choice([1, form.coefficients]))
            weight = rng.choice([1, -1]) * rng.getrandbits(rng.choice([1, 5, edge, edge + 1, 57, 63, 63, 64, 200]))
            if rng.random() < 0.1:
                weight = rng.choice([-self.sums[partition, key, coefficient]] * 5 + [-(2**63), 2**63 - 1])
            records.append((partition, key, coefficient, weight))
        self.add(records)

    def pack_all(self):
        for table in np.flatnonzero(self.tables.pages).tolist():
            assert pack_table(self.transfer.packers.each[0], table)
        self.transfer.packers.settle()

    def expected(self):
        residues = ((name, [weight % m for m in self.method.moduli]) for name, weight in self.sums.items())
        return sorted(item for item in residues if any(item[1]))

    def decode(self, chunks):
        """Return a pair (name, residues) for each entry of some stored chunks."""
        found, out = [], self.transfer.workers[1].out
        for stored in chunks:
            offset = HEADER_BYTES
            while offset < len(stored):
                offset = self.chunker.decode(self.chunker.check(stored), offset, out)
                for low, high, tag, *residues in out.rows[: out.count].view(np.uint64).tolist():
                    key = low + high * WORD + (tag & 0xFFFF) * WORD**2
                    found.append((((tag >> 16) & 0xFFFF, key, tag >> 32), residues))
        out.count = 0
        return found

    def chunks_in_ram(self):
        packed = np.flatnonzero(self.tables.segments.number).tolist()
        chunks = [bytes(chunk.content) for table in packed for chunk in self.chunker.of_segments(table)]
        slots = self.tables.queue(np.flatnonzero(self.tables.pages), detach=False)
        return chunks + [bytes(chunk.content) for chunk in self.chunker.of_queue(slots)]

    def consume(self, queue):
        """Return the entries of a queue, and drop it."""
        if not queue.states:
            return []
        chunks = [bytes(chunk.content) for chunk in self.chunker.of_queue(queue)]
        self.tables.drop(queue)
        return self.decode(chunks)

    def added_up(self, found):
        sums = collections.defaultdict(lambda: [0] * len(self.method.moduli))
        for name, residues in found:
            sums[name] = [(a + b) % m for a, b, m in zip(sums[name], residues, self.method.moduli, strict=True)]
        return sorted(item for item in sums.items() if any(item[1]))
