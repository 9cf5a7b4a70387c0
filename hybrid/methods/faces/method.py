"""The face method as the engine sees it."""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

from hybrid.errors import InputError
from hybrid.interface.method import Partition, Rules, Tuning
from hybrid.interface.problem import Problem
from hybrid.methods.faces.model import MAX_CHORDS, MIXED, STEPS_PER_ORDER, FacePartition, Model
from hybrid.methods.primes.method import PrimeMethod
from hybrid.system.sizes import KIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings


class _Growth(NamedTuple):
    order: int
    bytes: int  # at that order
    growth: float  # with each further one


# Fitted to runs of the orders 20 to 36.
# At the peak, states have used about this share of the orders, and a few more. Later partitions have longer weights.
_PEAK_SHARE, _ORDERS_AHEAD = 0.36, (1.5, 2.5, 3.5)
_ORDERS_PER_CHORD, _PEAK_UNMARKED = 4, 3  # of those states
_BITS_PER_FACE, _BITS = 2.2, 5  # of a weight, for each inner face that lies outside its state
_HEAD_START, _CHEAP_WIDE_SHARE = 8, 0.1  # more bits, and more wide slots, where tangencies are cheap
_FITTED_ORDER, _COST_THERE, _COST_GROWTH = 28, 1.5e7, 1.85
_RECORDS, _RECORDS_BY_TERMS, _MIN_RECORDS = (
    8,
    0.55,
    256,
)  # about twice what one state makes: running short is an error
_MEMO, _CHEAP_MEMO = _Growth(28, 480 * KIB, 1.28), _Growth(20, 270 * KIB, 1.45)
_MIN_MEMO, _MEMO_BY_TERMS = 128 * KIB, 0.25
_SLACK_WORTH = 4.0  # a state has about this many times the descendants for each order of slack


class Faces(PrimeMethod):
    kernels = ("hybrid.methods.faces.rules",)
    tuning = Tuning(
        growth=1.8,
        min_alpha=6,
        max_alpha=8,
        first_pilot=12,
        period=4,
        margin=1.04,
        records_per_state=3.8,
        bridge_exponent=0.9,
    )
    steps_per_order = STEPS_PER_ORDER
    thread_bytes = 768 * KIB  # its patterns, and its cache of low parts

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.model = model = Model(problem)
        if model.max_chords > MAX_CHORDS:
            raise InputError(f"the states of order {problem.order} would not fit in their keys: ask for a lower one")
        self._head_start = _HEAD_START if model.cheap_tangencies else 0
        if model.cheap_tangencies:
            self.tuning = dataclasses.replace(self.tuning, wide_share=_CHEAP_WIDE_SHARE)
        self.partitions = [self._partition(partition) for partition in model.partitions] or [Partition(0, 0, 1)]
        peak, chords = _PEAK_SHARE * problem.order, max(problem.order // _ORDERS_PER_CHORD, 2)
        self.peak_partitions = [
            self._partition(FacePartition(round(peak + ahead), chords, _PEAK_UNMARKED)) for ahead in _ORDERS_AHEAD
        ]
        self.max_records = int(_RECORDS * problem.order**2 * model.terms**_RECORDS_BY_TERMS) + _MIN_RECORDS
        memo = _CHEAP_MEMO if model.cheap_tangencies else _MEMO
        need = max(memo.bytes * memo.growth ** (problem.order - memo.order), _MIN_MEMO) * model.terms**_MEMO_BY_TERMS
        self.min_memo_bytes, self.memo_bytes = int(2 * need), int(8 * need)

    def _partition(self, partition: FacePartition) -> Partition:
        """A bridge recurses where there is least slack, since those states have the fewest descendants."""
        model = self.model
        bits = _BITS_PER_FACE * (partition.used + 1 - partition.chords) + _BITS + self._head_start
        terms = model.partition_terms(partition.used, partition.chords)
        slack = self.size - partition.used - (3 * partition.chords - 1 - 2 * min(partition.unmarked, MIXED - 1))
        return Partition(
            partition.step, partition.key_bits, max(math.ceil(bits / 8), 2), terms, worth=_SLACK_WORTH**-slack
        )

    def rough_cost(self) -> float:
        model, plain = self.model, _COST_THERE * _COST_GROWTH ** (self.size - _FITTED_ORDER)
        if model.cheap_tangencies:
            return plain * min(50 * model.tangencies, 400)
        return plain * (4 if model.tangencies else 1)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.faces.rules import FaceRules

        return FaceRules(self.model, memo_bytes, mappings)
