"""This module describes the chord method to the engine: its partitions, its memory needs and its cost."""

import dataclasses
import math
from typing import TYPE_CHECKING

from hybrid.interface.method import Partition, Rules, Tuning
from hybrid.interface.problem import Problem
from hybrid.methods.chords.model import ChordPartition, Model, key_bits
from hybrid.methods.primes.method import PrimeMethod
from hybrid.system.sizes import KIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

# These constants are fitted to runs of the orders 20 to 34.
_PEAK_SHARE = 0.4  # The most states are live after this share of the steps.
# Each fifth of those states lies this many steps ahead. Later partitions have longer weights.
_STEPS_AHEAD = (0, 0, 0, 1, 2)
# The resulting widths hold 97% of scalar weights, and 99.5% of the coefficients of vector weights.
_BITS_PER_STEP, _BITS_PER_ORDER = 2.9, -0.5
# A count of this order has this cost. Each further order multiplies the cost and the memo by their growth.
_FITTED_ORDER, _COST_THERE, _COST_GROWTH, _MEMO_GROWTH = 28, 5e7, 2.15, 1.45
_HEAD_START = 6  # Cheap tangencies add this many bits to a weight, and enlarge the memo as this many orders would.
_SLACK_WORTH = 5.0  # Each order of slack multiplies a state's descendants by about this.


class Chords(PrimeMethod):
    kernels = ("hybrid.methods.chords.rules",)
    tuning = Tuning(
        growth=2.2, max_alpha=5.8, packed_share=0.45, bridge_exponent=1.3, unreserved_share=0.2, moves_per_state=4
    )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.loops:  # Many coefficients are zero. The share was measured on links of order 25.
            self.tuning = dataclasses.replace(self.tuning, packed_share=0.28)
        self.model = model = Model(problem)
        self._head_start = _HEAD_START if model.cheap_tangencies else 0
        self.partitions = [self._partition(partition) for partition in model.partitions] or [Partition(0, 0, 1)]
        peak = round(_PEAK_SHARE * problem.order) + model.cheap_tangencies
        self.peak_partitions = [
            self._partition(ChordPartition(peak + ahead, max(peak, 2), 0)) for ahead in _STEPS_AHEAD
        ]
        # Both sizes are about twice the need measured at the highest orders. Running short of either stops the run.
        records_per_total = 0.3 if problem.loops else 1.8 if model.cheap_tangencies else 1
        self.max_records = int(problem.order * self.totals * records_per_total) + 256
        growth = max(_MEMO_GROWTH ** (problem.order + self._head_start - _FITTED_ORDER), 1)
        self.memo_bytes = int(512 * KIB * growth * model.coefficients**0.3)
        self.min_memo_bytes = self.memo_bytes // 2

    def _partition(self, partition: ChordPartition) -> Partition:
        """Describe a partition. A bridge recurses where slack is least, as those states have the fewest descendants."""
        bits = _BITS_PER_STEP * partition.step + _BITS_PER_ORDER * self.size + self._head_start
        bits += -1 if self.model.coefficients == 1 else 2
        coefficients = self.model.partition_coefficients(partition.step, partition.chords)
        return Partition(
            partition.step,
            key_bits(partition.chords),
            max(math.ceil(bits / 8), 2),
            coefficients,
            worth=_SLACK_WORTH**-partition.slack,
        )

    def rough_cost(self) -> float:
        model, plain = self.model, _COST_THERE * _COST_GROWTH ** (self.size - _FITTED_ORDER)
        if model.cheap_tangencies:
            return plain * min(50 * model.tangencies, 400)
        return plain * (8 if model.tangencies else 1)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.chords.rules import ChordRules

        return ChordRules(self.model, memo_bytes, mappings)
