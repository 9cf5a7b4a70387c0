"""A user's problem as the engine sees it: a partition for each step, and the gauges of `proof.py` after the totals."""

import copy
import dataclasses
import logging
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import xxhash

from hybrid.custom import proof
from hybrid.custom.definition import Definition
from hybrid.custom.instance import Instance
from hybrid.custom.packing import key_bits, lay_out
from hybrid.custom.survey import Survey, survey
from hybrid.custom.translation.program import TOO_DEEP, translate
from hybrid.errors import InputError
from hybrid.interface.method import BLOCK_RECORDS, MODULI, Method, Partition, Rules, Tuning
from hybrid.interface.problem import Counts, Problem
from hybrid.jit.loading import module_from_source

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

log = logging.getLogger("hybrid")

MAX_STEPS = 65_000  # and totals. A record has 16 bits for each, and the gauges need some
MAX_CHILDREN = 2**24  # of one state
_MARGIN_SHARE, _MARGIN_BITS = 1.05, 6  # above the survey's mass, which is more often too low than too high
_HOPELESS_BITS = 20  # the survey is right on average, so it is too high by so many bits once in a million
_WIDEST_TERM = 7  # bytes, in a narrow slot
_PEAK_AT = 0.6  # the share of the steps at which the tables are taken to be largest
_MAX_PILOTS = 24
_DOUBLINGS = 40  # that a forecast assumes at most, before any pilot has flown
_HIGHEST_POWER = 8  # of n, that a forecast takes for such
# Fitted to semi-meanders, which have a step for each order. A bridge's cost multiplies with each step that it spans.
_BRIDGE_EXPONENT, _BRIDGE_RESERVE, _MAX_STEPS_PER_ORDER = 3, 0.25, 10


def _term_bytes(mass: int, bits_of_key: int) -> int:
    """Enough for the mean weight and a sign, if a step has about as many states as half its key's bits can tell."""
    return max(math.ceil((mass.bit_length() - bits_of_key // 2 + 1) / 8), 2)


def _tuning(n: int, steps: int) -> Tuning:
    """Nothing is known of the growth, which may be that of a power of n, with n in the thousands."""
    return Tuning(
        growth=2 ** min(_DOUBLINGS / max(n, 1), 1),
        min_alpha=-_HIGHEST_POWER,
        period=2 * (1 + n // (2 * _MAX_PILOTS)),
        records_per_state=2,
        bridge_exponent=_BRIDGE_EXPONENT * min(max(steps / max(n, 1), 1), _MAX_STEPS_PER_ORDER),
        bridge_reserve=_BRIDGE_RESERVE,
    )


class UserMethod(Method):
    """A count is indexed by its total. None is complete before the last step, which may add to any."""

    memo_bytes = 0

    def __init__(self, definition: Definition, problem: Problem, bits: int | None = None) -> None:
        """The moduli hold so many `bits`, or else what the survey asks for."""
        self._set_up(Instance(definition, problem.order, MAX_STEPS))
        self._translation = translate(definition)
        try:
            self._module = module_from_source(self._translation.text)
        except (SyntaxError, RecursionError, MemoryError):  # Python's limits on nesting, which each `elif` adds to
            raise definition.place.error(TOO_DEEP) from None
        self.kernels = ("hybrid.custom.rules", self._module.__name__)
        digest = xxhash.xxh3_128_hexdigest((self._translation.digest + self._instance.digest()).encode())
        super().__init__(dataclasses.replace(problem, digest=digest))

        found = survey(self._instance)
        self._is_pilot = False
        self.moduli = MODULI[: proof.columns_for(bits or self._bits_for(found)) + problem.check]
        self.max_records = max(2 * found.max_children, self._instance.start_count, 64)
        widths = [_term_bytes(mass, size) for mass, size in zip(found.masses, self._key_bits, strict=True)]
        self._make_partitions([min(width, _WIDEST_TERM) for width in widths])
        self.tuning = _tuning(problem.order, self.steps)
        if widths[int(_PEAK_AT * self.steps)] > _WIDEST_TERM:
            self.tuning = dataclasses.replace(self.tuning, wide_share=1)

    def _set_up(self, instance: Instance) -> None:
        self._fields = [lay_out(instance, step) for step in range(instance.steps)]
        self._key_bits = [key_bits(fields) for fields in self._fields]
        self._instance, self.steps, self.totals = instance, instance.steps, instance.totals + proof.GAUGES

    def _make_partitions(self, term_bytes: Sequence[int]) -> None:
        """The widths are stretched over the steps."""
        widths = [term_bytes[step * len(term_bytes) // self.steps] for step in range(self.steps)]
        self.partitions = [Partition(step, self._key_bits[step], widths[step]) for step in range(self.steps)]
        self.peak_partitions = [self.partitions[int(_PEAK_AT * self.steps)]]

    def _bits_for(self, found: Survey) -> int:
        """Negative weights may cancel where the survey cannot see it, so then it proves nothing hopeless."""
        bits, place = found.mass.bit_length(), self._instance.definition.place
        news = f"at n={self.problem.order} the weights add up to about {bits} bits, and the limit is {proof.MAX_BITS}"
        if bits > proof.MAX_BITS + _HOPELESS_BITS and not found.signed:
            raise place.error(f"{news}: lower n, or give --bits {proof.MAX_BITS} to try all the same")
        if bits > proof.MAX_BITS:
            log.warning("%s: the run will stop if it passes that", news)
        return math.ceil(_MARGIN_SHARE * bits) + _MARGIN_BITS

    def at_order(self, order: int) -> Self:
        """A pilot. If the problem is not defined at this size, it has no states."""
        pilot, definition = copy.copy(self), self._instance.definition
        pilot.problem, pilot._is_pilot = dataclasses.replace(self.problem, order=order), True
        try:
            pilot._set_up(Instance(definition, order, MAX_STEPS))
        except InputError:
            fields = [range(1)] * len(definition.field_names())
            nothing = Definition(definition.moves, lambda n: [], lambda n: 1, lambda n, step: fields, None)
            pilot._set_up(Instance(nothing, order))
        pilot.max_records = max(self.max_records, pilot._instance.start_count)
        pilot._make_partitions([partition.coefficient_bytes for partition in self.partitions])
        return pilot

    def with_moduli(self, columns: int) -> Self:
        other = copy.copy(self)
        other.moduli = MODULI[:columns]
        return other

    def with_longer_buffers(self) -> Self | None:
        """After a state's children did not fit."""
        if self.max_records >= MAX_CHILDREN:
            return None
        other = copy.copy(self)
        other.max_records = min(4 * max(self.max_records, BLOCK_RECORDS), MAX_CHILDREN)
        return other

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.custom.rules import Compiled, UserRules

        compiled = Compiled(self._translation, self._module.expand_state.address)
        return UserRules(self._instance, self._fields, compiled, self._is_pilot)

    def counts(self, totals: Sequence[Sequence[int]], steps: int) -> Counts:
        if steps < self.steps:
            return Counts(0, {})
        own, gauges = totals[: self._instance.totals], totals[self._instance.totals :]
        mass = self._instance.start_mass + proof.gauged_mass([residues[0] for residues in gauges])
        if mass > proof.mass_limit(len(self.moduli)):
            raise proof.outgrown(self._instance.definition.place, len(self.moduli), steps - 1)
        terms: dict[tuple[int, ...], int] = {(i,): proof.exact_total(residues, mass) for i, residues in enumerate(own)}
        return Counts(self.problem.order, terms)
