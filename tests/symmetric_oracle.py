"""This oracle lists every drawing and tries the symmetry on it. It shares no code with hybrid.

A drawing is a map whose nodes are the holes and the crossings. A dart is (node, place round it).
"""

import functools
import itertools
from collections import Counter


def _maps(holes, legs, most):
    """List each planar way to join the holes' legs through crossings, as (crossings, other end of each dart)."""

    def round_from(node, place):
        degree = legs if node < holes else 4
        return [(node, (place + i) % degree) for i in range(1, degree)]

    def grow(faces, far, nodes, unreached):
        faces = [face for face in faces if face]
        if not faces:
            if not unreached:
                yield nodes - holes, far
            return
        (dart, *rest), *others = faces

        def joined(other):
            return far | {dart: other, other: dart}

        if nodes < holes + most:
            yield from grow([round_from(nodes, 0) + rest, *others], joined((nodes, 0)), nodes + 1, unreached)
        for i in range(0, len(rest), 2):
            if rest[i][0] != dart[0] and max(rest[i][0], dart[0]) >= holes:
                yield from grow([rest[:i], rest[i + 1 :], *others], joined(rest[i]), nodes, unreached)
        if dart[0] >= holes:
            for leg in itertools.product(unreached, range(legs)):
                yield from grow([round_from(*leg) + rest, *others], joined(leg), nodes, unreached - {leg[0]})

    return grow([[(0, i) for i in range(legs)]], {}, holes, frozenset(range(1, holes)))


def _is_prime(holes, crossings, far):
    """Tell whether no set of crossings is attached by only two edges."""
    nodes = range(holes, holes + crossings)
    for size in range(1, crossings + 1):
        for inside in itertools.combinations(nodes, size):
            outside = [far[node, i][0] for node in inside for i in range(4) if far[node, i][0] not in inside]
            if len(outside) <= 2:
                return False
    return True


def _keeps_gaps_apart(holes, legs, far):
    """Tell whether no face runs along the holes twice."""
    for start in itertools.product(range(holes), range(legs)):
        node, place = far[start]
        while node >= holes:
            node, place = far[node, (place + 1) % 4]
        if (node, (place + 1) % legs) != start:
            return False
    return True


@functools.cache
def drawings(holes, legs, most):
    apart = ((size, far) for size, far in _maps(holes, legs, most) if _keeps_gaps_apart(holes, legs, far))
    return [(size, far) for size, far in apart if _is_prime(holes, size, far)]


def _strands(holes, legs, far):
    """Return each leg's mate and the number of closed loops."""
    unseen, mates, loops = set(far), [], 0

    def follow(dart):
        while dart in unseen:
            node, place = far[dart]
            unseen.difference_update({dart, (node, place)})
            if node < holes:
                return node * legs + place
            dart = node, (place + 2) % 4
        return None

    for leg in range(holes * legs):
        mates.append(mates.index(leg) if leg in mates else follow(divmod(leg, legs)))
    while unseen:
        follow(min(unseen))
        loops += 1
    return tuple(mates), loops


def _spread(start, value, holes, legs, far, at_next, at_far):
    """Spread a value from one dart to all the others. Return None if the values contradict each other."""
    values, waiting = {start: value}, [start]
    while waiting:
        node, place = dart = waiting.pop()
        following = node, (place + 1) % (legs if node < holes else 4)
        for other, new in ((following, at_next(values[dart])), (far[dart], at_far(values[dart]))):
            if other not in values:
                values[other] = new
                waiting.append(other)
            elif values[other] != new:
                return None
    return values


def fixed(flip, holes, legs, turn, most):
    """Count the drawings that the symmetry fixes by (swap, pairing, crossings, loops)."""
    sign, found = -1 if flip else 1, Counter()
    wanted = {(j, i): (j + 1, sign * i % legs) for j in range(holes - 1) for i in range(legs)}
    wanted |= {(holes - 1, i): (0, (turn + sign * i) % legs) for i in range(legs)}

    def turned(dart):
        return dart[0], (dart[1] + sign) % (legs if dart[0] < holes else 4)

    for crossings, far in drawings(holes, legs, most):
        image = _spread((0, 0), wanted[0, 0], holes, legs, far, turned, far.get)
        if image and wanted.items() <= image.items() and len(set(image.values())) == len(image):
            # A dart has the colour of the corner after it.
            colour = _spread((0, 0), 0, holes, legs, far, lambda c: 1 - c, lambda c: 1 - c)
            mates, loops = _strands(holes, legs, far)
            found[colour[image[0, 0]] ^ flip, mates, crossings, loops] += 1
    return found
