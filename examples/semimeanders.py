"""Semi-meanders, by Jensen's rule: OEIS A000682. Total i counts those with i crossings, for i = n, n - 2, and so on.

    hybrid run examples/semimeanders.py 38 --memory 200M

A semi-meander is a closed road that crosses a river n times, and may wind round its source. We sweep down the river,
a crossing at a step. A state is the road's loose ends on each bank, as a stack of bits under a leading 1. The lowest
bit is the end nearest to the river. It is AWAY if the road leads from there to an end further out on the same bank.
"""

from hybrid import Total, transfer_matrix

TOWARDS, AWAY = 0, 1
EMPTY = 1
ONE_END = 0b10


def pushed(stack, end):
    return 2 * stack + end


def turned_away(stack):
    """An end that led AWAY has been taken off the stack. Make the end that it led to lead AWAY in its place."""
    place, depth = 1, 0
    while depth or stack & place:
        depth += 1 if stack & place else -1
        place *= 2
    return stack | place


def banks(one, other):
    """A state and its mirror image have the same future, so they are kept as one."""
    return min(one, other), max(one, other)


@transfer_matrix(
    start=lambda n: [(EMPTY << windings, EMPTY << windings) for windings in range(n % 2, n + 1, 2)],
    steps=lambda n: n,
    fields=lambda n, step: [range(2 << (n - step))] * 2,
)
def semimeanders(n, step, near, far):
    near_rest, near_end = near >> 1, near & 1
    far_rest, far_end = far >> 1, far & 1
    full = 1 << (n - step - 1)  # A stack this high has no crossing to spare for one more end.
    if far < full:
        yield pushed(near, TOWARDS), pushed(far, TOWARDS)  # Open a pair.
        if near != EMPTY:
            yield near_rest, pushed(far, 1 - near_end)  # Carry an end over.
    if near < full and far != EMPTY:
        yield banks(pushed(near, 1 - far_end), far_rest)  # Carry one back.
    if near == EMPTY:
        return
    if near_end == AWAY or far_end == AWAY:  # Join the nearest two.
        if far_end == TOWARDS:
            near_rest = turned_away(near_rest)
        if near_end == TOWARDS:
            far_rest = turned_away(far_rest)
        yield banks(near_rest, far_rest)
    elif near == far == ONE_END:  # They would close a loop, which only the last two may do.
        yield Total(step + 1)
