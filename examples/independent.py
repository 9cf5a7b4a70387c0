"""Independent sets of the n x n grid, by their size: OEIS A232833. The coefficient of x^k counts those of k points.

    hybrid run examples/independent.py 12

We sweep the grid row by row, a point at a step. A state has one bit for each column, which says whether the last point
that was swept in that column is in the set.
"""

from hybrid import Child, Total, transfer_matrix


@transfer_matrix(
    start=lambda n: [0],
    steps=lambda n: n * n + 1,
    fields=lambda n, step: [range(2**n)],
    totals=lambda n: 1,
    degree=lambda n: (n * n + 1) // 2,
)
def independent(n, step, row):
    """Count the independent sets by size."""
    if step == n * n:
        yield Total(0)
        return
    point = 1 << (step % n)
    yield row & ~point
    if not row & (point | (point >> 1)):  # Neither the point above nor the one to the left is in the set.
        yield Child(row | point, power=1)
