import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TABLE_2, G, published

from hybrid import IntegrityError
from hybrid.interface.method import MODULI
from hybrid.interface.problem import Problem
from hybrid.methods.arches.method import Arches
from hybrid.series.diagrams import all_series, diagrams_from_sigma2, sigma2
from hybrid.series.flypes import tangle_series
from hybrid.series.moduli import Moduli, curves_bound, sigma2_bound


def moduli_for(problem):
    return Arches(problem).moduli


def exact_counts(problem, totals):
    return Arches(problem).counts(totals, 2 * problem.order + 1).terms


def residues(problem):
    return [[G[p] % modulus for modulus in moduli_for(problem)] for p in range(problem.order + 1)]


def test_table_1_follows_from_its_first_column():
    series, table = all_series(G[:23]), published("diagrams.csv")
    assert series["sigma1"] == [int(row["Sigma1"]) for row in table]
    assert series["sigma2"] == [int(row["Sigma2"]) for row in table]


@given(st.lists(st.integers(-(10**30), 10**30), max_size=9))
def test_g_and_sigma2_determine_each_other(terms):
    assert diagrams_from_sigma2(sigma2([1, *terms])) == [1, *terms]


@given(st.integers(0, math.prod(MODULI[:3]) - 1))
def test_residues_combine(number):
    assert Moduli(number, spare=True).combine([number % modulus for modulus in MODULI]) == number


def test_the_bounds_hold_for_all_published_counts():
    assert all(term <= sigma2_bound(p) for p, term in enumerate(sigma2(G)))
    assert all(count <= curves_bound(*entry) for entry, count in TABLE_2.items())


def test_the_moduli_suffice_up_to_the_limit():
    assert all(math.gcd(a, b) == 1 for a, b in itertools.combinations(MODULI, 2))
    assert [len(moduli_for(Problem("count", p))) for p in (0, 28, 29, 32)] == [1, 1, 2, 2]
    widest = moduli_for(Problem("curves", 32, 32, check=True))
    assert math.prod(widest[:-1]) > max(curves_bound(32 - j, j) for j in range(32 + 1))


def test_one_word_gives_counts_far_past_it():
    problem = Problem("count", 27)
    assert G[27] > 2**80 and list(exact_counts(problem, residues(problem)).values()) == G


@pytest.mark.parametrize(("check", "column", "error"), [(True, 1, 1), (True, 0, 1), (False, 0, 2**62)])
def test_a_damaged_residue_is_caught(check, column, error):
    problem = Problem("count", 20, check=check)
    damaged = residues(problem)
    damaged[20][column] ^= error
    with pytest.raises(IntegrityError):
        exact_counts(problem, damaged)


def test_the_papers_wrong_tangle_counts_come_from_one_missing_entry():
    assert [tangle_series(TABLE_2, 19)[name][p] for name, p in (("gamma1", 18), ("gamma2", 19))] == [
        2105616701,
        12300901598,
    ]
    whole = tangle_series({**TABLE_2, (0, 7): 613470, (1, 7): 8 * 1430 * 4862}, 19)
    assert (whole["gamma1"][18], whole["gamma2"][19]) == (2105923436, 12300594863)


def test_an_inexact_division_fails_loudly():
    with pytest.raises(IntegrityError, match="not a whole number"):
        tangle_series({**TABLE_2, (3, 1): TABLE_2[3, 1] + 1}, 8)
