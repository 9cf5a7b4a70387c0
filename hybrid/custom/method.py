"""This module presents a user's problem to the engine as a method, with one partition for each step."""

import copy
import dataclasses
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import xxhash

from hybrid.custom import proof
from hybrid.custom.definition import Definition
from hybrid.custom.faults import MAX_CHILDREN
from hybrid.custom.instance import Instance
from hybrid.custom.packing import FIELD_WORDS, STRIDE, key_bits, lay_out
from hybrid.custom.starts import Starts
from hybrid.custom.survey import Survey, survey
from hybrid.custom.translation.program import TOO_DEEP, translate
from hybrid.custom.watchdog import TooSlow, Watchdog
from hybrid.errors import DoesNotFit, InputError, Stopped
from hybrid.interface.method import Method, Partition, Rules, Tuning
from hybrid.interface.problem import Counts, Problem
from hybrid.jit.loading import module_from_source
from hybrid.system import machine
from hybrid.system.sizes import MIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

log = logging.getLogger("hybrid")

# A record has 16 bits for its step, and 16 for its place among the totals, of which the proof's histogram takes some.
MAX_STEPS = MAX_COEFFICIENTS = 65_000


class UserMethod(Method):
    """A count is indexed by its total and its power of x. Any step may add to any total, so none is known early.

    A record holds a *block* of consecutive coefficients of a polynomial weight, and its key says which block. So the
    engine treats the blocks as separate states, and stores none that is zero.
    """

    memo_bytes = 0

    def __init__(self, definition: Definition, problem: Problem, bits: int | None, watchdog: Watchdog) -> None:
        """The moduli are chosen to hold this many `bits`, or else what the survey finds."""
        self._watchdog, self._bits, began = watchdog, bits, time.thread_time()
        self._is_pilot, self._undefined_orders = False, set[int]()
        watchdog.call("asking for the problem's sizes", lambda: self._set_up(definition, problem.order))
        watchdog.call("translating the problem", lambda: self._translate(definition))
        self._starts: Starts | None = watchdog.call("listing the start states", self._list_starts)
        self._setup_seconds = time.thread_time() - began
        super().__init__(dataclasses.replace(problem, digest=_digest(self._translation.digest, self._sizes_digest())))
        self.tuning = _tuning(problem.order, self.steps)
        self.size_by(survey(self._instance, self._fields, self._starts, watchdog))

    def _set_up(self, definition: Definition, n: int) -> None:
        self._instance = instance = Instance(definition, n, MAX_STEPS)
        if instance.degree and instance.totals * (instance.degree + 1) > MAX_COEFFICIENTS:
            raise definition.place_of("degree").error(
                f"{instance.totals} totals of degree {instance.degree} have over {MAX_COEFFICIENTS:,} coefficients: "
                "give fewer with `totals`, or lower the degree"
            )
        self.steps, self._fields = instance.steps, lay_out(instance)
        self._field_words = np.array(self._fields, np.int64).reshape(self.steps, len(instance.field_names), FIELD_WORDS)
        self._key_bits = [key_bits(instance, fields) for fields in self._fields]

    def _translate(self, definition: Definition) -> None:
        self._translation = translate(definition, self._instance.n)
        self.thread_bytes = self._translation.thread_bytes
        try:
            self._module = module_from_source(self._translation.text)
        except (SyntaxError, RecursionError, MemoryError) as error:  # Python limits the nesting, and `elif` nests.
            if isinstance(error, MemoryError) and machine.rss() + _PARSER_BYTES > self._watchdog.cap:
                raise
            raise definition.place.error(TOO_DEEP) from RecursionError()
        self.kernels = ("hybrid.custom.rules", self._module.__name__)

    def _list_starts(self) -> Starts:
        return Starts(self._instance, self._field_words, self._watchdog.settings.workdir)

    def _sizes_digest(self) -> str:
        """Hash the values of the decorator's arguments, however their ranges are written."""
        assert self._starts
        instance, ranges = self._instance, self._field_words[:, :, : STRIDE + 1].astype("<i8")
        sizes = f"{instance.steps} {instance.totals} {instance.degree}"
        return _digest(sizes, xxhash.xxh3_128_hexdigest(ranges.tobytes()), self._starts.digest)

    def old_digest(self) -> str:
        """Return the digest under which checkpoints of format 3 and earlier know this problem."""
        function = self._watchdog.call("translating the problem", self._translation.old_digest)
        if function is None or self._instance.degree is not None:
            return ""
        return _digest(function, self._watchdog.call("listing the start states", self._instance.old_digest))

    @property
    def setup_peak_rss(self) -> int:  # type: ignore[override]
        return self._watchdog.peak_rss

    def obey(self, stop_cause: Callable[[], int]) -> None:
        self._watchdog.stop_cause = stop_cause

    # The survey's mass is more often too low than too high, and the more so the fewer states it keeps.
    _MARGIN_SHARE, _MARGIN_PER_KEPT, _MARGIN_BITS = 0.04, 0.4, 6
    _BLOCK_COLUMNS = 48  # Independent sets of a grid ran no faster with twice as many.

    def size_by(self, found: Survey) -> None:
        """Choose the moduli, the slots and the buffers from a survey."""
        self.survey, self.obstacle = found, ""
        if found.bits > proof.MAX_BITS:
            self.obstacle = f"the weights add up to about {found.bits} bits, and the limit is {proof.MAX_BITS}: lower n"
        bits = math.ceil(found.bits * (1 + self._MARGIN_SHARE + self._MARGIN_PER_KEPT / found.kept)) + self._MARGIN_BITS
        self.use_moduli(proof.moduli_for(self._bits or bits) + self.problem.check)
        self.max_records = max(4 * found.max_children, 64)

    def use_moduli(self, count: int, block: int | None = None) -> None:
        """Keep each coefficient modulo this many moduli, and put `block` coefficients in a record."""
        self.own_moduli = proof.first_moduli(min(count, proof.MAX_MODULI))
        coefficients = (self._instance.degree or 0) + 1
        self._block = block or max(min(self._BLOCK_COLUMNS // len(self.own_moduli), coefficients), 1)
        self.moduli = self.own_moduli * self._block
        step_bits = _stretched(self.survey.step_bits or [0], self.steps)
        widths = map(_coefficient_bytes, step_bits, self._key_bits) if self._block == 1 else [_WIDE] * self.steps
        self._make_partitions(list(widths))

    def make_room_for(self, children: int) -> bool:
        """Lengthen the buffers for a state with this many children, unless that is past the limit."""
        if children > MAX_CHILDREN:
            return False
        self.max_records = min(max(children + children // 4, 2 * self.max_records), MAX_CHILDREN)
        return True

    _PEAK_AT = 0.6  # The tables are taken to be largest after this share of the steps.

    def _make_partitions(self, coefficient_bytes: Sequence[int]) -> None:
        self.partitions = [
            Partition(step, bits, size, is_wide=size == _WIDE)
            for step, (bits, size) in enumerate(zip(self._key_bits, coefficient_bytes, strict=True))
        ]
        self.peak_partitions = [self.partitions[int(self._PEAK_AT * self.steps)]]
        self._blocks = (self._instance.degree or 0) // self._block + 1
        self.totals = self._instance.totals * self._blocks + proof.BINS

    def at_order(self, order: int) -> Self:
        """Return a pilot. If the problem fails at this size, the pilot has one step and fails when it is run."""
        pilot = copy.copy(self)
        pilot.problem, pilot._is_pilot, pilot._starts = dataclasses.replace(self.problem, order=order), True, None
        if order == self.problem.order:
            pilot._starts = self._starts
            return pilot
        if order not in self._undefined_orders:
            try:
                self._watchdog.call("making the forecast", pilot._set_up_pilot, _PATIENCE + self._setup_seconds)
            except (InputError, Stopped):
                self._undefined_orders.add(order)
        if order in self._undefined_orders:
            pilot.steps, pilot._key_bits = 1, [0]
        pilot._make_partitions(_stretched([partition.coefficient_bytes for partition in self.partitions], pilot.steps))
        return pilot

    def _set_up_pilot(self) -> None:
        self._set_up(self._instance.definition, self.problem.order)
        self._translation = self._translation.at(self.problem.order)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.custom.rules import Program, UserRules

        if self._is_pilot and self.problem.order in self._undefined_orders:
            raise InputError(f"the problem is not defined at n={self.problem.order}")
        try:
            seconds = _PATIENCE + self._setup_seconds / 4
            starts = self._starts or self._watchdog.call("making the forecast", self._list_starts, seconds)
        except TooSlow as error:
            raise DoesNotFit(error) from None
        address = self._module.expand_state.address
        program = Program(
            self._instance, self._fields, self._field_words, starts, self._translation, address, self._is_pilot
        )
        return UserRules(program, self.own_moduli, self._block, self._watchdog)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        if steps < self.steps:
            return Counts(0, {})
        assert self._starts
        moduli, instance = self.own_moduli, self._instance
        mass = self._starts.mass + proof.mass_of([residues[0] for residues in totals[-proof.BINS :]], moduli)
        if mass > proof.mass_limit(moduli):
            raise proof.outgrown(instance.definition.place, moduli, steps - 1)
        terms: dict[tuple[int, ...], int] = {}
        for index in range(instance.totals):
            for power in range((instance.degree or 0) + 1):
                block, place = divmod(power, self._block)
                residues = totals[index * self._blocks + block][place * len(moduli) :][: len(moduli)]
                terms[index, power] = proof.exact_total(residues, mass)
        return Counts(self.problem.order, terms)


_PARSER_BYTES = 16 * MIB  # With more room than this, a MemoryError from the parser means that its stack is full.
# A pilot's set-up may take this many CPU seconds beyond a share of the run's own, since it may never end at its size.
_PATIENCE = 0.1
_WIDE = 8  # Weights that need this many bytes are stored as whole residues.


def _coefficient_bytes(mass_bits: int, bits_of_key: int) -> int:
    """Return the bytes of the mean weight with a sign, if a step has as many states as half of its key's bits allow."""
    return min(max(math.ceil((mass_bits - bits_of_key // 2 + 1) / 8), 2), _WIDE)


def _stretched(values: Sequence[int], length: int) -> list[int]:
    return [values[place * len(values) // length] for place in range(length)]


def _digest(*parts: str) -> str:
    return xxhash.xxh3_128_hexdigest("".join(parts).encode())


_MAX_DOUBLINGS = 40  # Before any pilot has run, the states are taken to double with each n, but at most this often.
# These are fitted to semi-meanders, which have one step for each n. A bridge's cost multiplies with each step it spans.
_BRIDGE_EXPONENT, _BRIDGE_RESERVE, _MAX_STEPS_PER_ORDER = 3.5, 0.25, 10


def _tuning(n: int, steps: int) -> Tuning:
    return Tuning(
        growth=2 ** min(_MAX_DOUBLINGS / max(n, 1), 1),
        is_growth_known=False,
        bridge_exponent=_BRIDGE_EXPONENT * min(max(steps / max(n, 1), 1), _MAX_STEPS_PER_ORDER),
        bridge_reserve=_BRIDGE_RESERVE,
    )
