"""A state may be a row of cells, and a problem may have parameters. One kernel serves all their values."""

import functools
import json
import random

import own_problems as own
import pytest

import hybrid
from hybrid import Child, Total, transfer_matrix
from hybrid.custom.job import Run
from hybrid.settings import read_options

A007764 = [1, 2, 12, 184, 8512, 1262816, 575780564]


@pytest.mark.slow
def test_rook_paths():
    rooks = own.example("rooks")
    assert [rooks.plain(n)[0] for n in range(5)] == A007764[:5]
    assert [rooks.run(n).totals[0] for n in (0, 1, 6)] == [1, 2, A007764[6]]


@functools.cache
def ranges(n, step, seed):
    """Some fields of any kind are followed by like ones, which may be constant or may pass the key's first word."""
    chance = random.Random(f"{seed} {step}")
    kinds = [range(4), range(-3, 4), range(5, 6), range(-9, 20, 3), range(2**8)]
    first = chance.randrange(min(n, 3) + 2)
    return [chance.choice(kinds) for _ in range(first)] + [chance.choice(kinds)] * (n + 1 - first)


@functools.cache
def values(n, seed):
    return [[tuple(field) for field in ranges(n, step, seed)] for step in range(6)]


@transfer_matrix(
    start=lambda n, seed: [[field[-1] for field in ranges(n, 0, seed)]],
    steps=lambda n: 5,
    fields=lambda n, step, seed: ranges(n, step, seed),
)
def mixing(n, step, head, *cells, seed, jumps=(1, 2), mistake=0):
    yield Total(step, weight=head + sum(at * cell for at, cell in enumerate(cells, 2)))
    for jump in jumps:
        child = [head, *cells]
        for at, allowed in enumerate(values(n, seed)[step + 1]):
            child[at] = allowed[(child[at - 1] + jump * child[at]) % len(allowed)]
        if mistake == 1:
            child[-1] = values(n, seed)[step + 1][-1][0] - 1
        elif mistake == 2:
            child[-1] = values(n, seed)[step + 1][-1][-1] + 1
        yield Child(child[: n + 1 - (mistake == 3)], weight=jump)


def test_random_rows_agree_with_plain():
    for seed in range(12):
        n, params = (0, 1, 5, 14)[seed % 4], {"seed": seed, "jumps": [1, 2, 3][: 1 + seed % 3]}
        assert mixing.run(n, params=params, threads=1).totals == mixing.plain(n, params=params)


@pytest.mark.parametrize(
    ("mistake", "cause"), [(1, r"where cells\[3\] is in"), (2, r"where cells\[3\] is in"), (3, "give an int for each")]
)
def test_the_kernel_finds_a_bad_row(blind, mistake, cause):
    for seed in range(3):
        with pytest.raises(hybrid.InputError, match=rf"at step 0 of n=4, .*{cause}"):
            mixing.run(4, params={"seed": seed, "mistake": mistake}, threads=1)


def test_parameters_are_saved_and_passed_to_fresh_processes(cli):
    words = ["--param", "seed=3", "--param", "jumps=(2, 3)", "--format", "json"]
    code, out, _ = cli("run", f"{__file__}:mixing", 2, *words)
    result, params = json.loads(out), {"seed": 3, "jumps": [2, 3], "mistake": 0}
    assert code == 0 and result["settings"]["params"] == params
    assert list(map(int, result["series"]["totals"])) == mixing.plain(2, params=params)
    job = Run(2, mixing, params=params)
    job.method(read_options({}))
    code, out, _ = cli(*job.words(), "--format", "json")
    assert code == 0 and f"--digest={result['settings']['digest']}" in job.words()
    assert json.loads(out)["series"] == result["series"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "the parameter seed of mixing has no value"),
        (["seed=1", "rows=2"], "has no parameter 'rows': give one of seed, jumps, mistake"),
        (["seed=1", "seed=2"], "given twice"),
        (["seed"], "cannot read the parameter 'seed'"),
        (["seed=__import__('os')"], "cannot read the parameter"),
        (["seed=1.5"], "the parameter seed holds 1.5"),
        ([f"seed={2**63}"], "an int of 64 bits"),
    ],
)
def test_a_bad_parameter_gets_one_line(cli, words, cause):
    code, out, err = cli("run", f"{__file__}:mixing", 2, *(f"--param={word}" for word in words))
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err
