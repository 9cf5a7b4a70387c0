"""This oracle lists drawings in a disc. It shares no code and no equation with the chord or the face method."""

import collections
import functools
import itertools

CROSSING, TANGENCIES = 2, (1, 3)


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


def _strands(legs, vertices, edges, turns):
    """Return the legs' mates and the closed loops. At vertex v a strand goes from half-edge h to h ^ turns[v]."""
    unseen, mates, loops = set(range(4 * vertices)), [], 0

    def through(half):
        unseen.difference_update({half, half ^ turns[half // 4]})
        return edges[half ^ turns[half // 4]]

    for leg in legs:
        half = edges[leg]
        while half >= 0:
            half = through(half)
        mates.append(~half)
    while unseen:
        half, loops = min(unseen), loops + 1
        while half in unseen:
            half = through(half)
    return tuple(mates), loops


@functools.cache
def _prime_maps(chords, most):
    legs = [~leg for leg in range(2 * chords)]
    return legs, [drawing for drawing in _maps([legs], 0, most, {}) if _is_connected_and_prime(*drawing)]


@functools.cache
def prime_drawings(chords, most):
    """Count the drawings of each pairing, given as a tuple of mates, by (crossings, closed loops)."""
    found, (legs, maps) = collections.defaultdict(collections.Counter), _prime_maps(chords, most)
    for vertices, edges in maps:
        mates, loops = _strands(legs, vertices, edges, [CROSSING] * vertices)
        found[mates][vertices, loops] += 1
    return found


def _faces(legs, vertices, edges):
    """Number the face beside each half-edge. Gap g lies just before leg g, and inner faces are negative."""
    face = {}

    def walk(half, name):
        while half not in face:
            face[half] = name
            far = edges[half]
            if far < 0:
                return
            half = far - far % 4 + (far + 1) % 4

    for gap, leg in enumerate(legs):
        walk(leg, gap)
    for half in range(4 * vertices):
        walk(half, ~half)
    return face


@functools.cache
def drawings_without_isthmus(chords, most, tangencies=False):
    """Count each pairing's drawings by (vertices, closed loops, the sets of gaps that each inner face borders)."""
    found, (legs, maps) = collections.defaultdict(collections.Counter), _prime_maps(chords, most)
    for vertices, edges in maps:
        face = _faces(legs, vertices, edges)
        sides = [(face[a], face[b]) for a, b in edges.items() if a >= 0 and b >= 0]
        if any(min(pair) >= 0 for pair in sides):
            continue
        bordered = frozenset(
            sum({1 << b for a, b in sides if a == inner and b >= 0}) for inner, _ in sides if inner < 0
        )
        for turns in itertools.product([CROSSING, *TANGENCIES] if tangencies else [CROSSING], repeat=vertices):
            mates, loops = _strands(legs, vertices, edges, turns)
            found[mates][vertices, loops, bordered] += 1
    return found


def allowed_by(marks, drawings):
    """Count the drawings in which no inner face borders two marked gaps, by (vertices, closed loops)."""
    found = collections.Counter()
    for (vertices, loops, bordered), count in drawings.items():
        if all((gaps & marks).bit_count() < 2 for gaps in bordered):
            found[vertices, loops] += count
    return dict(found)
