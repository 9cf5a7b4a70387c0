"""Building the kernels' structs for a problem."""

import numpy as np

from hybrid.diagrams.completions import STACK_CAPACITY, WANTS
from hybrid.diagrams.memo import Memo
from hybrid.diagrams.moves import SHAPE_ROW, WANT_WORDS, Mover
from hybrid.diagrams.problem import Problem
from hybrid.diagrams.records import WEIGHT, Records
from hybrid.diagrams.state import State
from hybrid.diagrams.symmetry import AS_DRAWN, LARGEST, SMALLEST
from hybrid.jit.structs import Words, padded_words


def most_terms(problem: Problem) -> int:
    """The most terms that a child's series has."""
    width = max(problem.cut_limit + 1, 1)
    return width * min(width, len(problem.limits))


def most_records(problem: Problem) -> int:
    """The most records that one state makes."""
    return (problem.vertices + 4) * most_terms(problem)


def new_records(capacity: int, columns: int) -> Records:
    rows = np.empty((capacity + 1, WEIGHT + columns), np.int64)  # branch-free writers use the spare row
    return Records(rows=rows, capacity=capacity, columns=columns)


def new_memo(size: int) -> Memo:
    """An empty memo of `size` bytes."""
    slots, capacity = size // 32, size * 7 // 64
    index, pool = np.zeros(slots, np.uint32), np.empty(capacity, np.int64)
    return Memo(index=index, slots=slots, pool=pool, capacity=capacity, used=1)


def _shapes(limits: list[int]) -> Words:
    numbers: dict[tuple[int, ...], int] = {}
    shapes = np.zeros((len(limits), SHAPE_ROW), np.int64)
    for j, limit in enumerate(limits):
        for i in range(limit + 1):
            shape = tuple(later - i for later in limits[j:] if later >= i)
            shapes[j, i] = numbers.setdefault(shape, len(numbers))
    return shapes


def new_mover(problem: Problem, memo: Memo, out: Records) -> Mover:
    vertices, arches = np.array(problem.lanes, np.int64).T.copy()
    return Mover(
        limits=np.array([*problem.limits, -1], np.int64),
        shapes=_shapes(problem.limits),
        lane_vertices=vertices,
        lane_arches=arches,
        mark_bits=problem.mark_bits,
        cut_limit=problem.cut_limit,
        rule=AS_DRAWN if problem.reduce == "none" else LARGEST if problem.check else SMALLEST,
        columns=out.columns,
        memo=memo,
        parent=State(),
        child=State(),
        out=out,
        series=padded_words(most_terms(problem) * out.columns),
        wants=np.empty(STACK_CAPACITY * WANT_WORDS, np.int64),
        want_limit=WANTS,
    )
