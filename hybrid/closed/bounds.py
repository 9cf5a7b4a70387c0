"""The least order that the drawings of a state can have. Terms whose blocks cannot reach it are never made.

With one hole, chords that interleave must cross, and parts that do not must still be joined, by two crossings each.

Holes that sigma permutes freely are folded onto one. The quotient is a disc with a **special point**: one of two poles
of a rotation, a mirror, or a cross-cap. A chord is **odd** if it goes to an odd hole of an even number, and a **half**
if it is folded in two. The point lies on one side of each chord, and a chord **hides** it from those on its other side.
Each choice of sides forces crossings, so the bound is the least over the choices, by branch and bound. The crossings
that every choice forces are counted first, which ends most searches before they start.

Chords are named by their lower legs, so that a word is a set of them, and each rule takes a few instructions.
"""

from hybrid.closed.desk import Desk
from hybrid.jit.bits import bit, first_bits, has_bit, only_lowest, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import choose, lowest_bit, popcount

POLES, MIRROR, CROSSCAP = range(3)
_MOST_LEGS = 62
JOINING = 2  # two closed curves on a sphere meet an even number of times


@inline
def can_fold(desk: Desk, shape: int) -> bool:
    shapes = desk.catalogue.shapes
    return shapes.legs[shape] <= _MOST_LEGS and (shapes.holes[shape] == 1 or shapes.holes[shape] == shapes.order[shape])


@outline
def fold(desk: Desk, shape: int) -> int:
    """Fold the pairing in `mate`, of which only hole 0 is read. Gives the number of pairs of chords that interleave."""
    shapes, maps = desk.catalogue.shapes, desk.catalogue.maps
    over = chords = halves = odd = 0
    if shapes.holes[shape] == 1:
        for leg in range(shapes.legs[shape]):
            far_end = desk.mate[leg]
            chord = bit(min(leg, far_end))
            over ^= chord
            chords |= chord
            desk.far_end[leg], desk.over[leg] = far_end, over
    else:
        folded, is_odd = shapes.folded[shape], shapes.odd[shape]
        for leg in range(shapes.legs[shape]):
            far_end = maps[folded + desk.mate[leg]]
            chord = bit(min(leg, far_end))
            half = choose(int(far_end == leg), chord, 0)
            over ^= chord ^ half
            chords, halves = chords | chord, halves | half
            odd |= choose(maps[is_odd + desk.mate[leg]], chord, 0)
            desk.far_end[leg], desk.over[leg] = far_end, over
    desk.halves, desk.odd = halves, odd & ~halves
    count = pairs = 0
    while chords:
        chord, chords = lowest_bit(chords), without_lowest(chords)
        crossing = (desk.over[chord] ^ desk.over[desk.far_end[chord]]) & ~bit(chord)
        desk.chord_list[count], desk.crossing[chord], desk.meets[count] = chord, crossing, crossing & first_bits(chord)
        pairs += popcount(crossing)
        count += 1
    desk.chords = count
    return pairs // 2


@outline
def count_parts(desk: Desk, together: int) -> int:
    """Put in `parts` the connected parts of the chords under `meets`, if those in `together` are joined anyway."""
    count = int(together != 0)
    desk.parts[0] = together
    for place in range(desk.chords):
        joined = bit(desk.chord_list[place])
        reach, kept = joined | desk.meets[place], 0
        for other in range(count):
            part = desk.parts[other]
            desk.parts[kept] = part
            joined |= choose(part & reach, part, 0)
            kept += int((part & reach) == 0)
        desk.parts[kept], count = joined, kept + 1
    return count


@inline
def _always_crossed(desk: Desk, quotient: int, chord: int) -> int:
    """The earlier whole chords that a whole chord crosses once. Two one-sided curves meet an odd number of times."""
    crossing = desk.crossing[chord]
    if quotient == CROSSCAP and has_bit(desk.odd, chord):
        crossing ^= desk.odd
    return crossing & first_bits(chord)


@inline
def _also_crossed(desk: Desk, quotient: int, chord: int, under: int, hides: int) -> tuple[int, int]:
    """The earlier chords that this one must cross once, and twice, because of where the special point lies.

    The point is under the earlier chords in `under`. `hides` is all ones if it is under this one too, which then hides
    it from every earlier chord that it does not cross.
    """
    odd, halves = desk.odd, desk.halves & first_bits(chord)
    hiding = under ^ desk.over[chord]  # the earlier chords that hide the point from this one
    apart = first_bits(chord) & ~desk.halves & ~desk.crossing[chord]
    if has_bit(desk.halves, chord):  # it runs to the mirror or to a pole. `hides` stands for the second pole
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
def _joining_cost(desk: Desk, quotient: int) -> int:
    cost = JOINING * (count_parts(desk, desk.halves) - 1)
    if cost > 0 and desk.memo.width > 1 and quotient != MIRROR:
        # A closed loop from pole to pole, or a one-sided one, crosses each odd chord just once.
        cost = min(cost, popcount(desk.odd) + JOINING * (count_parts(desk, desk.halves | desk.odd) - 1))
    return cost


