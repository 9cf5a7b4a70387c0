"""These tests cover bands, flypes and unrooting, and the count of all links, which uses all three."""

import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import GAMMA1, GAMMA2, published

from hybrid import IntegrityError
from hybrid.closed_knots.alone import ShapesAlone, all_links
from hybrid.closed_knots.bands import BY_LOOPS, Band, digits, divide, psi
from hybrid.closed_knots.flypes import atoms, pieces
from hybrid.closed_knots.orders import symmetric_part
from hybrid.closed_knots.shapes import PLAIN, SQUARES
from hybrid.closed_knots.unrooting import rings, unroot

SERIES = st.lists(st.integers(-9, 9), min_size=4, max_size=4).map(lambda terms: [0, *terms])


@given(st.lists(SERIES, min_size=9, max_size=9), st.sampled_from([0, 1, 3, BY_LOOPS]))
def test_bands_are_a_ring_with_inverses(parts, n):
    a, b, c = (Band(*parts[i : i + 3], n) for i in (0, 3, 6))
    assert (a * b) * c == a * (b * c)
    assert a * (b + c) == a * b + c * a
    assert (a.one() + a) * (a.one() + a).inverse() == a.one()


@given(st.lists(st.integers(-(2**120), 2**120).filter(bool), max_size=6))
def test_a_polynomial_is_the_digits_of_its_value(polynomial):
    value = sum(term * BY_LOOPS**power for power, term in enumerate(polynomial))
    assert digits(value) == polynomial
    assert digits(psi([0, value, 0], 2, BY_LOOPS)[2])[::2] == polynomial


def test_each_coefficient_must_divide():
    assert divide(4 + 8 * BY_LOOPS, 4, BY_LOOPS) == 1 + 2 * BY_LOOPS
    with pytest.raises(IntegrityError):
        divide(4 + BY_LOOPS, 4, BY_LOOPS)  # The value itself is a multiple of 4.


def only_plain(tangles):
    return {square: tangles if square == PLAIN else 0 * tangles for square in SQUARES}


def test_the_first_atoms_take_out_the_first_flypes():
    """With three crossings, a crossing can stand on either side of a clasp that lies across the band."""
    atom = atoms(only_plain(Band(GAMMA2[:4], GAMMA1[:4], GAMMA2[:4], 0)), flypes=True)[PLAIN]
    clasp = Band([0] * 4, [0] * 4, [0, 0, 1, 0], 0)
    assert atom.crossed[:3] == [0, 1, 0]
    assert atom.along == atom.across == [0, 0, 0, -1]
    assert pieces(only_plain(atom.crossing() + clasp), flypes=True)[PLAIN].across[:3] == [0, 0, 1]


def test_rings_of_two_kinds_of_beads_are_bracelets():
    """Two pieces that every symmetry fixes make the binary bracelets (OEIS A000029)."""
    beads = Band([0, 2, *[0] * 7], [0] * 9, [0] * 9, 1)
    assert rings(dict.fromkeys(SQUARES, beads), flypes=False) == [0, 0, 0, 4, 6, 8, 13, 18, 30]


@pytest.fixture(scope="module")
def alone():
    return symmetric_part(ShapesAlone(12, lambda order: None), 12, flypes=True, all_plain=True)


def test_shapes_alone_give_the_tangles_of_sundberg_and_thistlethwaite(alone):
    assert alone.tangles[PLAIN].crossed[1:12] == published("A047051.txt")[:11]


def test_every_published_count_of_all_links():
    assert all_links(24).every[1:] == published("A049344.txt")


@pytest.mark.parametrize("order", [3, 9])
def test_a_wrong_count_of_tangles_is_noticed(alone, order):
    plain = alone.tangles[PLAIN]
    wrong = [count + (p == order) for p, count in enumerate(plain.crossed)]
    with pytest.raises(IntegrityError):
        unroot(alone, dataclasses.replace(plain, crossed=wrong), flypes=True)
