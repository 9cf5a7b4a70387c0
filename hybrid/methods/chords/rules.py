"""The kernels' structs for a problem."""

import string

import numpy as np

from hybrid.errors import DoesNotFit
from hybrid.interface.method import Rules
from hybrid.interface.records import FIELD_MASK, LANE_SHIFT, LOW, TAG, TERM_SHIFT, Desk, Records, lane_at, term_at
from hybrid.jit.structs import Words, padded_words
from hybrid.methods.chords.kernels import STACK_CAPACITY, WANTS, Mover, expand_state, fill_memo, read_key, write_key
from hybrid.methods.chords.keys import LEGS, Diagram
from hybrid.methods.chords.legs import FIRST_ROUTE, SECOND_ROUTE
from hybrid.methods.chords.model import (
    CROSSED,
    OWN_VERTICES,
    PARALLEL,
    SELF_ENERGY,
    SHORT_CHORDS,
    SLACK_CLASSES,
    Model,
    Monomial,
)
from hybrid.methods.chords.moves import peel_state
from hybrid.methods.chords.products import Sink
from hybrid.methods.chords.series import ENTRY_WORDS, Memo, Series
from hybrid.methods.chords.shape import Shape
from hybrid.methods.chords.splits import Peeler
from hybrid.system.mapping import Mappings

_MEMO_EFFORT = 20_000
_PAIRS = {PARALLEL: (1, 0, 3, 2), CROSSED: (2, 3, 0, 1)}


class ChordRules(Rules):
    def __init__(self, model: Model, memo_bytes: int, mappings: Mappings) -> None:
        self._model, self._mappings = model, mappings
        slots, capacity = memo_bytes // 24, memo_bytes * 5 // 48
        index, pool = mappings.zeros((slots,), np.uint32), mappings.zeros((capacity,), np.int64)
        # The first entry, which has no rows, stands in for any that is lacking.
        self._memo = Memo(index=index, slots=slots, pool=pool, capacity=capacity, used=ENTRY_WORDS)
        self._lanes = np.full((model.problem.order + 1, LEGS // 2, SLACK_CLASSES), FIELD_MASK, np.uint32)
        for number, lane in enumerate(model.lanes):
            self._lanes[lane] = number
        self.movers: dict[Desk, Mover] = {}

    def _monomials(self, monomials: list[Monomial]) -> Words:
        rows = [(m.subject, self._model.power(m), m.factor) for m in self._model.allowed(monomials)]
        return np.array([*rows, (0, 0, 0)], np.int64)

    def _sink(self, out: Records) -> Sink:
        model, order = self._model, self._model.problem.order

        def series() -> Series:
            rows = padded_words((order + 1) * model.terms * (1 + out.columns))
            return Series(rows=rows, columns=out.columns, place=padded_words(order + 2 << model.shift).view(np.uint32))

        return Sink(
            order=order,
            reach=model.most_chords,
            shift=model.shift,
            terms=model.terms,
            lanes=self._lanes,
            memo=self._memo,
            out=out,
            weight=series(),
            product=series(),
            spare=series(),
            finished=series(),
            wants=self._mappings.zeros((2 * STACK_CAPACITY,), np.int64),
            want_limit=WANTS,
        )

    def attach(self, desk: Desk) -> None:
        model = self._model
        peeler = Peeler(
            joining_cost=model.joining_cost,
            ways=6 if model.tangencies else 2,
            crossing=model.power(Monomial(0, 1, crossings=1)),
            tangency=model.power(Monomial(0, 1, tangencies=1)),
            own_vertices=self._monomials(OWN_VERTICES),
            self_energy=self._monomials(SELF_ENERGY),
            rules=np.array(SECOND_ROUTE if model.problem.check else FIRST_ROUTE, np.int64),
            short_legs=2 * SHORT_CHORDS,
            sink=self._sink(desk.out),
            parent=Diagram(),
            shape=Shape(),
        )
        peeler.entry, peeler.address = peel_state.address, peeler._address
        peeler.parent.inverses[3::2] = [2**64 // radix + 1 for radix in range(3, LEGS, 2)]
        for pair, mates in _PAIRS.items():
            peeler.mates[:4] = mates
            write_key(peeler, 4, desk.out, 0)
            peeler.pairs[pair] = desk.out.rows[0, LOW]
        steps, chords, _ = np.array(model.lanes, np.int64).reshape(-1, 3).T.copy()
        self.movers[desk] = mover = Mover(desk=desk, peeler=peeler, lane_steps=steps, lane_chords=chords)
        desk.kernel, desk.context = expand_state.address, mover._address

    def start(self, desk: Desk) -> None:
        model, out = self._model, desk.out
        out.count = 0
        for pair, power, factor in model.starts:
            step, term = divmod(power, 1 << model.shift)
            slack = model.problem.order - step - (1 if pair == CROSSED else model.joining_cost)
            if slack >= 0:
                out.rows[out.count] = [self.movers[desk].peeler.pairs[pair], 0, 0] + [factor] * out.columns
                lane = self._lanes.item(step, 2, min(slack, SLACK_CLASSES - 1))
                out.rows[out.count, TAG] = lane << LANE_SHIFT | term << TERM_SHIFT
                out.count += 1

    def learn(self, desk: Desk) -> None:
        mover = self.movers[desk]
        if mover.peeler.sink.wanted:
            fill_memo(mover.peeler, _MEMO_EFFORT)
        if self._memo.full or mover.stuck:
            raise DoesNotFit(f"{'the low parts' if self._memo.full else 'the children of one state'} do not fit")

    @property
    def memo_use(self) -> float:
        memo = self._memo
        return max(memo.full, 2 * memo.entries / memo.slots, memo.used / memo.capacity)

    def describe(self, desk: Desk, records: Records, index: int) -> tuple[str, int]:
        """A letter for each leg, which its mate shares: `(a b a b)` is two chords that cross."""
        diagram, (step, chords, _) = self.movers[desk].peeler.parent, self._model.lanes[lane_at(records, index)]
        read_key(diagram, chords, records, index)
        letters = [""] * (2 * chords)
        for chord, letter in enumerate(string.ascii_lowercase[:chords]):
            letters[diagram.first[chord]] = letters[diagram.last[chord]] = letter
        return f"({' '.join(letters)})", self._model.exponents(step, term_at(records, index))[2]
