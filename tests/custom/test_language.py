"""A compiled function gives what the interpreter gives, or an error."""

import itertools
import random
import runpy
from pathlib import Path

import own_problems as own
import pytest
from own_problems import EDGES, set_case
from random_programs import random_problem
from support import slow

import hybrid

PAIRS = list(itertools.product(range(len(EDGES)), repeat=2))


def in_python(number, first, second):
    """Return Python's answer, or None if that is no int of 64 bits."""
    a, b = EDGES[first], EDGES[second]
    if b > 65 and ((number == 5 and a) or (number == 7 and abs(a) > 1)):  # This is too large to work out.
        return None
    try:
        answer = own.operation(number, a, b)
    except (ZeroDivisionError, ValueError):
        return None
    return answer if isinstance(answer, int) and -(2**63) <= answer < 2**63 else None


def calculate(number, pairs):
    set_case([(number, *pair) for pair in pairs], [range(own.OPERATIONS), *[range(len(EDGES))] * 2], 1, len(PAIRS))
    return own.arithmetic.run(0, bits=100).totals


@pytest.mark.parametrize("number", range(own.OPERATIONS))
def test_arithmetic_that_fits_is_pythons(blind, number):
    answers = {pair: in_python(number, *pair) for pair in PAIRS}
    fitting = [pair for pair in PAIRS if answers[pair] is not None]
    assert calculate(number, fitting) == [answers[pair] or 0 for pair in PAIRS]


@pytest.mark.parametrize(
    ("number", "a", "b", "cause"),
    [
        (0, 2**62, 2**62, "past the 64 bits"),
        (1, -2, 2**63 - 1, "past the 64 bits"),
        (2, 3_037_000_500, 3_037_000_500, "past the 64 bits"),
        (3, -(2**63), -1, "past the 64 bits"),
        (3, 1, 0, "ZeroDivisionError"),
        (4, 1, 0, "ZeroDivisionError"),
        (5, 1, 63, "past the 64 bits"),
        (5, -1, 64, "past the 64 bits"),
        (5, 0, -1, "negative shift"),
        (6, 1, -1, "negative shift"),
        (7, 2, 63, "past the 64 bits"),
        (7, 2, -1, "fraction"),
        (8, -(2**63), 0, "past the 64 bits"),
        (9, -(2**63), 0, "past the 64 bits"),
    ],
)
def test_other_arithmetic_is_an_error(blind, number, a, b, cause):
    with pytest.raises(hybrid.InputError, match=rf"own_problems.py:\d+: at step 0 .* \(number={number}, .*{cause}"):
        calculate(number, [(EDGES.index(a), EDGES.index(b))])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
def test_all_other_arithmetic_is_an_error(blind, number):
    for pair in PAIRS:
        if in_python(number, *pair) is None:
            with pytest.raises(hybrid.InputError):
                calculate(number, [pair])


def test_tuples_loops_constants_and_helpers_are_pythons():
    """The start states have random weights, so that no two errors cancel."""
    chance, fields = random.Random(1), [range(-6, 9)] * 2
    starts = [hybrid.Child(state, weight=chance.getrandbits(60)) for state in itertools.product(*fields)]
    set_case(starts, fields, totals=10)
    expected = own.language.plain(0)
    assert own.language.run(0).totals == expected and all(expected)


@pytest.mark.parametrize(("first", "last"), [(1, 10), *slow((11, 120))])
def test_random_problems_agree_with_plain(first, last):
    options = [{}, {"strategy": "lmdb", "max_states": 60}, {"threads": 1, "check": True}]
    results = {seed: own.at_random.run(seed, **options[seed % 3]) for seed in range(first, last + 1)}
    assert {seed: result.totals for seed, result in results.items()} == {s: own.at_random.plain(s) for s in results}
    assert {len(result.moduli) for result in results.values()} == {1, 2, 3, 4}
    assert any(total < -(2**64) for result in results.values() for total in result.totals)


@pytest.mark.parametrize(("seed", "size"), [(3, 1), *slow(*((seed, 2) for seed in range(10)))])
def test_random_programs_agree_with_plain(seed, size):
    Path("own.py").write_text(random_problem(seed, blocks=size, depth=size))
    problem, chance, fields = runpy.run_path("own.py")["own"], random.Random(seed), [range(-9, 9)] * 2
    set_case([hybrid.Child(state, weight=chance.getrandbits(60)) for state in itertools.product(*fields)], fields, 1, 3)
    assert problem.run(3).totals == problem.plain(3)
