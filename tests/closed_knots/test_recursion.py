"""These tests compare surgery, splices and bounds with a naive list, and compare different routes to one count."""

import contextlib
import itertools
from collections import Counter

import pytest
import symmetric_oracle
from support import slow

from hybrid import IntegrityError
from hybrid.closed_knots.bands import coefficients
from hybrid.closed_knots.drawings import Recursion
from hybrid.closed_knots.orders import symmetric_part
from hybrid.closed_knots.room import MemoRoom
from hybrid.closed_knots.shapes import PLAIN, Shape, sigma
from hybrid.system.team import Team


@contextlib.contextmanager
def recursion(order, flypes, width, threads=1, second_rule=False, entries=20_000, cache=2**22, claim=lambda size: None):
    room = MemoRoom(entries, width, claim, cache)
    with contextlib.closing(Team(threads)) as team:
        yield Recursion(order, flypes, room, team, second_rule, lambda order: None)
    room.release()


def pairings(legs):
    if not legs:
        yield {}
    for mate in legs[1:]:
        for rest in pairings([leg for leg in legs[1:] if leg != mate]):
            yield rest | {legs[0]: mate, mate: legs[0]}


def invariant_pairings(shape):
    images, legs = sigma(shape), list(range(shape.size))
    kept = (mates for mates in pairings(legs) if all(mates[images[leg]] == images[mates[leg]] for leg in legs))
    return [tuple(mates[leg] for leg in legs) for mates in kept]


@pytest.fixture(scope="module")
def with_crossings():
    with recursion(6, flypes=False, width=4) as drawings:
        symmetric_part(drawings, 6, flypes=False, all_plain=True)
        yield drawings


@pytest.mark.parametrize(
    ("holes", "legs", "most"), [(1, 4, 5), (1, 6, 4), (1, 8, 4), (2, 2, 4), (2, 4, 4), *slow((3, 2, 6))]
)
def test_symmetric_drawings_are_those_of_a_naive_list(with_crossings, holes, legs, most):
    listed = 0
    for flip, turn in itertools.product((0, 1), range(legs)):
        counted = Counter()
        for shape in (Shape(flip, swap, holes, legs, turn) for swap in (0, 1)):
            if shape.exists:
                for mates, order in itertools.product(invariant_pairings(shape), range(most + 1)):
                    (value,) = with_crossings.states([(shape, mates)], order)
                    for loops, count in enumerate(coefficients(value, with_crossings.n)):
                        counted[shape.swap, mates, order, loops] = count
        naive = symmetric_oracle.fixed(flip, holes, legs, turn, most)
        assert counted == naive
        listed += naive.total()
    assert listed > 0


def part(order, width, **options):
    with recursion(order, True, width, **options) as drawings:
        return symmetric_part(drawings, order, True)


@pytest.fixture(scope="module")
def links():
    return part(12, 7)


@pytest.mark.parametrize("options", [{"threads": 3}, {"second_rule": True}, {"cache": 0}, {"cache": 30_000}])
def test_threads_the_leg_rule_and_the_term_cache_change_no_count(links, options):
    assert part(12, 7, **options) == links


def test_the_stronger_bounds_for_knots_lose_no_drawing(links):
    n = links.tangles[PLAIN].n
    assert part(12, 1).to_rows() == [[(coefficients(term, n) or [0])[0] for term in row] for row in links.to_rows()]


def test_a_memo_that_was_forecast_too_small_grows(links):
    claims = []
    assert part(12, 7, entries=10, claim=claims.append) == links
    assert len(claims) > 2


@pytest.mark.parametrize("weight", [2**40, 2**63])
def test_a_count_past_63_bits_is_refused(weight):
    with recursion(4, False, 1) as drawings, pytest.raises(IntegrityError, match="64 bits"):
        drawings.set_atom(PLAIN, 1, [0, weight, 0])
        drawings.states([(PLAIN, (1, 0, 3, 2))], 2)
