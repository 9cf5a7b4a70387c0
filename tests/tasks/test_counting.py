"""Counts against the published tables, the closed formulas and the oracles, on every path through the engine."""

import collections
import functools
import math

import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GAMMA1, GAMMA2, TABLE_2, G, kinds, published, slow

import hybrid

REDUCTIONS = {"none": 10, "symmetry": 12, "full": 14}  # orders with about as many states


@functools.cache
def pure(job, order, reduce):
    return getattr(hybrid, job)(order, reduce=reduce, strategy="transfer").run


@pytest.mark.parametrize("p", [0, 1, 2, 19, pytest.param(22, marks=pytest.mark.slow)])
def test_table_1(p):
    result, table = hybrid.count(p), published("diagrams.csv")[: p + 1]
    assert [result.G, result.sigma1, result.sigma2] == [
        [int(row[c]) for row in table] for c in ("G", "Sigma1", "Sigma2")
    ]
    assert all(type(term) is int for term in result.G)


@pytest.mark.parametrize("reduce", REDUCTIONS)
def test_all_drawings_by_brute_force(reduce):
    curves, diagrams = hybrid.curves(4, reduce=reduce), hybrid.count(4, reduce=reduce)
    drawn = collections.Counter((n, *drawing) for n in range(5) for drawing in drawings(n))
    assert curves.counts == {(n - j, j): drawn[n, j, True] + drawn[n, j, False] for n in range(5) for j in range(n + 1)}
    assert diagrams.no_tadpoles == [drawn[n, 0, False] for n in range(5)]


@functools.cache
def drawings(vertices):
    return list(oracle.drawings(vertices))


def test_the_papers_algorithm_has_its_own_states():
    assert [hybrid.count(p, reduce="none").run.total_states for p in (12, 16)] == [27_949, 1_201_545]
    run = pure("count", 12, "none")
    assert (run.peak_live_states, run.moves) == (7_570, 95_177)


def test_all_reductions_leave_few_states():
    assert hybrid.count(20).run.total_states <= 1_250_000


@pytest.mark.parametrize(
    ("reduce", "threads", "more"),
    [
        *((reduce, 1, 0) for reduce in REDUCTIONS),
        ("none", 2, 1),
        ("symmetry", 2, 1),
        ("full", 5, 2),
        *slow(*((reduce, threads, 3) for reduce in REDUCTIONS for threads in (2, 5))),
    ],
)
@pytest.mark.parametrize(("strategy", "share"), [("transfer", 2), ("dfs", 0.65), ("lmdb", 0.3), ("auto", 0.7)])
def test_every_strategy_reduction_and_thread_count(strategy, share, reduce, threads, more):
    order = REDUCTIONS[reduce] + more  # large enough for several threads to have work
    states = int(share * pure("count", order, reduce).peak_live_states)
    result = hybrid.count(order, strategy=strategy, reduce=reduce, threads=threads, max_states=states)
    assert result.G == G[: order + 1]
    assert result.run.peak_ram_states <= states
    assert strategy == "auto" or set(kinds(result)) == {"transfer", strategy}


