"""This module builds the structs that the chord kernels need, and lets Python write and read a key."""

import numpy as np

from hybrid.interface.records import FIELD_MASK, HIGH, LOW, Records, Workspace, coefficient_at, partition_at, record_at
from hybrid.jit.decorators import kernel
from hybrid.jit.structs import Words
from hybrid.jit.vectors import long_places
from hybrid.methods.chords.keys import LEGS, Diagram, decode
from hybrid.methods.chords.legs import FIRST_ROUTE, SECOND_ROUTE
from hybrid.methods.chords.model import OWN_VERTICES, SHORT_CHORDS, SLACK_CLASSES, ChordPartition, Model
from hybrid.methods.chords.moves import peel
from hybrid.methods.chords.shape import Shape
from hybrid.methods.chords.splits import Peeler, key_of_block
from hybrid.methods.primes.monomials import CROSSED, ORDERS, PAIR_MATES, SELF_ENERGY, Monomial
from hybrid.methods.primes.products import Sink
from hybrid.methods.primes.rules import PartitionTables, PrimeRules, lettered
from hybrid.system.mapping import Mappings


class ChordRules(PrimeRules):
    def __init__(self, model: Model, memo_bytes: int, mappings: Mappings) -> None:
        super().__init__(model, model.max_chords, _partition_tables(model), memo_bytes, mappings)
        self._model = model
        self.peelers: dict[Workspace, Peeler] = {}

    def _monomials(self, monomials: list[Monomial]) -> Words:
        rows = [(m.subject, self._model.power(m), m.factor) for m in self._model.allowed(monomials)]
        return np.array([*rows, (0, 0, 0)], np.int64)

    def _equation(self, workspace: Workspace, sink: Sink) -> tuple[int, int]:
        model = self._model
        self.peelers[workspace] = peeler = Peeler(
            joining_cost=model.joining_cost,
            ways=6 if model.tangencies else 2,
            crossing=model.power(Monomial(0, 1, crossings=1)),
            tangency=model.power(Monomial(0, 1, tangencies=1)),
            own_vertices=self._monomials(OWN_VERTICES),
            self_energy=self._monomials(SELF_ENERGY),
            rules=np.array(SECOND_ROUTE if model.problem.check else FIRST_ROUTE, np.int64),
            short_legs=2 * SHORT_CHORDS,
            sink=sink,
            parent=Diagram(),
            shape=Shape(),
        )
        peeler.parent.inverses[3::2] = [2**64 // radix + 1 for radix in range(3, LEGS, 2)]
        for pair, mates in PAIR_MATES.items():
            peeler.mates[:4] = mates
            write_key(peeler, 4, workspace.out, 0)
            peeler.pairs[pair] = workspace.out.rows[0, LOW]
        return peel.address, peeler._address

    def _start_state(self, workspace: Workspace, pair: int, used: int) -> tuple[int, int] | None:
        model = self._model
        slack = model.problem.order - used - (1 if pair == CROSSED else model.joining_cost)
        if slack < 0:
            return None
        return self.peelers[workspace].pairs.item(pair), model.partitions.index(
            ChordPartition(used, 2, min(slack, SLACK_CLASSES - 1))
        )

    def describe(self, workspace: Workspace, records: Records, index: int) -> tuple[str, int]:
        diagram, partition = self.peelers[workspace].parent, self._model.partitions[partition_at(records, index)]
        read_key(diagram, partition.chords, records, index)
        mates = [0] * (2 * partition.chords)
        for first, last in zip(diagram.first[: partition.chords].tolist(), diagram.last.tolist(), strict=False):
            mates[first], mates[last] = last, first
        _, _, tangencies, _ = self._model.exponents(partition.step, coefficient_at(records, index))
        return f"({' '.join(lettered(mates))})", tangencies


@kernel
def write_key(peeler: Peeler, legs: int, records: Records, index: int) -> None:
    """Write the key of the diagram in `peeler.mates` to a record."""
    record = record_at(records, index)
    record[LOW], record[HIGH] = key_of_block(peeler, 0, legs, legs - 1)


@kernel
def read_key(diagram: Diagram, chords: int, records: Records, index: int) -> None:
    diagram.legs = 2 * chords
    decode(long_places(), (record_at(records, index)[LOW], record_at(records, index)[HIGH]), diagram)


def _partition_tables(model: Model) -> PartitionTables:
    """Tabulate the partition for each number of chords, lower bound and step.

    A state's name is its number of chords.
    """
    by_slack = np.full((LEGS // 2, ORDERS, SLACK_CLASSES), FIELD_MASK, np.uint32)
    for number, partition in enumerate(model.partitions):
        by_slack[partition.chords, partition.step, partition.slack] = number
    bound, step = np.ogrid[:ORDERS, :ORDERS]
    slack = np.clip(model.problem.order - step - bound, 0, SLACK_CLASSES - 1)
    rows = np.ascontiguousarray(by_slack[:, step, slack])
    return PartitionTables(
        rows, [partition.step for partition in model.partitions], [partition.chords for partition in model.partitions]
    )
