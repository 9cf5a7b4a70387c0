"""This module bounds the order of a state's drawings from below. A term whose blocks do not fit is never made.

With one hole, chords that interleave must cross, and joining two parts takes two more crossings.

If sigma permutes the holes freely, the quotient is a disc with a *special point*. That is one of the two poles of a
rotation, a mirror, or a cross-cap. The point lies on one side of each folded chord, and the chord *hides* it from the
chords on its other side. Each choice of sides forces some crossings, so the bound is the minimum over all choices,
found by branch and bound. The search first counts the crossings that every choice needs, and adds those within one part
to them, which ends most searches early.
"""

from hybrid.closed_knots.folding import JOINING, always_crossed, can_fold, find_parts, fold
from hybrid.closed_knots.workspace import Workspace
from hybrid.jit.bits import bit, first_bits, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

POLES, MIRROR, CROSSCAP = range(3)


@outline
def min_order(workspace: Workspace, shape: int, room: int) -> int:
    """Bound the order of the pairing in `mate` from below. A result above `room` may be a weaker bound."""
    shapes = workspace.catalogue.shapes
    holes = shapes.holes[shape]
    bound = euler = holes * shapes.legs[shape] // 2 + holes - 2
    if euler <= room and can_fold(workspace, shape):
        pairs = fold(workspace, shape)
        if holes == 1:
            bound = pairs if pairs > room else pairs + JOINING * (find_parts(workspace, 0) - 1)
        elif workspace.halves == 0 or holes == 2:
            bound = max(euler, _min_with_free_holes(workspace, shape, pairs, room + 1))
    if shapes.swap[shape]:  # Sigma pairs off the inner faces, so their number, order - euler, is even.
        bound += (bound - euler) & 1
    return bound


@inline
def _min_with_free_holes(workspace: Workspace, shape: int, pairs: int, best: int) -> int:
    order, swap = workspace.catalogue.shapes.order[shape], workspace.catalogue.shapes.swap[shape]
    for quotient in range(3):
        if is_possible(workspace, shape, quotient):
            on_axis = 0  # This counts the vertices that the quotient does not show.
            if quotient == MIRROR:
                on_axis = order // 2 * popcount(workspace.odd)
            elif workspace.memo.width == 1 and workspace.halves and not swap:
                on_axis = 1  # A knot's two halves meet at their pole.
            if quotient == CROSSCAP or on_axis + order * pairs < best:
                limit = (best - on_axis + order - 1) // order
                best = min(best, on_axis + order * _fewest_crossings(workspace, quotient, swap, pairs, limit))
    return best


@inline
def is_possible(workspace: Workspace, shape: int, quotient: int) -> bool:
    """Tell whether a shape can have this kind of quotient.

    A knot has more constraints: a mirror keeps the colours, the antipodal map swaps them, and a half-turn that swaps
    them has its poles on the knot.
    """
    shapes, knot = workspace.catalogue.shapes, workspace.memo.width == 1
    flip, swap, order = shapes.flip[shape] == 1, shapes.swap[shape] == 1, shapes.order[shape]
    if quotient == POLES:
        return not flip and not (knot and order == 2 and swap and workspace.halves == 0)
    if quotient == MIRROR:
        return flip and order % 4 == 2 and not (knot and swap)
    return flip and workspace.halves == 0 and not (knot and order % 4 == 2 and not swap)


@outline
def _fewest_crossings(workspace: Workspace, quotient: int, swap: int, pairs: int, best: int) -> int:
    """Return the fewest crossings in the quotient, or `best` if that is less."""
    one_sided = workspace.odd if quotient == CROSSCAP else 0
    if one_sided:
        pairs = 0
        for place in range(workspace.chords):
            chord = workspace.chord_list[place]
            pairs += popcount(always_crossed(workspace, chord, one_sided) & first_bits(chord))
    if pairs >= best:
        return best
    parts = find_parts(workspace, one_sided)
    # No choice joins the parts at a lower cost, except that a half can join two with one crossing instead of two.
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
def _search_sides(workspace: Workspace, quotient: int, swap: int, parts: int, best: int) -> int:
    """Try both sides of each chord by branch and bound. Return the fewest crossings, or `best` if that is less."""
    poles_known = workspace.memo.width == 1 and quotient == POLES
    # The first odd chord needs only one side, because its other side just exchanges the two poles.
    first_odd = only_lowest(workspace.odd) if quotient == POLES else 0
    place, workspace.under[0], workspace.sides_tried[0] = 0, 0, 0
    while place >= 0:
        if workspace.sides_tried[place] == 2 or workspace.floor[place] >= best:
            place -= 1
        elif place == workspace.chords:
            joining = _joining_cost(workspace, quotient, parts, place) if parts > 1 else 0
            best = min(best, workspace.crossings[place] + joining)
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


@inline
def _also_crossed(workspace: Workspace, quotient: int, chord: int, under: int, hides: int) -> tuple[int, int]:
    """Return the earlier chords that this chord must cross once, and twice, given the side of the special point.

    The point lies under the earlier chords in `under`. `hides` is all ones if it also lies under this chord, which then
    hides it from every earlier chord that it does not cross.
    """
    odd, halves = workspace.odd, workspace.halves & first_bits(chord)
    hiding = under ^ workspace.over[chord]  # These earlier chords hide the point from this one.
    apart = first_bits(chord) & ~workspace.halves & ~workspace.crossing[chord]
    # A half runs to the mirror or to a pole. For a half, `hides` selects the second pole.
    if has_bit(workspace.halves, chord):
        if quotient == POLES:
            hiding ^= hides & odd
        return hiding & apart, 0
    if not has_bit(odd, chord):
        return halves & hides, hides & (hiding | odd) & apart
    twice = hiding & ~odd
    if quotient == POLES:  # The second pole is on the other side of each odd chord.
        return halves & (hides ^ under), (twice | (odd & ~(hides ^ hiding))) & apart
    if quotient == MIRROR:
        twice |= odd & (hides | hiding)
    return halves & hides, twice & apart


@inline
def _merge(workspace: Workspace, count: int, chords: int) -> int:
    """Among the first `count` parts in `merged`, unite those with any of these chords. Return the new count."""
    joined = kept = 0
    for number in range(count):
        part = workspace.merged[kept] = workspace.merged[number]
        joined |= choose(part & chords, part, 0)
        kept += int((part & chords) == 0)
    workspace.merged[kept] = joined
    return kept + 1


@outline
def _joining_cost(workspace: Workspace, quotient: int, parts: int, decided: int) -> int:
    """Return the crossings needed to join the parts that remain after the `links` of the first `decided` chords."""
    for number in range(parts):
        workspace.merged[number] = workspace.parts[number]
    for place in range(decided):
        if workspace.links[place]:
            parts = _merge(workspace, parts, workspace.links[place] | bit(workspace.chord_list[place]))
    cost = JOINING * (parts - 1)
    if parts > 1 and workspace.odd and workspace.memo.width > 1 and quotient != MIRROR:
        # A closed loop from pole to pole, or a one-sided one, crosses each odd chord just once.
        parts_left = _merge(workspace, parts, workspace.halves | workspace.odd)
        cost = min(cost, popcount(workspace.odd) + JOINING * (parts_left - 1))
    return cost


@inline
def _takes_wrong_pole(workspace: Workspace, chord: int, under: int, hides: int, swap: int) -> bool:
    """Check a knot's two halves. They end at different poles exactly if the half-turn swaps the colours."""
    other = workspace.halves & first_bits(chord)
    if other == 0 or not has_bit(workspace.halves, chord):
        return False
    return int(((under ^ hides) & other) != 0) != swap
