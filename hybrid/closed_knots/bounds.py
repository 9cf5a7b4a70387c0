"""The least order that the drawings of a state can have. Terms whose blocks cannot reach it are never made.

With one hole, chords that interleave must cross, and parts that do not must still be joined, by two crossings each.

With free holes, the quotient is a disc with a **special point**: one of two poles of a rotation, a mirror, or a
cross-cap. The point lies on one side of each folded chord, and a chord **hides** it from those on its other side. Each
choice of sides forces crossings, so the bound is the least over the choices, by branch and bound. What every choice
needs is counted first, and a crossing within one part comes on top of that: this ends most searches early.
"""

from hybrid.closed_knots.folding import JOINING, always_crossed, can_fold, find_parts, fold
from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, first_bits, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

POLES, MIRROR, CROSSCAP = range(3)


@inline
def _also_crossed(workspace: Workspace, quotient: int, chord: int, under: int, hides: int) -> tuple[int, int]:
    """The earlier chords that this one must cross once, and twice, because of where the special point lies.

    The point is under the earlier chords in `under`. `hides` is all ones if it is under this one too, which then hides
    it from every earlier chord that it does not cross.
    """
    odd, halves = workspace.odd, workspace.halves & first_bits(chord)
    hiding = under ^ workspace.over[chord]  # the earlier chords that hide the point from this one
    apart = first_bits(chord) & ~workspace.halves & ~workspace.crossing[chord]
    if has_bit(workspace.halves, chord):  # it runs to the mirror or to a pole. `hides` stands for the second pole
        if quotient == POLES:
            hiding ^= hides & odd
        return hiding & apart, 0
    if not has_bit(odd, chord):
        return halves & hides, hides & (hiding | odd) & apart
    twice = hiding & ~odd
    if quotient == POLES:  # the second pole is on the other side of each odd chord
        return halves & (hides ^ under), (twice | (odd & ~(hides ^ hiding))) & apart
    if quotient == MIRROR:
        twice |= odd & (hides | hiding)
    return halves & hides, twice & apart


@inline
def _merge(workspace: Workspace, count: int, chords: int) -> int:
    """Of so many parts in `merged`, make one of those that have any of these chords. Gives the new number."""
    joined = kept = 0
    for number in range(count):
        part = workspace.merged[kept] = workspace.merged[number]
        joined |= choose(part & chords, part, 0)
        kept += int((part & chords) == 0)
    workspace.merged[kept] = joined
    return kept + 1


@outline
def _joining_cost(workspace: Workspace, quotient: int, parts: int, decided: int) -> int:
    """The crossings that it takes to join the parts which the first chords' `links` leave."""
    for number in range(parts):
        workspace.merged[number] = workspace.parts[number]
    for place in range(decided):
        if workspace.links[place]:
            parts = _merge(workspace, parts, workspace.links[place] | bit(workspace.chord_list[place]))
    cost = JOINING * (parts - 1)
    if parts > 1 and workspace.odd and workspace.memo.width > 1 and quotient != MIRROR:
        # A closed loop from pole to pole, or a one-sided one, crosses each odd chord just once.
        cost = min(
            cost, popcount(workspace.odd) + JOINING * (_merge(workspace, parts, workspace.halves | workspace.odd) - 1)
        )
    return cost


@inline
def _takes_wrong_pole(workspace: Workspace, chord: int, under: int, hides: int, swap: int) -> bool:
    """A knot's two halves go to different poles if the half-turn swaps the colours, and else to the same."""
    other = workspace.halves & first_bits(chord)
    if other == 0 or not has_bit(workspace.halves, chord):
        return False
    return int(((under ^ hides) & other) != 0) != swap


