"""The second half of surgery: every way in which a drawing can fall into **blocks** when the vertices are taken away.

Several gaps may belong to one face of the drawing. So the gaps are strung into faces, in every way that sigma keeps,
with one colour and at most one old gap in a face. Cutting along the faces leaves circles of legs, and if what has been
taken away is planar, those bound the blocks. None of this looks at the strands, so it is done once for each shape.

The search links a whole orbit of gaps at a time, and turns back as soon as the closed faces make a handle, since no
further face can undo one.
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
_ROOM = 8 * MAX_LEGS  # legs in the splits of one call
_LINKS_PER_CALL = 2000
ByLeg = Annotated[Words, MAX_LEGS]


class Splits(NamedTuple):
    """Some of the ways to fall into blocks. Of each orbit of blocks, only the one with the lowest leg is listed."""

    labels: Words  # by split and leg: equal for the legs of one block
    members: Words  # by split: the legs of the listed blocks, in the order of their shapes' legs
    places: Words  # by split and leg: the number that a member has in its block
    blocks: Words  # a row of BLOCK_FIELDS for each. START is its first place in its split's `members`


class _Search(Struct):
    legs: int
    flip: int
    swap: int
    euler: int
    components: int
    room: int  # the most vertices that the blocks may need
    sigma: ByLeg
    ends: ByLeg
    old: ByLeg
    colours: ByLeg
    owners: ByLeg

    onward: ByLeg  # the next gap in each gap's face, or NO_LEG
    backward: ByLeg
    depth: int
    gaps: ByLeg  # by depth: the gap that is being linked,
    targets: ByLeg  # the gap that was tried last as the next in its face,
    links: ByLeg  # and the number of links that this made
    step: ByLeg  # the next leg round each leg's circle
    circles: ByLeg  # each leg's circle, named by its lowest leg
    seen: ByLeg

    splits: int
    block_count: int
    labels: Annotated[Words, 2 * _ROOM]
    members: Annotated[Words, 2 * _ROOM]
    places: Annotated[Words, 2 * _ROOM]
    blocks: Annotated[Words, _ROOM * _BLOCK_WORDS]


@inline
def greatest_common_divisor(a: int, b: int) -> int:
    while b != 0:
        a, b = b, a % b
    return a


@inline
def _next_link(search: _Search, gap: int, target: int) -> tuple[int, int]:
    """The image of a link. A flip makes a gap's end the start of its image, and a face runs backwards there."""
    if search.flip:
        return search.sigma[search.ends[target]], search.sigma[search.ends[gap]]
    return search.sigma[gap], search.sigma[target]


@outline
def _link(search: _Search) -> bool:
    """Make the link of this depth and its images, as far as they go. Whether they all could be made."""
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
    """The old gaps in the string that there is, or would be, with a link from `gap` to `target`."""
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
    """Name each leg's cycle in `circles`, and count the cycles. A leg with none to follow it is one by itself."""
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
    """Cut along the faces. The number of components of what is taken away, or 0 if they are not planar."""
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
    """List a block with that many circles as its holes. Gives the number of its legs."""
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
    """Each circle bounds a disc, but for the orbit of `centre`, which bounds one block. Dropped if it is too large."""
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
    """With several components, one central block must touch them all, each in a circle of its own."""
    for leg in range(search.legs):  # `seen` becomes the length of the orbit at its first circle, and 0 elsewhere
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
    """Go on with an open face, or else with a new gap that has none yet. With neither, the faces are complete."""
    open_end, unstrung = NO_LEG, NO_LEG
    for gap in range(search.legs):
        if search.onward[gap] == NO_LEG:
            if search.backward[gap] != NO_LEG:
                open_end = gap
            elif not search.old[gap]:
                unstrung = gap
    if open_end == NO_LEG:
        components = _planar_components(search)
        if components == 0:
            return
        if unstrung == NO_LEG:
            _add_splits(search, components)
            return
    search.depth += 1
    search.gaps[search.depth] = unstrung if open_end == NO_LEG else open_end
    search.targets[search.depth], search.links[search.depth] = NO_LEG, 0


@kernel
def _find_splits(search: _Search, afresh: int) -> bool:
    """Search on for a while. Whether the search has ended."""
    search.splits, search.block_count, links = 0, 0, 0
    if afresh:
        search.depth = -1
        _go_deeper(search)
    while search.depth >= 0 and links < _LINKS_PER_CALL and search.splits * search.legs < _ROOM:
        _unlink(search)
        gap, target = search.gaps[search.depth], search.targets[search.depth] + 1
        search.targets[search.depth] = target
        if target == search.legs:
            search.depth -= 1
        elif _may_follow(search, gap, target):
            links += 1
            if _link(search) and _old_gaps_with(search, gap, target) <= 1:  # the images may have joined its string
                _go_deeper(search)
    return search.depth < 0


class Surgeon:
    """Holds the room for one search at a time."""

    def __init__(self) -> None:
        self._search = _Search()

    def splits(self, gluing: Gluing, room: int) -> Iterator[Splits]:
        """Those whose blocks Euler's bound allows within `room` vertices, in batches."""
        search, legs = self._search, len(gluing.sigma)
        search.legs, search.flip, search.swap = legs, gluing.vertices.flip, gluing.vertices.swap
        search.euler, search.components, search.room = gluing.euler, gluing.components, room
        for name in ("sigma", "ends", "old", "colours", "owners"):
            getattr(search, name)[:legs] = getattr(gluing, name)
        search.onward[:legs] = search.backward[:legs] = NO_LEG
        afresh, ended = True, False
        while not ended:
            ended, afresh = _find_splits(search, int(afresh)), False
            if count := search.splits:
                by_leg = (search.labels, search.members, search.places)
                labels, members, places = (np.array(array[: count * legs]).reshape(count, legs) for array in by_leg)
                blocks = np.array(search.blocks[: search.block_count * _BLOCK_WORDS]).reshape(-1, _BLOCK_WORDS)
                yield Splits(labels, members, places, blocks)
