"""This module builds the structs that the face kernels need, and lets Python write and read a key."""

import functools

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.records import FIELD_MASK, LOW, Records, Workspace, coefficient_at, partition_at
from hybrid.jit.decorators import kernel
from hybrid.jit.shuffles import BYTES, byte_places
from hybrid.jit.structs import Bytes, padded_words
from hybrid.jit.vectors import load
from hybrid.methods.faces import patterns as tabulated
from hybrid.methods.faces.choices import FIRST_ROUTE, SECOND_ROUTE
from hybrid.methods.faces.diagrams import new_narrows
from hybrid.methods.faces.keys import encode, min_image, new_coder
from hybrid.methods.faces.model import FORMS, MAX_CHORDS, FacePartition, Model, diagram_bits
from hybrid.methods.faces.moves import expand, read_state
from hybrid.methods.faces.patterns import IMAGES_PER_SIZE, PARTITION_CODE, Patterns, min_order, pattern_of
from hybrid.methods.faces.terms import CACHE_BITS, CACHE_WORDS, MAX_WAITING, WAITING_WORDS, Cutter
from hybrid.methods.primes.monomials import ORDERS, PAIR_MATES, Monomial
from hybrid.methods.primes.products import Sink
from hybrid.methods.primes.rules import PartitionTables, PrimeRules, lettered
from hybrid.system.mapping import Mappings


class FaceRules(PrimeRules):
    def __init__(self, model: Model, memo_bytes: int, mappings: Mappings) -> None:
        super().__init__(model, model.reach, _partition_tables(model), memo_bytes, mappings)
        self._model, self._route = model, SECOND_ROUTE if model.problem.check else FIRST_ROUTE
        self.cutters: dict[Workspace, Cutter] = {}

    def _patterns(self) -> Patterns:
        model, sizes = self._model, range(MAX_CHORDS + 1)
        patterns = Patterns(
            index=self._mappings.zeros((1 << tabulated.INDEX_BITS,), np.uint32),
            pool=self._mappings.zeros((tabulated.CAPACITY * tabulated.PATTERN_WORDS,), np.int64),
            images=_images(),
            core_surplus=model.core_surplus,
            cheap_tangencies=model.cheap_tangencies,
            longer_cost=self._route.longer_run,
            shorter_cost=self._route.shorter_run,
        )
        forms = [model.form(chords, unmarked) for chords in sizes for unmarked in range(FORMS)]
        patterns.forms[: len(forms)] = forms
        patterns.diagram_bits[: len(sizes)] = [diagram_bits(chords) for chords in sizes]
        return patterns

    def _power(self, monomial: Monomial) -> int:
        return self._model.power(monomial) if self._model.allowed([monomial]) else 0

    def _equation(self, workspace: Workspace, sink: Sink) -> tuple[int, int]:
        self.cutters[workspace] = cutter = Cutter(
            sink=sink,
            patterns=self._patterns(),
            coder=new_coder(),
            narrows=new_narrows(),
            cache=self._mappings.zeros((CACHE_WORDS << CACHE_BITS,), np.int64),
            waiting=padded_words(MAX_WAITING * WAITING_WORDS),
            crossing=self._power(Monomial(0, 1, crossings=1)),
            tangency=self._power(Monomial(0, 1, tangencies=1)),
            loop=self._power(Monomial(0, 1, loops=1)),
            route=np.array(self._route, np.int64),
        )
        return expand.address, cutter._address

    def _start_state(self, workspace: Workspace, pair: int, used: int) -> tuple[int, int] | None:
        """Return the unmarked state. It counts every prime drawing, since one with two chords has no isthmus."""
        model, cutter = self._model, self.cutters[workspace]
        cutter.coder.mates[:4] = PAIR_MATES[pair]
        key = key_within(cutter, 4, 0, model.problem.order - used)
        return None if key < 0 else (key, model.partitions.index(FacePartition(used, 2, model.form(2, 4))))

    def learn(self, workspace: Workspace) -> None:
        if self.cutters[workspace].patterns.overrun:
            raise IntegrityError("one state has too many patterns, so no count is given: report this")
        super().learn(workspace)

    def describe(self, workspace: Workspace, records: Records, index: int) -> tuple[str, int]:
        """Write a state with a bar for each marked gap, before the gap's leg, as in `(|a b|a b)`."""
        cutter, partition = self.cutters[workspace], self._model.partitions[partition_at(records, index)]
        marks = read_marks(cutter, records.rows.item(index, LOW), partition.name)
        letters = lettered(cutter.coder.mates[: 2 * partition.chords].tolist())
        text = "".join(("|" if (marks >> gap) & 1 else " ") + letter for gap, letter in enumerate(letters))
        _, _, tangencies, _ = self._model.exponents(partition.used, coefficient_at(records, index))
        return f"({text.lstrip()})", tangencies


@kernel
def key_within(cutter: Cutter, legs: int, marks: int, room: int) -> int:
    """Return the key of the diagram in the coder, or -1 if its lower bound exceeds `room`."""
    mates, pattern = load(byte_places(), cutter.coder.mates, 0), pattern_of(cutter.patterns, legs, marks)
    cutter.coder.turns = MAX_CHORDS - 1
    digits = encode(cutter.coder, min_image(cutter.patterns, pattern, mates, legs), legs)
    return pattern[PARTITION_CODE] | digits if min_order(pattern, mates) <= room else -1


@kernel
def read_marks(cutter: Cutter, key: int, name: int) -> int:
    """Return a state's marks, and leave its diagram in the coder."""
    return read_state(cutter, key, name)[2]


@functools.cache
def _images() -> Bytes:
    """Build the table `Patterns.images`."""
    table = np.zeros((MAX_CHORDS + 1, IMAGES_PER_SIZE // 2, 2, 2, BYTES), np.uint8)
    for chords in range(2, MAX_CHORDS + 1):
        legs = 2 * chords
        gap, leg = np.ogrid[:legs, :legs]
        turned, mirrored = table[chords, :legs, 0, :, :legs], table[chords, :legs, 1, :, :legs]
        turned[:, 0], turned[:, 1] = (gap + leg) % legs, (leg - gap) % legs
        mirrored[:, 0] = mirrored[:, 1] = (gap - 1 - leg) % legs
    return table


def _partition_tables(model: Model) -> PartitionTables:
    """Tabulate the partition for each name and each number of orders used."""
    rows = np.full(((MAX_CHORDS + 1) * FORMS, ORDERS), FIELD_MASK, np.uint32)
    for number, partition in enumerate(model.partitions):
        rows[partition.name, partition.used] = number
    return PartitionTables(
        rows, [partition.used for partition in model.partitions], [partition.name for partition in model.partitions]
    )