@inline
def _search_sides(workspace: Workspace, quotient: int, swap: int, parts: int, best: int) -> int:
    poles_known = workspace.memo.width == 1 and quotient == POLES
    first_odd = (
        only_lowest(workspace.odd) if quotient == POLES else 0
    )  # on its other side, the poles only change places
    place, workspace.under[0], workspace.sides_tried[0] = 0, 0, 0
    while place >= 0:
        if workspace.sides_tried[place] == 2 or workspace.floor[place] >= best:
            place -= 1
        elif place == workspace.chords:
            best = min(
                best,
                workspace.crossings[place] + (_joining_cost(workspace, quotient, parts, place) if parts > 1 else 0),
            )
            place -= 1
        else:
            chord, under, hides = workspace.chord_list[place], workspace.under[place], -workspace.sides_tried[place]
            workspace.sides_tried[place] += 1 + has_bit(first_odd, chord)
            if poles_known and _takes_wrong_pole(workspace, chord, under, hides, swap):
                continue
            once, twice = _also_crossed(workspace, quotient, chord, under, hides)
            own_part = workspace.part_of[chord]
            crossings = workspace.crossings[place] + popcount(once) + 2 * popcount(twice)
            floor = workspace.floor[place] + popcount(once & own_part) + 2 * popcount(twice & own_part)
            if max(crossings, floor) < best:
                workspace.links[place] = (once | twice) & ~own_part
                place += 1
                workspace.under[place], workspace.sides_tried[place] = under | (hides & bit(chord)), 0
                workspace.crossings[place], workspace.floor[place] = crossings, floor
    return best


@outline
def _fewest_crossings(workspace: Workspace, quotient: int, swap: int, pairs: int, best: int) -> int:
    """In the quotient, if that is below `best`."""
    one_sided = workspace.odd if quotient == CROSSCAP else 0
    if one_sided:
        pairs = 0
        for place in range(workspace.chords):
            chord = workspace.chord_list[place]
            pairs += popcount(always_crossed(workspace, chord, one_sided) & first_bits(chord))
    if pairs >= best:
        return best
    parts = find_parts(workspace, one_sided)
    # No choice joins the parts at a lower cost than this, but that a half does it with one crossing in place of two.
    joining = _joining_cost(workspace, quotient, parts, 0)
    workspace.crossings[0], workspace.floor[0] = pairs, pairs + (joining // JOINING if workspace.halves else joining)
    if workspace.floor[0] >= best:
        return best
    for number in range(parts):
        part = left = workspace.parts[number]
        while left:
            workspace.part_of[lowest_bit(left)], left = part, without_lowest(left)
    return _search_sides(workspace, quotient, swap, parts, best)


@inline
def is_possible(workspace: Workspace, shape: int, quotient: int) -> bool:
    """Of a knot more is known: a mirror keeps the colours, the antipodal map swaps them, and a half-turn that swaps
    them has its poles on the knot."""
    shapes, knot = workspace.catalogue.shapes, workspace.memo.width == 1
    flip, swap, order = shapes.flip[shape] == 1, shapes.swap[shape] == 1, shapes.order[shape]
    if quotient == POLES:
        return not flip and not (knot and order == 2 and swap and workspace.halves == 0)
    if quotient == MIRROR:
        return flip and order % 4 == 2 and not (knot and swap)
    return flip and workspace.halves == 0 and not (knot and order % 4 == 2 and not swap)


@inline
def _min_with_free_holes(workspace: Workspace, shape: int, pairs: int, best: int) -> int:
    order, swap = workspace.catalogue.shapes.order[shape], workspace.catalogue.shapes.swap[shape]
    for quotient in range(3):
        if is_possible(workspace, shape, quotient):
            on_axis = 0  # vertices that the quotient does not show
            if quotient == MIRROR:
                on_axis = order // 2 * popcount(workspace.odd)
            elif workspace.memo.width == 1 and workspace.halves and not swap:
                on_axis = 1  # a knot's two halves meet at their pole
            if quotient == CROSSCAP or on_axis + order * pairs < best:
                limit = (best - on_axis + order - 1) // order
                best = min(best, on_axis + order * _fewest_crossings(workspace, quotient, swap, pairs, limit))
    return best


@outline
def min_order(workspace: Workspace, shape: int, room: int) -> int:
    """For the pairing in `mate`. Above `room`, the answer is rough."""
    shapes = workspace.catalogue.shapes
    holes = shapes.holes[shape]
    least = euler = holes * shapes.legs[shape] // 2 + holes - 2
    if euler <= room and can_fold(workspace, shape):
        pairs = fold(workspace, shape)
        if holes == 1:
            least = pairs if pairs > room else pairs + JOINING * (find_parts(workspace, 0) - 1)
        elif workspace.halves == 0 or holes == 2:
            least = max(euler, _min_with_free_holes(workspace, shape, pairs, room + 1))
    if shapes.swap[shape]:  # sigma pairs off the inner faces, and there are order - euler of them
        least += (least - euler) & 1
    return least
