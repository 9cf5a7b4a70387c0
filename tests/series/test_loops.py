"""These tests derive links, curves and tangles from the series that the chord method gives."""

import pytest
from loop_equation import CROSSED, PARALLEL, drawings, sigma2
from support import GAMMA1, GAMMA2, TABLE_2, published

from hybrid import IntegrityError
from hybrid.series import solutions
from hybrid.series.curves import curve_counts
from hybrid.series.flypes import tangles_from_legs
from hybrid.series.links import link_counts

LINKS = {(int(row["crossings"]), int(row["loops"])): int(row["count"]) for row in published("links.csv")}


def legs(order):
    return drawings(CROSSED, order), drawings(PARALLEL, order)


@pytest.mark.parametrize("order", range(9))
def test_links_are_the_published_ones(order):
    prime = sigma2(order)
    expected = {(p, k): (count, prime.get((p, 0, k), 0)) for (p, k), count in LINKS.items() if p <= order}
    assert link_counts(prime, order) == expected


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        ({(6, 0, 2): 1}, "weight 1"),
        ({(6, 0, 2): 1, (6, 0, 1): -1}, "weight 2"),
        ({(6, 0, 0): -20_000, (6, 0, 1): 30_000, (6, 0, 2): -10_000}, "negative"),
    ],
)
def test_a_wrong_count_of_links_is_withheld(errors, cause):
    with pytest.raises(IntegrityError, match=cause):
        link_counts({place: count + errors.get(place, 0) for place, count in sigma2(6).items()}, 6)


@pytest.mark.parametrize(("order", "tangencies"), [(0, 0), (1, 1), (5, 0), (5, 2), (5, 5)])
def test_curves_are_the_published_ones(order, tangencies):
    expected = {(i, j): count for (i, j), count in TABLE_2.items() if i + j <= order and j <= tangencies}
    assert curve_counts(sigma2(order, 1), order, tangencies) == expected


def test_a_wrong_count_of_curves_is_withheld():
    with pytest.raises(IntegrityError, match="3 tangencies"):
        curve_counts(sigma2(4, 1) | {(1, 3, 0): 1}, 4, 4)


@pytest.mark.parametrize("order", range(9))
def test_tangles_are_the_published_ones(order):
    plain, looped = (tangles_from_legs(*legs(order), order, loops) for loops in (False, True))
    assert plain == {(p, 0): (GAMMA1[p], GAMMA2[p]) for p in range(order + 1)}
    assert plain.items() <= looped.items() and looped.keys() == {place for place in LINKS if place[0] <= order}
    totals = [sum(a + 2 * b for (q, _), (a, b) in looped.items() if q == p) for p in range(1, order + 1)]
    assert totals == published("A047051.txt")[:order]


def test_a_wrong_count_of_tangles_is_withheld():
    crossed, parallel = legs(7)
    parallel[4, 1, 1] += 1
    with pytest.raises(IntegrityError, match="at order 7, where the exact solution has 372"):
        tangles_from_legs(crossed, parallel, 7, loops=True)


def test_the_exact_solutions_give_the_published_terms():
    assert solutions.tangles_at_weight_1(24)[1:] == published("A047051.txt")
    assert solutions.links_at_weight_2(22) == published("A277493.txt")
    assert solutions.links_at_weight_1(10) == [sum(n for (q, _), n in LINKS.items() if q == p) for p in range(11)]
