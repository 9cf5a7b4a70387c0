"""Building the kernels' structs for a problem."""

import numpy as np

from hybrid.interface.problem import Problem
from hybrid.interface.records import WEIGHT, Records
from hybrid.jit.structs import Words, padded_words
from hybrid.methods.arches.completions import STACK_CAPACITY, WANTS
from hybrid.methods.arches.memo import Memo
from hybrid.methods.arches.moves import SHAPE_ROW, WANT_WORDS, Mover
from hybrid.methods.arches.state import State
from hybrid.methods.arches.symmetry import AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE
from hybrid.system.mapping import Mappings


def new_records(capacity: int, columns: int, mappings: Mappings) -> Records:
    rows = mappings.zeros((capacity + 1, WEIGHT + columns), np.int64)  # branch-free writers use the spare row
    return Records(rows=rows, capacity=capacity, columns=columns)


def new_memo(size: int, mappings: Mappings) -> Memo:
    """An empty memo of `size` bytes."""
    slots, capacity = size // 24, size * 5 // 48
    index, pool = mappings.zeros((slots,), np.uint32), mappings.zeros((capacity,), np.int64)
    return Memo(index=index, slots=slots, pool=pool, capacity=capacity, used=1)


def _shapes(limits: list[int]) -> Words:
    numbers: dict[tuple[int, ...], int] = {}
    shapes = np.zeros((len(limits), SHAPE_ROW), np.int64)
    for j, limit in enumerate(limits):
        for i in range(limit + 1):
            shape = tuple(later - i for later in limits[j:] if later >= i)
            shapes[j, i] = numbers.setdefault(shape, len(numbers))
    return shapes


def new_mover(problem: Problem, memo: Memo, out: Records, mappings: Mappings) -> Mover:
    vertices, arches = np.array(problem.lanes, np.int64).T.copy()
    return Mover(
        limits=np.array([*problem.limits, -1], np.int64),
        shapes=_shapes(problem.limits),
        lane_vertices=vertices,
        lane_arches=arches,
        mark_bits=problem.mark_bits,
        cut_limit=problem.cut_limit,
        rule=AS_DRAWN if problem.reduce == "none" else SECOND_ROUTE if problem.check else FIRST_ROUTE,
        columns=out.columns,
        memo=memo,
        parent=State(),
        child=State(),
        out=out,
        series=padded_words(problem.most_terms * out.columns),
        wants=mappings.zeros((STACK_CAPACITY * WANT_WORDS,), np.int64),
        want_limit=WANTS,
    )
