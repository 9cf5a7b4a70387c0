"""A method that the engine has never heard of: closed walks on the square lattice. There are C(2n, n)^2 of 2n steps."""

from hybrid.interface.method import Method, Partition, Rules
from hybrid.interface.problem import Counts, Problem
from hybrid.interface.records import LOW, WEIGHT, Workspace, partition_of, record_at, set_key
from hybrid.jit.decorators import entry, inline
from hybrid.jit.structs import Struct
from hybrid.series.moduli import Moduli

ORIGIN = 128  # a key is the two coordinates, a byte each


class Walker(Struct):
    workspace: Workspace
    length: int


@inline
def append(records, key, partition, term, parent):
    record = record_at(records, records.count)
    set_key(record, (key, 0, 0), partition, term)
    for column in range(records.columns):
        record[WEIGHT + column] = parent[WEIGHT + column]
    records.count += 1


@entry
def walk_on(walker: Walker) -> int:
    workspace, moves = walker.workspace, 0
    parent = record_at(workspace.parent, 0)
    step, x, y = partition_of(parent), (parent[LOW] & 255) - ORIGIN, (parent[LOW] >> 8) - ORIGIN
    if x == 0 and y == 0:
        append(workspace.finished, 0, 0, step // 2, parent)
    for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        if abs(x + dx) + abs(y + dy) < walker.length - step:  # or it could not get back
            append(workspace.out, (x + dx + ORIGIN) | ((y + dy + ORIGIN) << 8), step + 1, 0, parent)
            moves += 1
    return moves


class WalkRules(Rules):
    def __init__(self, length):
        self.length, self.walkers = length, []

    def attach(self, workspace):
        self.walkers.append(Walker(workspace=workspace, length=self.length))
        workspace.kernel, workspace.context = walk_on.address, self.walkers[-1]._address

    def start(self, workspace):
        workspace.out.rows[0], workspace.out.count = [ORIGIN | (ORIGIN << 8), 0, 0] + [1] * workspace.out.columns, 1


class Walks(Method):
    kernels = ("toy",)
    peak_partitions, max_records, memo_bytes = (Partition(0, 16, 1),), 4, 0

    def __init__(self, problem):
        super().__init__(problem)
        self.steps, self.totals = 2 * problem.order + 1, problem.order + 1
        self.partitions = [Partition(step, key_bits=16, coefficient_bytes=1) for step in range(self.steps)]
        self._moduli = Moduli(16**problem.order, spare=False)
        self.moduli = self._moduli.all

    def rules(self, memo_bytes, mappings):
        return WalkRules(self.steps - 1)

    def counts(self, totals, steps):
        order = (steps - 1) // 2
        return Counts(order, {(n,): self._moduli.combine(totals[n]) for n in range(order + 1)})


def walks(order):
    return Walks(Problem("walks", order))
