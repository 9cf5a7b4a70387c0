"""This module solves the loop equation by recursion, for prime drawings by crossings, tangencies and closed loops.

It gives the tests of the series their input without a run. A diagram is the tuple of each leg's mate.
"""

import collections
import functools
import itertools

PARALLEL, CROSSED = (1, 0, 3, 2), (2, 3, 0, 1)
# Each term of S has a vertex as (crossings, tangencies), its closed loops, a factor and a diagram.
SELF_ENERGY = [
    ((1, 0), 0, 2, PARALLEL),
    ((1, 0), 1, 1, CROSSED),
    ((0, 1), 0, 2, PARALLEL),
    ((0, 1), 1, 2, PARALLEL),
    ((0, 1), 0, 2, CROSSED),
]


def _block(mates, legs):
    """Return the diagram on some legs, or None if a chord leaves them."""
    place = {leg: n for n, leg in enumerate(legs)}
    return tuple(place[mates[leg]] for leg in legs) if all(mates[leg] in place for leg in legs) else None


@functools.cache
def _min_image(mates):
    n = len(mates)
    images = (
        tuple(sign * (mates[(start + sign * leg) % n] - start) % n for leg in range(n))
        for start in range(n)
        for sign in (1, -1)
    )
    return min(images)


@functools.cache
def _crossing_pairs(mates):
    return sum(a < b < mates[a] < mates[b] for a, b in itertools.combinations(range(len(mates)), 2))


@functools.cache
def _equation(mates):
    """Count how often each (vertex, closed loops, blocks) occurs on the right side of the equation."""
    n, terms = len(mates), collections.Counter()
    for vertex, through, u, v in (((1, 0), n + 1, 0, n), ((0, 1), n, 0, n + 1), ((0, 1), 0, n, n + 1)):
        chords = [(through, mates[0]), *((a, b) for a, b in enumerate(mates) if 0 < a < b)]
        children = [(1, [*chords, (u, v)])]
        for s, t in chords:
            rest = [chord for chord in chords if chord != (s, t)]
            children += [(0, [*rest, (s, u), (v, t)]), (0, [*rest, (s, v), (u, t)])]
        for loops, pairs in children:
            child = dict(pairs) | {b: a for a, b in pairs}
            fronts = [i for i in range(0, n, 2) if _block(child, range(i)) is not None]
            backs = [j for j in range(n + 1, 1, -2) if _block(child, range(j, n + 1)) is not None]
            for i, j in itertools.product(fronts, backs):
                if i <= j:
                    blocks = (_block(child, legs) for legs in (range(i), range(j, n + 1), [*range(i, j), n + 1]))
                    terms[vertex, loops, tuple(sorted(_min_image(b) for b in blocks if len(b) > 2))] += 1
    for vertex, loops, factor, inner in SELF_ENERGY:
        terms[vertex, loops, (mates, inner)] -= factor
    return terms


@functools.cache
def _product(blocks, i, j):
    """Return the coefficient of x^i y^j in a product of the series C, by closed loops."""
    total = collections.Counter()
    if not blocks:
        return {0: 1} if i == j == 0 else {}
    if sum(map(_crossing_pairs, blocks)) > i or sum(len(b) // 2 - 1 for b in blocks) > i + j:
        return {}
    if len(blocks) == 1:
        for ((di, dj), loops, parts), factor in _equation(blocks[0]).items():
            if di <= i and dj <= j:
                for k, count in _product(parts, i - di, j - dj).items():
                    total[k + loops] += factor * count
        return total
    for a, b in itertools.product(range(i + 1), range(j + 1)):
        if rest := _product(blocks[1:], i - a, j - b):
            for (k, first), (m, second) in itertools.product(_product(blocks[:1], a, b).items(), rest.items()):
                total[k + m] += first * second
    return total


def _places(order, tangency_cost):
    return [(i, j) for j in range(order // tangency_cost + 1) for i in range(order - tangency_cost * j + 1)]


def drawings(diagram, order, tangency_cost=3):
    found = {place: _product((diagram,), *place) for place in _places(order, tangency_cost)}
    return {(*place, k): count for place, row in found.items() for k, count in row.items() if count}


def sigma2(order, tangency_cost=99):
    terms = collections.Counter({(1, 0, 0): 2, (0, 1, 0): 2, (0, 1, 1): 2})
    for (di, dj), loops, factor, inner in SELF_ENERGY:
        for (i, j, k), count in drawings(inner, order - 1, tangency_cost).items():
            terms[i + di, j + dj, k + loops] += factor * count
    return {place: count for place, count in terms.items() if place[0] + tangency_cost * place[1] <= order}
