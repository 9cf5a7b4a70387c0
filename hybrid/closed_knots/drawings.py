"""This module runs the compiled recursion on a team of threads, in rounds of a few milliseconds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hybrid.closed_knots import recursion
from hybrid.closed_knots import workspace as layout
from hybrid.closed_knots.bands import BY_LOOPS, coefficients
from hybrid.closed_knots.catalogue import MIN_TANGENCY, Tabulator, atom_number, counterterm_number, number_of, shape_of
from hybrid.closed_knots.forecast import STEPS_PER_ROUND
from hybrid.closed_knots.products import MAX_BITS
from hybrid.closed_knots.room import MemoRoom
from hybrid.closed_knots.shapes import CROSSED, PAIRINGS, Shape, markers
from hybrid.closed_knots.workspace import CLOSURES, DRAWINGS, MARKED_WEIGHTS, Workspace
from hybrid.errors import IntegrityError
from hybrid.jit.structs import Words
from hybrid.series.polynomials import miscounted, value_at
from hybrid.system.team import Team

_STACK_FACTORS = 2**17  # Only the part of the stack that is used becomes resident.
# The stack's columns are the only arrays of a workspace that have no fixed length.
_STACK_COLUMNS = [name for name, kind in Workspace.__annotations__.items() if kind is Words]
_LIMITS = {
    layout.TOO_MANY_TERMS: "the stack of terms",
    layout.LONG_KEY: "the two words of a key",
    layout.LARGE_COUNT: "the 64 bits of a count",
}


def _limit_error(fault: int) -> IntegrityError:
    return IntegrityError(f"the symmetric part does not fit in {_LIMITS[fault]}: ask for a lower order, and report it")


class _State(NamedTuple):
    shape: Shape
    pairing: tuple[int, ...]
    role: int


class Recursion:
    """This class counts the drawings that a symmetry fixes. It calls `pause` between rounds, with the current order."""

    def __init__(
        self, highest: int, flypes: bool, room: MemoRoom, team: Team, second_rule: bool, pause: Callable[[int], None]
    ) -> None:
        self._highest, self._room, self._team, self._pause = highest, room, team, pause
        self._tabulator, self._memo = Tabulator(highest, flypes), room.memo
        self._keys: dict[_State, tuple[int, int]] = {}
        memo = room.memo
        self.n = BY_LOOPS if memo.width > 1 else 0
        memo.orders, memo.second_rule = highest + 1, int(second_rule)
        memo.weights = np.zeros((2 * MARKED_WEIGHTS, highest + 1, memo.width), np.int64)
        memo.weight_lengths = np.zeros((2 * MARKED_WEIGHTS, highest + 1), np.int64)
        memo.queries = np.zeros((len(markers(highest)) + len(PAIRINGS) * 8, 2), np.int64)
        self._set_weight(layout.UNIT, 0, 1)
        self._workspaces = [self._new_workspace(member) for member in range(team.size)]

    def _new_workspace(self, member: int) -> Workspace:
        stack = {name: self._room.zeros(_STACK_FACTORS) for name in _STACK_COLUMNS}
        shared = {"catalogue": self._tabulator.catalogue, "memo": self._memo, "term_cache": self._room.term_cache}
        return Workspace(member=member, max_factors=_STACK_FACTORS - 1, **shared, **stack)

    def _set_weight(self, number: int, order: int, weight: int) -> None:
        polynomial = coefficients(weight, self.n)[: self._memo.width] if weight else []
        if any(coefficient.bit_length() > MAX_BITS for coefficient in polynomial):
            raise _limit_error(layout.LARGE_COUNT)
        self._memo.weights[number, order, : len(polynomial)] = polynomial
        self._memo.weight_lengths[number, order] = len(polynomial)

    def set_atom(self, square: Shape, order: int, by_pairing: Sequence[int]) -> None:
        for pairing, weight in enumerate(by_pairing):
            if weight and pairing != CROSSED and order < MIN_TANGENCY:
                raise miscounted("a tangency is cheaper than the bounds allow")
            self._set_weight(atom_number(square, pairing), order, weight)
            self._set_weight(atom_number(square, pairing) + MARKED_WEIGHTS, order, order * weight)

    def set_counterterm(self, edge: Shape, order: int, weight: int) -> None:
        self._set_weight(counterterm_number(edge), order, weight)
        self._set_weight(counterterm_number(edge) + MARKED_WEIGHTS, order, 2 * order * weight)

    def edges(self, edges: list[Shape], order: int) -> list[int]:
        return self._answers([_State(edge, (1, 0), DRAWINGS) for edge in edges], order, self._highest)

    def tangles(self, squares: list[tuple[Shape, int]], order: int) -> list[int]:
        return self.states([(square, PAIRINGS[pairing]) for square, pairing in squares], order)

    def states(self, states: list[tuple[Shape, tuple[int, ...]]], order: int) -> list[int]:
        """Count the drawings of states with four or more legs. Each state is a shape and the mate of each leg."""
        asked = [_State(shape, pairing, DRAWINGS) for shape, pairing in states]
        return self._answers(asked, order, self._highest - 1)

    def rooted(self, markers: list[Shape], order: int) -> list[int]:
        edges = [tuple(leg ^ 1 for leg in range(marker.size)) for marker in markers]
        return self._answers(
            [_State(*state, CLOSURES) for state in zip(markers, edges, strict=True)], order, self._highest
        )

    def _key(self, state: _State) -> tuple[int, int]:
        if state not in self._keys:
            workspace = self._workspaces[0]
            self._tabulator.add_shape(state.shape)
            workspace.mate[: state.shape.size] = state.pairing
            recursion.make_key(workspace, int(number_of(*state.shape)), state.role)
            self._keys[state] = int(workspace.key[0]), int(workspace.key[1])
        return self._keys[state]

    def _answers(self, states: list[_State], order: int, last_order: int) -> list[int]:
        memo, first = self._memo, self._workspaces[0]
        memo.stages_left = max(last_order - order, 0)
        for query, (low, high) in enumerate(map(self._key, states)):
            memo.queries[query] = low + order, high
        memo.query_count = len(states)
        for workspace in self._workspaces:
            workspace.depth = workspace.terms = workspace.answered = 0
        while not self._round():
            self._pause(order)
        lengths = (recursion.read_answer(first, query) for query in range(len(states)))
        return [value_at(first.term_sum[:length].tolist(), self.n) for length in lengths]

    def _round(self) -> bool:
        """Run one round, and tabulate what the threads lacked. Return whether all queries are answered."""
        self._room.make_room(self._team.size * STEPS_PER_ROUND)
        self._memo.halt[0] = 0
        done = self._team.run(lambda member: recursion.work(self._workspaces[member], STEPS_PER_ROUND), self._team.size)
        for workspace in self._workspaces:
            self._room.entries += workspace.stored
            fault, workspace.fault, workspace.stored = workspace.fault, 0, 0
            if fault in _LIMITS:
                raise _limit_error(fault)
            if fault == layout.NEEDS_SHAPE:
                self._tabulator.add_shape(shape_of(workspace.wanted_shape))
            elif fault:
                self._tabulator.add_moves(shape_of(workspace.wanted_shape), fault == layout.NEEDS_CLOSURES)
        return any(done)
