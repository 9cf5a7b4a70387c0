"""The face method as the engine sees it."""

import math
from typing import TYPE_CHECKING

from hybrid.errors import InputError
from hybrid.interface.method import Habits, Lane, Rules
from hybrid.interface.problem import Problem
from hybrid.methods.faces.model import MIXED, MOST_CHORDS, STEPS_PER_ORDER, FaceLane, Model
from hybrid.methods.primes.method import PrimeMethod
from hybrid.system.sizes import MIB

if TYPE_CHECKING:
    from hybrid.system.mapping import Mappings

# Fitted to runs of the orders 20 to 36.
_PEAK_SHARE = 0.4  # of the orders, at which the most states are live
_BITS_PER_FACE, _BITS = 2.2, 5  # of a weight, for each inner face that lies outside its state
_FITTED_ORDER, _COST_THERE, _COST_GROWTH, _MEMO_GROWTH = 28, 1e7, 1.85, 1.4
_HEAD_START = 8  # in bits of a weight and orders of the memo, where tangencies are cheap
_SLACK_WORTH = 4.0  # a state has about this many times the descendants for each order of slack


class Faces(PrimeMethod):
    kernels = ("hybrid.methods.faces.rules",)
    habits = Habits(
        growth=1.8, least_alpha=6, most_alpha=8, first_pilot=12, period=4, records_per_state=1.7, bridge_exponent=0.9
    )
    steps_per_order = STEPS_PER_ORDER

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.model = model = Model(problem)
        if model.most_chords > MOST_CHORDS:
            raise InputError(f"the states of order {problem.order} would not fit in their keys: ask for a lower one")
        self._head_start = _HEAD_START if model.cheap_tangencies else 0
        self.lanes = [self._lane(lane) for lane in model.lanes] or [Lane(0, 0, 1)]
        self.typical = self._lane(FaceLane(round(_PEAK_SHARE * problem.order), model.most_chords - 1, 3))
        self.most_records = 40 * self.totals + 256
        growth = max(_MEMO_GROWTH ** (problem.order + self._head_start - _FITTED_ORDER), 1)
        self.memo_bytes = int(8 * MIB * growth * model.terms**0.3)

    def _lane(self, lane: FaceLane) -> Lane:
        """A bridge recurses where there is least slack, since those states have the fewest descendants."""
        model = self.model
        bits = _BITS_PER_FACE * (lane.used + 1 - lane.chords) + _BITS + self._head_start
        terms = model.lane_terms(max(lane.used, lane.chords - 2), lane.chords)
        slack = self.size - lane.used - (3 * lane.chords - 1 - 2 * min(lane.unmarked, MIXED - 1))
        return Lane(lane.step, lane.key_bits, max(math.ceil(bits / 8), 2), terms, worth=_SLACK_WORTH**-slack)

    def rough_cost(self) -> float:
        model, plain = self.model, _COST_THERE * _COST_GROWTH ** (self.size - _FITTED_ORDER)
        if model.cheap_tangencies:
            return plain * min(50 * model.tangencies, 400)
        return plain * (4 if model.tangencies else 1)

    def rules(self, memo_bytes: int, mappings: "Mappings") -> Rules:
        from hybrid.methods.faces.rules import FaceRules

        return FaceRules(self.model, memo_bytes, mappings)
