"""Self-avoiding polygons in a square of n by n cells: OEIS A140517. There is one total.

    hybrid run examples/polygons.py 12

We sweep the lattice's points row by row, one at a step. A state is the cut between the points that are done and the
rest: two bits for each of the n + 2 edges that it crosses. The pieces of a polygon cannot cross, so their ends pair up
like brackets. At the point in column c, edge c comes from the left and edge c + 1 from above. They are replaced by the
edge that goes down and the edge that goes to the right.
"""

from hybrid import Total, transfer_matrix

NONE, OPENS, CLOSES = 0, 1, 2


def edge(cut, place):
    return (cut >> (2 * place)) & 3


def with_edge(cut, place, end):
    return cut + ((end - edge(cut, place)) << (2 * place))


def mate(cut, place):
    """Return the place of the bracket that matches this one."""
    end, depth = edge(cut, place), 1
    while depth:
        place += 1 if end == OPENS else -1
        if edge(cut, place) != NONE:
            depth += 1 if edge(cut, place) == end else -1
    return place


def leave(n, column, cut, down, right):
    """Go on to the next point. At the end of a row no edge may go right, and the cut moves up by one place."""
    cut = with_edge(with_edge(cut, column, down), column + 1, right)
    if column < n:
        yield cut
    elif right == NONE:
        yield cut << 2


@transfer_matrix(
    start=lambda n: [0],
    steps=lambda n: (n + 1) ** 2,
    fields=lambda n, step: [range(4 ** (n + 2))],
    totals=lambda n: 1,
)
def polygons(n, step, cut):
    column = step % (n + 1)
    left, above = edge(cut, column), edge(cut, column + 1)
    if left == above == NONE:
        yield from leave(n, column, cut, NONE, NONE)
        yield from leave(n, column, cut, OPENS, CLOSES)
    elif NONE in (left, above):
        yield from leave(n, column, cut, left + above, NONE)
        yield from leave(n, column, cut, NONE, left + above)
    elif (left, above) != (OPENS, CLOSES):  # Two pieces become one.
        if left == above:
            inner = column + 1 if left == OPENS else column
            cut = with_edge(cut, mate(cut, inner), left)
        yield from leave(n, column, cut, NONE, NONE)
    elif cut == with_edge(with_edge(0, column, left), column + 1, above):
        yield Total(0)  # The polygon closes, and nothing else is open.
