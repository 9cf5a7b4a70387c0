"""These tests cover the switches between stages, runs that cannot fit, and the ledger."""

import functools
import logging
import re

import numpy as np
import pytest
from support import G, kinds, slow

import hybrid
from hybrid.dfs import Bridge


@pytest.fixture(scope="module")
def pure():
    return hybrid.count(17, strategy="transfer").run


def test_auto_bridges_a_modest_overshoot_and_says_why(pure, caplog):
    caplog.set_level(logging.INFO, "hybrid")
    result = hybrid.count(17, max_states=pure.peak_live_states * 7 // 10)
    assert result.G == G[:18] and kinds(result) == ["transfer", "dfs", "transfer"]
    assert [re.findall(r"(\w+ -> \w+): \w", line) for line in caplog.messages] == [
        ["transfer -> dfs"],
        ["dfs -> transfer"],
    ]
    steps = [step for stage in result.run.stages for step in range(stage.first_step, stage.last_step + 1)]
    assert steps == list(range(35)) and result.run.peak_disk_bytes == 0


def test_auto_spills_when_a_bridge_would_cost_too_much(pure):
    assert kinds(hybrid.count(15, max_states=hybrid.count(15).run.peak_live_states // 5))[:2] == ["transfer", "lmdb"]
    assert "dfs" not in kinds(hybrid.count(17, max_states=pure.peak_live_states * 7 // 10, bridge_cost=1))


def test_auto_only_hashes_when_that_fits(pure):
    assert kinds(hybrid.count(17, max_states=pure.peak_live_states * 3 // 2)) == ["transfer"]


def test_a_bridge_that_overflows_ends_in_lmdb(caplog):
    caplog.set_level(logging.INFO, "hybrid")
    result = hybrid.count(9, max_states=16, bridge_cost=1e30)
    assert result.G == G[:10] and kinds(result)[:3] == ["transfer", "dfs", "lmdb"]
    assert "dfs -> lmdb: the bridge hit the budget" in caplog.text


@pytest.mark.parametrize("depth", [2, *slow((1,), (3,))])
def test_a_bridge_may_overflow_at_any_depth(monkeypatch, depth):
    crowded = Bridge.is_crowded
    monkeypatch.setattr(Bridge, "is_crowded", lambda bridge, at=0: at < depth and crowded(bridge, at))
    result = hybrid.count(15, max_states=hybrid.count(15).run.peak_live_states // 5, bridge_cost=1e6)
    assert result.G == G[:16] and kinds(result)[:3] == ["transfer", "dfs", "lmdb"]


def test_auto_abandons_a_bridge_that_costs_far_more_than_forecast(pure, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "hybrid")
    monkeypatch.setattr("hybrid.budget.bridge_cost", lambda *_: 1.0)
    result = hybrid.count(17, max_states=pure.peak_live_states // 3, bridge_cost=1)
    assert result.G == G[:18] and "dfs -> lmdb: the bridge has cost" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("order", [18, pytest.param(20, marks=pytest.mark.slow)])
def test_a_bridge_with_half_the_memory_makes_few_extra_moves(order):
    pure = hybrid.count(order).run
    bridged = hybrid.count(order, strategy="dfs", max_states=pure.peak_live_states // 2)
    assert bridged.G == G[: order + 1] and bridged.run.moves <= 3.5 * pure.moves


def test_a_run_that_cannot_fit_keeps_its_orders_and_its_remedies_work():
    with pytest.raises(hybrid.DoesNotFit) as caught:
        hybrid.count(17, strategy="transfer", max_states=3000)
    partial = caught.value.partial
    assert not partial.complete and 5 < len(partial.G) < 17 and partial.G == G[: len(partial.G)]
    states, order = map(int, re.search(r"max_states=(\d+); order (\d+) would fit", str(caught.value)).groups())
    assert hybrid.count(17, strategy="transfer", max_states=states).complete
    assert hybrid.count(order, strategy="transfer", max_states=3000).complete


@pytest.mark.parametrize("states", [100, 10_000])
@pytest.mark.parametrize(
    ("job", "order"),
    [
        (functools.partial(hybrid.count, method="chords"), 21),
        *slow((hybrid.count, 18), (hybrid.tangles, 13), (hybrid.count, 19), (hybrid.count, 20), (hybrid.tangles, 14)),
    ],
)
def test_the_advised_max_states_is_enough_and_not_much_more(job, order, states):
    with pytest.raises(hybrid.DoesNotFit) as caught:
        job(order, strategy="transfer", max_states=states)
    advised = int(re.search(r"max_states=(\d+)", str(caught.value))[1])
    real = job(order, strategy="transfer", max_states=advised)
    assert real.complete
    with pytest.raises(hybrid.DoesNotFit):
        job(order, strategy="transfer", max_states=int(advised / 1.5))


def lose_a_table(run):
    tables = run.transfer.tables
    tables.queue(np.array([tables.counts.argmax()]), detach=True)


def lose_a_chunk(run):
    spilled, table = run._overflow.spilled, int(run._overflow.spilled.states.argmax())
    run._overflow.states -= int(spilled.states[table])
    spilled.states[table] = 0


@pytest.mark.parametrize(
    ("options", "when", "fault"),
    [
        ({}, lambda run: run.step == 15, lose_a_table),
        ({"check": True}, lambda run: run.step == 20, lose_a_table),
        (
            {"strategy": "dfs", "max_states": 1700},
            lambda run: run.stage == "dfs" and run.statistics.moves > 20_000,
            lose_a_table,
        ),
        ({"strategy": "lmdb", "max_states": 300}, lambda run: run.step == 15, lose_a_chunk),
    ],
)
def test_a_lost_state_is_an_error_and_not_a_count(between_rounds, options, when, fault):
    between_rounds(when, fault)
    with pytest.raises(hybrid.IntegrityError, match="ledger") as caught:
        hybrid.count(14, **options)
    assert caught.value.partial is None


@pytest.mark.parametrize("states", [4, 5, 7, 10, 16, 40])
@pytest.mark.parametrize("bridge_cost", [0, 1e30])
def test_auto_survives_any_squeeze(states, bridge_cost):
    assert hybrid.count(8, max_states=states, bridge_cost=bridge_cost).G == G[:9]
