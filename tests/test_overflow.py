"""These tests evict tables to the store and load them again, against a dictionary and against pure runs."""

import random

import pytest
from support import G
from table_model import Model

import hybrid
from hybrid.overflow import Overflow


@pytest.fixture(params=range(6))
def spilled(request, monkeypatch):
    rng = random.Random(request.param)
    monkeypatch.setattr(Overflow, "_files_per_partition", lambda *_: rng.choice([1, 2, 8]))
    with Model(rng, keys=100).with_overflow() as model:
        for turn in range(4):
            model.fill(500)
            if turn == 1:
                model.transfer.take(model.tables.of_step(0))
            if turn == 2:
                model.pack_all()
            while model.overflow.evict():
                pass
        assert model.tables.states == 0
        yield model


def load_all(model):
    found, tables = [], model.tables.of_step(0)
    while True:
        on_disk = model.overflow.spilled.states[tables] > 0
        if not (queue := model.transfer.take(tables[~on_disk])) and not on_disk.any():
            return sorted(found)
        found += model.consume(queue or model.overflow.take(tables[on_disk]))


def test_each_state_comes_back_once_with_its_whole_weight(spilled):
    spilled.fill(500)
    assert load_all(spilled) == spilled.expected()
    assert spilled.overflow.states == spilled.overflow.store.disk_bytes == 0


def test_the_chunks_for_a_checkpoint_add_up_to_the_same(spilled):
    on_disk = spilled.overflow.spilled
    chunks = [bytes(chunk) for partition in on_disk.partitions() for _, chunk in on_disk.changes(partition, True)]
    assert spilled.added_up(spilled.decode(chunks)) == spilled.expected()


@pytest.mark.parametrize("seed", range(3))
def test_a_table_that_is_larger_than_ram_is_merged_in_parts(seed, monkeypatch):
    parts, limit = [], Overflow._limit_leftovers
    monkeypatch.setattr(Overflow, "_limit_leftovers", lambda *args: parts.append(args[1]) or limit(*args))
    with Model(random.Random(seed), keys=60, max_states=4).with_overflow() as model:
        widest = max(model.names, key=lambda name: name[1])[0]
        model.names = [name for name in model.names if name[0] == widest]
        model.fill(400)
        assert load_all(model) == model.expected()
        assert model.transfer.peak_held <= 4 and len(parts) > len(set(parts))


@pytest.mark.parametrize(("method", "order", "states"), [("arches", 13, 600), ("chords", 11, 4)])
def test_spilling_repeats_no_move(method, order, states):
    pure = hybrid.count(order, method=method).run
    result = hybrid.count(order, method=method, strategy="lmdb", max_states=states, threads=3)
    assert result.G == G[: order + 1] and result.run.peak_disk_bytes
    assert (result.run.moves, result.run.total_states) == (pure.moves, pure.total_states)
