"""These tests cover shapes, their numbering and their surgeries."""

import itertools
from collections import Counter

import pytest

from hybrid.closed_knots import surgery
from hybrid.closed_knots.catalogue import SHAPE_NUMBERS, number_of, shape_of
from hybrid.closed_knots.gluing import gluings
from hybrid.closed_knots.shapes import Shape, disc, min_view, sigma, view

FIELDS = itertools.product((0, 1), (0, 1), (1, 2, 3, 4), (2, 4, 6), range(6))
SHAPES = [shape for shape in itertools.starmap(Shape, FIELDS) if shape.turn < shape.legs and shape.exists]


def test_the_order_is_that_of_sigma():
    for shape in SHAPES:
        legs, reversed_, order = sigma(shape), shape.flip, 1
        while reversed_ or legs != sorted(legs):
            legs, reversed_, order = [sigma(shape)[leg] for leg in legs], reversed_ ^ shape.flip, order + 1
        assert shape.order == order


def test_a_view_numbers_the_same_symmetry_anew():
    for shape in SHAPES:
        turns = set()
        for first, direction in itertools.product(range(shape.legs), (1, -1)):
            legs, start = [], first
            for hole in range(shape.holes):
                legs += [hole * shape.legs + (start + direction * i) % shape.legs for i in range(shape.legs)]
                start = sigma(shape)[start]
            seen = view(shape, first, direction).shape
            assert [legs.index(sigma(shape)[leg]) for leg in legs] == sigma(seen)
            turns.add(seen.turn)
        assert min_view(shape).turn == min(turns)


def test_each_shape_has_a_number_of_its_own_that_fits_a_key():
    assert all(number_of(*shape_of(number)) == number for number in range(SHAPE_NUMBERS))
    assert SHAPE_NUMBERS <= 2**14


@pytest.mark.parametrize("legs", [2, 4, 10, 60])
def test_a_plain_disc_falls_into_a_front_a_middle_and_a_back(legs):
    """The front and the back each take an odd number of the other old legs and one new leg, or are absent."""
    (gluing,) = gluings(disc(0, legs, 0), 1)
    found = Counter()
    for batch in surgery.SplitFinder().splits(gluing, 100):
        for _, blocks in itertools.groupby(batch.blocks.tolist(), key=lambda block: block[surgery.SPLIT]):
            found[tuple(sorted(block[surgery.LEGS] for block in blocks))] += 1
    expected = Counter()
    for front, back in itertools.product(range(0, legs + 1, 2), repeat=2):
        if front + back <= legs:
            expected[tuple(sorted(filter(None, (front, back, legs + 2 - front - back))))] += 1
    assert found == expected
