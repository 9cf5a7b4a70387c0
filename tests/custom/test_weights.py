"""Polynomial weights and counts of thousands of bits agree with formulas and with the interpreter."""

import itertools
import math
import random
from pathlib import Path

import own_problems as own
import pytest
from own_problems import scrambled, set_case
from support import ROOT, kinds

import hybrid
from hybrid import Child, Total, transfer_matrix

INDEPENDENT = ROOT / "examples" / "independent.py"


def independent_sets(n):
    """Count them by size from whole rows, which shares nothing with the example."""
    rows = [row for row in range(2**n) if not row & row >> 1]
    counts = {(0, 0): 1}
    for _ in range(n):
        following = {}
        for ((last, size), count), row in itertools.product(counts.items(), rows):
            if not last & row:
                following[row, size + row.bit_count()] = following.get((row, size + row.bit_count()), 0) + count
        counts = following
    return [sum(count for (_, size), count in counts.items() if size == k) for k in range((n * n + 1) // 2 + 1)]


@pytest.mark.parametrize(
    ("n", "options", "stage"),
    [
        (8, {"threads": 1}, "transfer"),
        (8, {"threads": 2, "check": True}, "transfer"),
        (7, {"strategy": "lmdb", "max_states": 40}, "lmdb"),
        (6, {"bridge_steps": (20, 26)}, "dfs"),
        (6, {"bridge_steps": (20, 26), "merge": False}, "dfs"),
    ],
)
def test_a_generating_function_by_every_stage(n, options, stage):
    result = own.example("independent").run(n, **options)
    assert result.series == {"total_0": independent_sets(n)} and stage in kinds(result)


def test_a_generating_function_resumes_with_the_blocks_that_it_was_saved_in(between_rounds):
    problem = own.example("independent")
    between_rounds(lambda run: run.step == 40)
    with pytest.raises(hybrid.Stopped):
        problem.run(8, checkpoint="ck", bits=150)
    result = problem.run(8, checkpoint="ck")
    assert result.totals == [independent_sets(8)] and result.run.legs == 2 and len(set(result.moduli)) == 3


LARGEST = 2**63 - 1


def random_starts(n):
    chance = random.Random(n)
    for number in range(5):
        weight = chance.randrange(-(2**70), 2**70)
        yield Child(chance.randrange(6), weight=weight, step=chance.randrange(2), power=number * chance.randrange(3))


@transfer_matrix(
    start=random_starts,
    steps=lambda n: 14,
    fields=lambda n, step: [range(6)],
    totals=lambda n: 3,
    degree=lambda n: (0, 1, 5, 31, 32, 90)[n % 6],
)
def with_powers(n, step, x):
    """n is the seed. At n = 100 a power is negative."""
    chance = scrambled(scrambled(n, step), x)
    for _ in range(3):
        chance = scrambled(chance, 7)
        factor = (1, 1, -1, 0, 5, -(2**62))[chance // 5 % (6 if n % 4 else 3)]
        power = (0, 0, 1, 2, 3, 17, LARGEST)[chance // 31 % 7] - (n == 100)
        yield Child(chance % 6, weight=factor, power=power, step=step + 1 + chance // 1000 % 2)
        yield Total(chance // 7 % 3, weight=factor, power=chance // 11 % 4)


@pytest.mark.parametrize("seed", range(12))
def test_random_polynomials_agree_with_plain(seed):
    options = {"strategy": "lmdb", "max_states": 8} if seed % 5 == 4 else {}
    assert with_powers.run(seed, **options).totals == with_powers.plain(seed)


def test_a_power_must_not_be_negative_and_needs_a_degree(blind):
    without_degree = transfer_matrix(start=lambda n: [0], steps=lambda n: 14, fields=lambda n, step: [range(6)])
    for problem, n, cause in (
        (with_powers, 100, "the power of the child is -1"),
        (without_degree(with_powers._definition.moves), 1, "has a power, but the weights are ints: add `degree="),
    ):
        for count in (problem.plain, problem.run):
            with pytest.raises(hybrid.InputError, match=cause):
                count(n)


def test_polynomials_are_saved_and_read_back(cli):
    result = with_powers.run(3)
    result.save("r.json")
    assert hybrid.load_result("r.json").totals == result.totals and min(result.totals[2]) < 0
    assert cli("show", "r.json", "--format", "bfile")[1].split()[1::2] == list(map(str, result.totals[0]))
    assert cli("show", "r.json", "--format", "csv", "--series", "total_2")[1].startswith("k,total_2\n0,")


def test_a_mistyped_series_is_refused_before_the_run(cli):
    code, _, err = cli("run", INDEPENDENT, 3, "--series", "total_1", "--checkpoint", "ck")
    assert code == 2 and "choose one of total_0" in err and not Path("ck").exists()
    assert cli("run", INDEPENDENT, 2, "--series", "total_0", "--format", "bfile")[1] == "0 1\n1 4\n2 2\n"


@pytest.mark.parametrize("options", [{}, {"bits": 300}, {"check": True}])
def test_counts_of_thousands_of_bits(options):
    """With too few bits, the run notices and takes more moduli."""
    set_case([(own.GROWS, -(3**30))], [range(16), range(-(3**30), 1 - 3**30)], steps=60, totals=60)
    assert own.by_kind.run(0, **options).totals == [(-(3**30)) ** step for step in range(60)]


def test_many_moduli_through_the_store_and_a_checkpoint(between_rounds):
    walks = own.example("walks")
    between_rounds(lambda run: run.step == 30)
    with pytest.raises(hybrid.Stopped):
        walks.run(24, bits=2000, strategy="lmdb", max_states=200, checkpoint="ck")
    result = walks.run(24, checkpoint="ck")
    assert result.totals[:25] == [math.comb(2 * i, i) ** 2 for i in range(25)] and len(result.moduli) == 32