@pytest.mark.parametrize(("strategy", "threads"), [("auto", 2), *slow(("lmdb", 1))])
@pytest.mark.parametrize("reduce", ["none", "symmetry", *slow(("full",))])
@pytest.mark.parametrize("less", [3, pytest.param(1, marks=pytest.mark.slow)])
def test_a_sliver_of_the_peak_repeats_no_move(strategy, reduce, threads, less):
    order = REDUCTIONS[reduce] - less
    baseline = pure("count", order, reduce)
    states = max(baseline.peak_live_states // 100, 4)
    result = hybrid.count(order, strategy=strategy, reduce=reduce, threads=threads, max_states=states)
    assert result.G == G[: order + 1]
    assert (result.run.moves, result.run.total_states) == (baseline.moves, baseline.total_states)


@settings(max_examples=15)
@given(st.integers(0, 9), st.integers(0, 4), st.sampled_from(list(REDUCTIONS)), st.integers(4, 400), st.booleans())
def test_any_small_run(order, tangencies, reduce, states, check):
    order = min(order, 6) if tangencies else order
    counts = hybrid.curves(order, tangencies, reduce=reduce, max_states=states, check=check).counts
    assert counts == {(i, j): n for (i, j), n in TABLE_2.items() if i + j <= order and j <= tangencies}


def test_check_takes_another_route_with_a_spare_modulus():
    for reduce in ("symmetry", "full"):
        checked = hybrid.count(14, check=True, reduce=reduce)
        assert checked.G == G[:15] and len(checked.moduli) == 2
        assert checked.run.total_states != pure("count", 14, reduce).total_states


def test_table_2_and_the_closed_formulas():
    counts = hybrid.curves(13, 13).counts
    assert all(counts[entry] == count for entry, count in TABLE_2.items() if sum(entry) <= 13)
    catalan = [math.comb(2 * n, n) // (n + 1) for n in range(15)]
    assert all(counts[0, n] == catalan[n] * catalan[n + 1] for n in range(14))
    assert all(counts[1, n - 1] == n * counts[0, n] for n in range(1, 14))


def test_counts_with_tangencies_combine_two_moduli(monkeypatch):
    monkeypatch.setattr("hybrid.methods.arches.method.curves_bound", lambda crossings, tangencies: 2**70)
    result = hybrid.curves(10, 4)
    assert len(result.moduli) == 2
    assert result.counts == {(i, j): count for (i, j), count in TABLE_2.items() if i + j <= 10 and j <= 4}


@pytest.mark.slow
def test_counts_with_tangencies_take_a_second_modulus_when_the_bound_says_so():
    result = hybrid.curves(17, 4)
    assert len(result.moduli) == 2
    assert all(result.counts[i, j] == count for (i, j), count in TABLE_2.items() if i + j <= 17 and j <= 4)


@pytest.mark.parametrize("p", [0, 1, 2, 3, 4, 5, 15, pytest.param(17, marks=pytest.mark.slow)])
def test_table_3(p):
    result = hybrid.tangles(p)
    assert (result.gamma1, result.gamma2) == (GAMMA1[: p + 1], GAMMA2[: p + 1])
    assert result.total[p] == GAMMA1[p] + 2 * GAMMA2[p]


@pytest.mark.parametrize(
    ("reduce", "order"), [("none", 6), ("symmetry", 7), ("full", 8), *slow(("none", 9), ("symmetry", 11), ("full", 13))]
)
@pytest.mark.parametrize(("strategy", "share"), [("dfs", 0.8), ("lmdb", 0.1), ("auto", 0.2)])
def test_tangles_under_every_strategy(strategy, share, reduce, order):
    states = int(share * pure("tangles", order, reduce).peak_live_states)
    result = hybrid.tangles(order, strategy=strategy, reduce=reduce, max_states=states)
    assert (result.gamma1, result.gamma2) == (GAMMA1[: order + 1], GAMMA2[: order + 1])
    assert len(kinds(result)) > 1


def test_a_full_memo_costs_states_but_no_count(monkeypatch, caplog):
    roomy = pure("count", 16, "full")
    monkeypatch.setattr("hybrid.methods.arches.method.Arches._memo_bytes", lambda method, columns: 4096)
    result = hybrid.count(16)
    assert result.G == G[:17] and result.run.total_states > roomy.total_states
    assert caplog.text.count("the memo is full") == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: hybrid.count(-1),
        lambda: hybrid.count(2.5),
        lambda: hybrid.count(True),
        lambda: hybrid.count(99),
        lambda: hybrid.tangles(32, method="arches"),
        lambda: hybrid.curves(4, -1),
        lambda: hybrid.count(4, memory=1.5),
        lambda: hybrid.count(4, memory=512),
        lambda: hybrid.count(4, strategy="fast"),
        lambda: hybrid.count(4, treads=2),
        lambda: hybrid.profile(),
    ],
)
def test_bad_arguments_raise_input_errors(call):
    with pytest.raises(hybrid.InputError):
        call()


@pytest.mark.parametrize(
    "job",
    [
        ("count", 18),
        ("tangles", 14),
        ("curves", 11, 11),
        ("curves", 15, 2),
        *slow([("count", 22)], [("tangles", 17)], [("curves", 13, 13)], [("curves", 17, 2)]),
    ],
)
def test_the_memo_has_room_to_spare(between_rounds, job):
    used = []

    def look(run):
        used.append(run.transfer.rules.memo_use)

    between_rounds(lambda run: run.step == run.method.steps - 1, look)
    getattr(hybrid, job[0])(*job[1:])
    assert 0 < max(used) < 0.7
