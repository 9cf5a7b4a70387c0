"""This module describes the face method to the engine: its partitions, its memory needs and its cost."""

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
    """A size is `bytes` at `order`, and each further order multiplies it by `growth`."""

    order: int
    bytes: int
    growth: float


# These constants are fitted to runs of the orders 20 to 36.
# States at the peak have used this share of the orders, plus a few. Later partitions have longer weights.
_PEAK_SHARE, _ORDERS_AHEAD = 0.36, (1.5, 2.5, 3.5)
_ORDERS_PER_CHORD, _PEAK_UNMARKED = 4, 3  # Those states have one chord per four orders, and three unmarked gaps.
_BITS_PER_FACE, _BITS = 2.2, 5  # A weight needs this many bits for each inner face already removed, plus a constant.
_HEAD_START, _CHEAP_WIDE_SHARE = 8, 0.1  # Cheap tangencies need more bits per weight, and more wide slots.
_FITTED_ORDER, _COST_THERE, _COST_GROWTH = 28, 1.5e7, 1.85  # Each order above the fitted one multiplies the cost.
# These allow about twice the records that one state makes, because running short stops the run.
_RECORDS, _RECORDS_EXPONENT, _MIN_RECORDS = 8, 0.55, 256
_MEMO, _CHEAP_MEMO = _Growth(28, 480 * KIB, 1.28), _Growth(20, 270 * KIB, 1.45)
_MIN_MEMO, _MEMO_EXPONENT = 128 * KIB, 0.25  # The memo grows as this power of the length of a weight.
_SLACK_WORTH = 10.0  # Each order of slack makes a partition this many times less worth recursing into.


class Faces(PrimeMethod):
    kernels = ("hybrid.methods.faces.rules",)
    tuning = Tuning(
        growth=1.8,
        min_alpha=6,
        max_alpha=8,
        first_pilot=12,
        period=4,
        margin=1.04,
        packed_share=0.33,
        bridge_exponent=1.75,
        unreserved_share=0.2,
        moves_per_state=6,
    )
    steps_per_order = STEPS_PER_ORDER
    thread_bytes = 768 * KIB  # Each thread has its own table of patterns and cache of low parts.

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # These shares were measured on curves of order 23, and on tangles of order 25, whose coefficients are sparse.
        if problem.tangencies:
            self.tuning = dataclasses.replace(self.tuning, packed_share=0.5)
        elif problem.loops and problem.legs == 4:
            self.tuning = dataclasses.replace(self.tuning, packed_share=0.1)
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
        self.max_records = int(_RECORDS * problem.order**2 * model.coefficients**_RECORDS_EXPONENT) + _MIN_RECORDS
        memo = _CHEAP_MEMO if model.cheap_tangencies else _MEMO
        need = (
            max(memo.bytes * memo.growth ** (problem.order - memo.order), _MIN_MEMO)
            * model.coefficients**_MEMO_EXPONENT
        )
        self.min_memo_bytes, self.memo_bytes = int(2 * need), int(8 * need)

    def _partition(self, partition: FacePartition) -> Partition:
        """Describe a partition. A bridge recurses where slack is least, as those states have the fewest descendants.

        Its place is the number of inner faces that its states have removed, which no move lowers. In that order a
        bridge soon uses up the states with the most chords, and expands a sixth fewer than in the order of the steps.
        """
        model = self.model
        bits = _BITS_PER_FACE * (partition.used + 1 - partition.chords) + _BITS + self._head_start
        coefficients = model.partition_coefficients(partition.used, partition.chords)
        slack = self.size - partition.used - (3 * partition.chords - 1 - 2 * min(partition.unmarked, MIXED - 1))
        size, place = max(math.ceil(bits / 8), 2), partition.used + model.sources - partition.chords
        return Partition(partition.step, partition.key_bits, size, coefficients, place, worth=_SLACK_WORTH**-slack)

    def rough_cost(self) -> float:
        model, plain = self.model, _COST_THERE * _COST_GROWTH ** (self.size - _FITTED_ORDER)
        if model.cheap_tangencies:
            return plain * min(50 * model.tangencies, 400)
        return plain * (4 if model.tangencies else 1)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.faces.rules import FaceRules

        return FaceRules(self.model, memo_bytes, mappings)
