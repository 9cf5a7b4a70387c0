"""This module does the second half of surgery: it lists the ways a drawing splits into *blocks* without the vertices.

Several gaps may belong to one face of the drawing. So the gaps are linked into faces, in every way that sigma preserves
and that gives each face one colour and at most one old gap. Cutting along the faces leaves circles of legs. If the
removed part is planar, those circles bound the blocks. None of this depends on the strands, so it is done once for each
shape.

The search links a whole orbit of gaps at a time. It backtracks as soon as the closed faces form a handle, because no
further face can remove one.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from hybrid.closed_knots.gluing import NO_LEG, Gluing
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.structs import Struct, Words

MAX_LEGS = 1024
BLOCK_FIELDS = SPLIT, START, COPIES, FLIP, SWAP, HOLES, LEGS, TURN = tuple(range(8))
_BLOCK_WORDS = len(BLOCK_FIELDS)
_BATCH_LEGS = 8 * MAX_LEGS  # The splits that one call returns have about this many legs in all.
_LINKS_PER_CALL = 2000
ByLeg = Annotated[Words, MAX_LEGS]


class Splits(NamedTuple):
    """This is a batch of splits. From each orbit of blocks, only the block with the lowest leg is listed."""

    labels: Words  # By split and leg, this gives a label that the legs of one block share.
    members: Words  # By split, this gives the legs of the listed blocks, in the order of their shapes' legs.
    places: Words  # By split and leg, this gives a member's number within its block.
    blocks: Words  # Each block has a row of BLOCK_FIELDS. START is its first place in its split's `members`.


class _Search(Struct):
    legs: int
    flip: int
    swap: int
    euler: int
    components: int
    room: int  # The blocks may need at most this many vertices.
    sigma: ByLeg
    ends: ByLeg
    old: ByLeg
    colours: ByLeg
    owners: ByLeg

    onward: ByLeg  # This gives the next gap in each gap's face, or NO_LEG.
    backward: ByLeg
    depth: int
    gaps: ByLeg  # At each depth, this gap is being linked.
    targets: ByLeg  # At each depth, this gap was last tried as the next one in the face.
    links: ByLeg  # At each depth, that try made this many links.
    step: ByLeg  # This gives the next leg round each leg's circle.
    circles: ByLeg  # This gives each leg's circle, which is named by its lowest leg.
    seen: ByLeg

    splits: int
    block_count: int
    labels: Annotated[Words, 2 * _BATCH_LEGS]
    members: Annotated[Words, 2 * _BATCH_LEGS]
    places: Annotated[Words, 2 * _BATCH_LEGS]
    blocks: Annotated[Words, _BATCH_LEGS * _BLOCK_WORDS]


@inline
def greatest_common_divisor(a: int, b: int) -> int:
    while b != 0:
        a, b = b, a % b
    return a


@inline
def _next_link(search: _Search, gap: int, target: int) -> tuple[int, int]:
    """Return the image of a link. A flip maps a gap's end to the start of its image, and reverses each face."""
    if search.flip:
        return search.sigma[search.ends[target]], search.sigma[search.ends[gap]]
    return search.sigma[gap], search.sigma[target]


@outline
def _link(search: _Search) -> bool:
    """Make the link at this depth and as many of its images as possible. Return whether all could be made."""
    gap, target, links = search.gaps[search.depth], search.targets[search.depth], 0
    while search.onward[gap] == NO_LEG and search.backward[target] == NO_LEG:
        search.onward[gap], search.backward[target] = target, gap
        gap, target = _next_link(search, gap, target)
        links += 1
    search.links[search.depth] = links
    return gap == search.gaps[search.depth] and target == search.targets[search.depth]


@inline
def _unlink(search: _Search) -> None:
    gap, target = search.gaps[search.depth], search.targets[search.depth]
    for _ in range(search.links[search.depth]):
        search.onward[gap], search.backward[target] = NO_LEG, NO_LEG
        gap, target = _next_link(search, gap, target)
    search.links[search.depth] = 0


@outline
def _old_gaps_with(search: _Search, gap: int, target: int) -> int:
    """Count the old gaps in the chain of gaps that contains a link from `gap` to `target`, made or not."""
    count, other = 0, target
    while other != NO_LEG:
        count += search.old[other]
        if other == gap:
            return count
        other = search.onward[other]
    while gap != NO_LEG:
        count += search.old[gap]
        gap = search.backward[gap]
    return count


@inline
def _may_follow(search: _Search, gap: int, target: int) -> bool:
    if search.backward[target] != NO_LEG or search.colours[target] != search.colours[gap]:
        return False
    return _old_gaps_with(search, gap, target) <= 1


@outline
def _name_cycles(search: _Search, following: Words) -> int:
    """Store each leg's cycle in `circles`, and count the cycles. A leg with no successor is a cycle by itself."""
    count = 0
    for leg in range(search.legs):
        search.circles[leg] = NO_LEG
    for first in range(search.legs):
        if search.circles[first] == NO_LEG:
            count += 1
            leg = first
            while leg != NO_LEG and search.circles[leg] == NO_LEG:
                search.circles[leg] = first
                leg = following[leg]
    return count


@outline
def _planar_components(search: _Search) -> int:
    """Cut along the faces. Return the number of components of the removed part, or 0 if it is not planar."""
    components = search.components
    for gap in range(search.legs):
        onward = gap if search.onward[gap] == NO_LEG else search.onward[gap]
        search.step[gap] = search.ends[onward]
        if components > 1:
            components = greatest_common_divisor(components, abs(search.owners[gap] - search.owners[onward]))
    faces = _name_cycles(search, search.onward)
    circles = _name_cycles(search, search.step)
    euler = search.euler - search.legs + faces
    return components if euler + circles == 2 * components else 0