@outline
def _fewest_crossings(desk: Desk, quotient: int, swap: int, best: int) -> int:
    """In the quotient, if that is below `best`."""
    forced = 0
    for place in range(desk.chords):
        desk.meets[place] = _always_crossed(desk, quotient, desk.chord_list[place])
        forced += popcount(desk.meets[place])
    if forced >= best:
        return best
    # Further crossings join parts at no lower cost than this counts, but for those of a half, which cost half as much.
    joining = _joining_cost(desk, quotient)
    floor = forced + (joining // JOINING if desk.halves else joining)
    first_odd = only_lowest(desk.odd) if quotient == POLES else 0  # on its other side, the poles only change places
    poles_known = desk.memo.width == 1 and quotient == POLES
    place, desk.under[0], desk.crossings[0], desk.sides_tried[0] = 0, 0, forced, 0
    while place >= 0 and floor < best:
        if desk.sides_tried[place] == 2 or desk.crossings[place] >= best:
            place -= 1
        elif place == desk.chords:
            best = min(best, desk.crossings[place] + (_joining_cost(desk, quotient) if joining else 0))
            place -= 1
        else:
            chord, under, hides = desk.chord_list[place], desk.under[place], -desk.sides_tried[place]
            desk.sides_tried[place] += 1 + has_bit(first_odd, chord)
            earlier_halves = desk.halves & first_bits(chord)
            if poles_known and earlier_halves and has_bit(desk.halves, chord):
                # A knot's two halves go to different poles if the half-turn swaps the colours, and else to the same.
                at_different_poles = ((under ^ hides) & earlier_halves) != 0
                if int(at_different_poles) != swap:
                    continue
            once, twice = _also_crossed(desk, quotient, chord, under, hides)
            crossings = desk.crossings[place] + popcount(once) + 2 * popcount(twice)
            if crossings < best:
                desk.meets[place] = _always_crossed(desk, quotient, chord) | once | twice
                place += 1
                desk.under[place] = under | (hides & bit(chord))
                desk.crossings[place], desk.sides_tried[place] = crossings, 0
    return best


@inline
def is_possible(desk: Desk, shape: int, quotient: int) -> bool:
    """Of a knot more is known: a mirror keeps the colours, the antipodal map swaps them, and a half-turn that swaps
    them has its poles on the knot."""
    shapes, knot = desk.catalogue.shapes, desk.memo.width == 1
    flip, swap, order = shapes.flip[shape] == 1, shapes.swap[shape] == 1, shapes.order[shape]
    if quotient == POLES:
        return not flip and not (knot and order == 2 and swap and desk.halves == 0)
    if quotient == MIRROR:
        return flip and order % 4 == 2 and not (knot and swap)
    return flip and desk.halves == 0 and not (knot and order % 4 == 2 and not swap)


@inline
def _least_with_free_holes(desk: Desk, shape: int, pairs: int, best: int) -> int:
    order, swap = desk.catalogue.shapes.order[shape], desk.catalogue.shapes.swap[shape]
    for quotient in range(3):
        if is_possible(desk, shape, quotient):
            on_axis = 0  # vertices that the quotient does not show
            if quotient == MIRROR:
                on_axis = order // 2 * popcount(desk.odd)
            elif desk.memo.width == 1 and desk.halves and not swap:
                on_axis = 1  # a knot's two halves meet at their pole
            if quotient == CROSSCAP or on_axis + order * pairs < best:
                limit = (best - on_axis + order - 1) // order
                best = min(best, on_axis + order * _fewest_crossings(desk, quotient, swap, limit))
    return best


@outline
def least_order(desk: Desk, shape: int, room: int) -> int:
    """For the pairing in `mate`. Above `room`, the answer is rough."""
    shapes = desk.catalogue.shapes
    holes = shapes.holes[shape]
    least = euler = holes * shapes.legs[shape] // 2 + holes - 2
    if euler <= room and can_fold(desk, shape):
        pairs = fold(desk, shape)
        if holes == 1:
            least = pairs if pairs > room else pairs + JOINING * (count_parts(desk, 0) - 1)
        elif desk.halves == 0 or holes == 2:
            least = max(euler, _least_with_free_holes(desk, shape, pairs, room + 1))
    if shapes.swap[shape]:  # sigma pairs off the inner faces, and there are order - euler of them
        least += (least - euler) & 1
    return least
