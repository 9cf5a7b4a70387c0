"""This module builds the structs that the arches kernels need for one problem."""

import numpy as np

from hybrid.interface.method import Rules
from hybrid.interface.problem import Problem
from hybrid.interface.records import Records, Workspace
from hybrid.jit.structs import Words, padded_words
from hybrid.methods.arches.bounds import Bounds
from hybrid.methods.arches.completions import REQUESTS_PER_ROUND, STACK_CAPACITY, fill_memo
from hybrid.methods.arches.memo import Memo
from hybrid.methods.arches.mover import REQUEST_WORDS, SHAPE_ROW, Mover
from hybrid.methods.arches.moves import expand_state
from hybrid.methods.arches.notation import describe
from hybrid.methods.arches.state import State
from hybrid.methods.arches.symmetry import AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE
from hybrid.system.mapping import Mappings

_MEMO_EFFORT = 100_000  # One call tries this many memo entries, which takes some tens of milliseconds.
_INDEX_PARTS = 6  # The index takes one sixth of the memo, and the pool takes the rest.


class ArchRules(Rules):
    def __init__(self, bounds: Bounds, memo_bytes: int, mappings: Mappings) -> None:
        self._bounds, self._mappings, self._memo = bounds, mappings, _new_memo(memo_bytes, mappings)
        self.movers: dict[Workspace, Mover] = {}

    def attach(self, workspace: Workspace) -> None:
        bounds = self._bounds
        vertices, arches = np.array(bounds.partitions, np.int64).T.copy()
        self.movers[workspace] = mover = Mover(
            limits=np.array([*bounds.limits, -1], np.int64),
            shapes=_shapes(bounds.limits),
            partition_vertices=vertices,
            partition_arches=arches,
            header_bits=bounds.header_bits,
            total_row=len(bounds.limits),
            cut_limit=bounds.cut_limit,
            rule=_rule(bounds.problem),
            columns=workspace.out.columns,
            memo=self._memo,
            parent=State(),
            child=State(),
            workspace=workspace,
            out=workspace.out,
            series=padded_words(bounds.max_terms * workspace.out.columns),
            requests=self._mappings.zeros((STACK_CAPACITY * REQUEST_WORDS,), np.int64),
            request_limit=REQUESTS_PER_ROUND,
        )
        workspace.kernel, workspace.context = expand_state.address, mover._address

    def start(self, workspace: Workspace) -> None:
        """Write the start state: it lies in partition 0, has no arch, has its tail at place 0, and weighs 1."""
        workspace.out.rows[0], workspace.out.count = [1, 0, 0] + [1] * workspace.out.columns, 1

    def learn(self, workspace: Workspace) -> None:
        if self.movers[workspace].request_count:
            fill_memo(self.movers[workspace], _MEMO_EFFORT)

    @property
    def memo_use(self) -> float:
        memo = self._memo
        return max(memo.full, 2 * memo.entries / memo.slots, memo.used / memo.capacity)

    def describe(self, workspace: Workspace, records: Records, index: int) -> tuple[str, int]:
        return describe(self.movers[workspace], records, index)


def _new_memo(size: int, mappings: Mappings) -> Memo:
    """Allocate an empty memo of `size` bytes."""
    slots = size // (_INDEX_PARTS * np.uint32().itemsize)
    capacity = size * (_INDEX_PARTS - 1) // (_INDEX_PARTS * np.int64().itemsize)
    index, pool = mappings.zeros((slots,), np.uint32), mappings.zeros((capacity,), np.int64)
    return Memo(index=index, slots=slots, pool=pool, capacity=capacity, used=1)


def _rule(problem: Problem) -> int:
    if problem.reduce == "none":
        return AS_DRAWN
    return SECOND_ROUTE if problem.check else FIRST_ROUTE


def _shapes(limits: list[int]) -> Words:
    """Number the sets of terms that remain to be computed, for each number of tangencies and crossings used.

    Equal states with the same set, or *shape*, share one entry of the memo.
    """
    numbers: dict[tuple[int, ...], int] = {}
    shapes = np.zeros((len(limits), SHAPE_ROW), np.int64)
    for j, limit in enumerate(limits):
        for i in range(limit + 1):
            shape = tuple(later - i for later in limits[j:] if later >= i)
            shapes[j, i] = numbers.setdefault(shape, len(numbers))
    return shapes