@outline
def _circles_in_orbit(search: _Search, circle: int) -> int:
    count, leg = 1, search.sigma[circle]
    while search.circles[leg] != circle:
        count, leg = count + 1, search.sigma[leg]
    return count


@outline
def _add_block(search: _Search, circle: int, copies: int, holes: int, start: int) -> int:
    """List a block that has `holes` circles as its holes, and return its number of legs."""
    row, size, first = search.splits * search.legs, 0, circle
    for _ in range(holes):
        leg = first
        while True:
            search.labels[row + leg], search.members[row + start + size] = circle, leg
            search.places[row + leg] = size
            size, leg = size + 1, search.step[leg]
            if leg == first:
                break
        for _ in range(copies):
            first = search.sigma[first]
    turn = search.places[row + first]
    at, blocks = search.block_count * _BLOCK_WORDS, search.blocks
    blocks[at + SPLIT], blocks[at + START], blocks[at + COPIES] = search.splits, start, copies
    blocks[at + FLIP], blocks[at + SWAP] = search.flip * copies % 2, search.swap * copies % 2
    blocks[at + HOLES], blocks[at + LEGS], blocks[at + TURN] = holes, size // holes, turn
    search.block_count += 1
    return size


@outline
def _add_split(search: _Search, centre: int) -> None:
    """List a split, unless it needs too many vertices.

    The orbit of the circle `centre` bounds one block, and every other circle bounds a disc.
    """
    first_block, start, vertices = search.block_count, 0, 0
    for leg in range(search.legs):
        search.labels[search.splits * search.legs + leg] = search.circles[leg]
    for circle in range(search.legs):
        if search.seen[circle] > 0:
            copies, holes = (1, search.seen[circle]) if circle == centre else (search.seen[circle], 1)
            size = _add_block(search, circle, copies, holes, start)
            start += size
            vertices += copies * (size // 2 + holes - 2)
    if vertices <= search.room:
        search.splits += 1
    else:
        search.block_count = first_block


@inline
def _add_splits(search: _Search, components: int) -> None:
    """List the splits of these faces. Several components need one central block with a circle on each of them."""
    for leg in range(search.legs):  # `seen` gets each orbit's length at the orbit's first circle, and 0 elsewhere.
        search.seen[leg] = int(search.circles[leg] == leg)
    for circle in range(search.legs):
        if search.seen[circle] > 0:
            search.seen[circle], leg = _circles_in_orbit(search, circle), circle
            for _ in range(search.seen[circle] - 1):
                leg = search.sigma[leg]
                search.seen[search.circles[leg]] = 0
    if components == 1:
        _add_split(search, NO_LEG)
        return
    for circle in range(search.legs):
        if search.seen[circle] == components:
            _add_split(search, circle)


@outline
def _go_deeper(search: _Search) -> None:
    """Continue an open face, or else start one at a new gap that has none. If neither exists, list the splits."""
    open_end, unlinked = NO_LEG, NO_LEG
    for gap in range(search.legs):
        if search.onward[gap] == NO_LEG:
            if search.backward[gap] != NO_LEG:
                open_end = gap
            elif not search.old[gap]:
                unlinked = gap
    if open_end == NO_LEG:
        components = _planar_components(search)
        if components == 0:
            return
        if unlinked == NO_LEG:
            _add_splits(search, components)
            return
    search.depth += 1
    search.gaps[search.depth] = unlinked if open_end == NO_LEG else open_end
    search.targets[search.depth], search.links[search.depth] = NO_LEG, 0


@kernel
def _find_splits(search: _Search, restart: int) -> bool:
    """Continue the search for a bounded time, and return whether it has ended."""
    search.splits, search.block_count, links = 0, 0, 0
    if restart:
        search.depth = -1
        _go_deeper(search)
    while search.depth >= 0 and links < _LINKS_PER_CALL and search.splits * search.legs < _BATCH_LEGS:
        _unlink(search)
        gap, target = search.gaps[search.depth], search.targets[search.depth] + 1
        search.targets[search.depth] = target
        if target == search.legs:
            search.depth -= 1
        elif _may_follow(search, gap, target):
            links += 1
            # The link's images may have added old gaps to its face.
            if _link(search) and _old_gaps_with(search, gap, target) <= 1:
                _go_deeper(search)
    return search.depth < 0


class SplitFinder:
    """This class holds the memory for one search at a time."""

    def __init__(self) -> None:
        self._search = _Search()

    def splits(self, gluing: Gluing, room: int) -> Iterator[Splits]:
        """Yield, in batches, the splits whose blocks fit in `room` vertices by Euler's bound."""
        search, legs = self._search, len(gluing.sigma)
        search.legs, search.flip, search.swap = legs, gluing.vertices.flip, gluing.vertices.swap
        search.euler, search.components, search.room = gluing.euler, gluing.components, room
        for name in ("sigma", "ends", "old", "colours", "owners"):
            getattr(search, name)[:legs] = getattr(gluing, name)
        search.onward[:legs] = search.backward[:legs] = NO_LEG
        restart, ended = True, False
        while not ended:
            ended, restart = _find_splits(search, int(restart)), False
            if count := search.splits:
                by_leg = (search.labels, search.members, search.places)
                labels, members, places = (np.array(array[: count * legs]).reshape(count, legs) for array in by_leg)
                blocks = np.array(search.blocks[: search.block_count * _BLOCK_WORDS]).reshape(-1, _BLOCK_WORDS)
                yield Splits(labels, members, places, blocks)
