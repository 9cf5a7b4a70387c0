"""This oracle lists link diagrams with two open ends as four-valent maps. It shares no code or equation with hybrid.

Crossing v has the half-edges 4v to 4v + 3, in order round it, and a strand goes straight through: h to h ^ 2.
Joining the two ends gives a map on the sphere, rooted at half-edge 0. Each is built once, by always joining the
first loose half-edge either to a new crossing or to another loose one of the same face.
"""

import collections
import itertools


def _next_in_face(mates, h):
    h = mates.get(h, h)
    return (h & ~3) | ((h + 1) & 3)


def _maps(mates, crossings, most):
    first = next((h for h in range(4 * crossings) if h not in mates), None)
    if first is None:
        yield mates
        return
    if crossings < most:
        yield from _maps(mates | {first: 4 * crossings, 4 * crossings: first}, crossings + 1, most)
    loose, h = [], first
    while (h := _next_in_face(mates, h)) != first:
        loose += [] if h in mates else [h]
    for other in loose[::2]:  # An even number must remain on each side.
        yield from _maps(mates | {first: other, other: first}, crossings, most)


def _pieces(nodes, pairs):
    piece = {node: {node} for node in nodes}
    for a, b in pairs:
        if piece[a] is not piece[b]:
            piece |= dict.fromkeys(both := piece[a] | piece[b], both)
    return len(set(map(id, piece.values())))


def _is_prime(mates):
    """Tell whether no two edges cut the crossings apart. On a sphere, two such edges lie between the same two faces."""
    face = {}
    for start in mates:
        h = start
        while h not in face:
            face[h], h = start, _next_in_face(mates, h)
    sides = [frozenset((face[a], face[b])) for a, b in mates.items() if a < b]
    return len(set(sides)) == len(sides)


def links(most):
    """Count (all diagrams, prime ones) by (crossings, closed loops)."""
    every, prime = collections.Counter({(0, 0): 1}), collections.Counter()
    for mates in _maps({}, 1, most):
        strands = _pieces(mates, itertools.chain(mates.items(), ((h, h ^ 2) for h in mates)))
        every[len(mates) // 4, strands - 1] += 1
        prime[len(mates) // 4, strands - 1] += _is_prime(mates)
    return {place: (count, prime[place]) for place, count in every.items()}
