"""Drawings in a disc, one by one. It shares no code and no equation with the chord method."""

import collections
import functools
import itertools


def _maps(faces, vertices, most, edges):
    """Close each face's half-edges in every planar way. Legs are negative, and vertex v has 4v to 4v + 3."""
    if not faces:
        yield vertices, edges
        return
    (first, *rest), others = faces[0], faces[1:]
    for k in range(0, len(rest), 2):
        sides = [side for side in (rest[:k], rest[k + 1 :]) if side]
        yield from _maps(sides + others, vertices, most, {**edges, first: rest[k], rest[k]: first})
    if vertices < most:
        new = 4 * vertices
        yield from _maps(
            [[new + 1, new + 2, new + 3, *rest], *others], vertices + 1, most, {**edges, first: new, new: first}
        )


def _is_connected_and_prime(vertices, edges):
    if any(a < 0 and b < 0 for a, b in edges.items()):
        return False
    for size in range(1, vertices + 1):
        for piece in itertools.combinations(range(vertices), size):
            leaving = [edges[half] for v in piece for half in range(4 * v, 4 * v + 4) if edges[half] // 4 not in piece]
            if len(leaving) == 2 or (size < vertices and max(leaving, default=-1) < 0):
                return False
    return True


@functools.cache
def prime_drawings(chords, most):
    """For each pairing of the legs, as the tuple of their mates: the drawings by (crossings, closed loops)."""
    found = collections.defaultdict(collections.Counter)
    legs = [~leg for leg in range(2 * chords)]
    for vertices, edges in _maps([legs], 0, most, {}):
        if not _is_connected_and_prime(vertices, edges):
            continue
        unseen, mates, loops = set(range(4 * vertices)), [], 0
        for leg in legs:
            half = edges[leg]
            while half >= 0:
                unseen -= {half, half ^ 2}
                half = edges[half ^ 2]
            mates.append(~half)
        while unseen:
            half, loops = min(unseen), loops + 1
            while half in unseen:
                unseen -= {half, half ^ 2}
                half = edges[half ^ 2]
        found[tuple(mates)][vertices, loops] += 1
    return found
