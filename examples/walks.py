"""Closed walks on the square lattice: OEIS A002894. Total i counts those of 2i steps, for i up to n.

    hybrid run examples/walks.py 12

A state is the point that the walk has reached.
"""

from hybrid import Total, transfer_matrix


@transfer_matrix(
    start=lambda n: [(0, 0)],
    steps=lambda n: 2 * n + 1,
    fields=lambda n, step: [range(-step, step + 1)] * 2,
)
def walks(n, step, x, y):
    """Closed walks on the square lattice."""
    if x == y == 0:
        yield Total(step // 2)
    for dx, dy in (1, 0), (-1, 0), (0, 1), (0, -1):
        if abs(x + dx) + abs(y + dy) < 2 * n - step:
            yield x + dx, y + dy
