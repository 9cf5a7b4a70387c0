"""These tests check hash tables, segments and their merges against a dictionary."""

import random

import numpy as np
import pytest
from table_model import Model

import hybrid
from hybrid.tables.chunks import DamagedChunk
from hybrid.tables.packers import THOROUGH
from hybrid.tables.packing import merge_segments, pack_table


@pytest.fixture(params=range(12))
def model(request):
    with Model(random.Random(request.param)) as model:
        yield model


def read_all(model, pages=10**6):
    found, tables = [], model.tables.of_step(0)
    while model.tables.packed_states:
        found += model.consume(
            model.transfer.packers.unpack(tables[model.tables.segments.number[tables] > 0], pages, {}).queue
        )
    while queue := model.transfer.take(tables):
        found += model.consume(queue)
    assert model.tables.states == model.tables.used_bytes == model.tables.pool.reserved == 0
    return sorted(found)


def test_slots_hold_each_state_once_and_come_back_through_chunks(model):
    model.fill(4000)
    assert model.tables.states == len({name[:2] for name in model.sums})
    assert sorted(model.decode(model.chunks_in_ram())) == model.expected()


def test_segments_merge_into_each_state_once_with_its_whole_weight(model):
    for _ in range(model.rng.choice([1, 2, 5])):
        model.fill()
        model.pack_all()
    model.fill()
    assert read_all(model) == model.expected()


def test_a_packed_table_appends_its_children_and_sorting_adds_them_up(model):
    model.names = model.rng.sample(model.names, 40)
    model.add([(*name, 0, 1) for name in model.names])
    model.pack_all()
    model.fill(3000)
    model.tables.shrink(model.tables.capacity_bytes - 2 * model.tables.used_bytes - (4 << 20))  # This moves pages.
    model.fill(3000)
    for table in np.flatnonzero(model.tables.pages).tolist():
        appends = model.method.partitions[table % model.tables.partitions].coefficients == 1
        assert model.tables.appends[table] == appends and (model.tables.counts[table] > 40) == appends
    assert model.added_up(model.decode(model.chunks_in_ram())) == model.expected() == read_all(model)


def test_more_segments_than_one_merge_can_read(model):
    model.names = model.rng.sample(model.names, 8)
    for _ in range(150):
        model.fill(12)
        model.pack_all()
    assert model.tables.segments.number.max() > 64 and read_all(model) == model.expected()


def test_a_merge_may_stop_after_any_batch_and_be_saved_there(model):
    model.names = [name for name in model.names if name[0] == 0]
    for _ in range(3):
        model.fill(4000)
        model.pack_all()
    found = []
    for _ in range(10):
        if len(packed := np.flatnonzero(model.tables.segments.number)):
            found += model.consume(model.transfer.packers.unpack(packed, 1, {}).queue)
    model.tables.shrink(model.tables.capacity_bytes - 2 * model.tables.used_bytes - (1 << 20))  # This moves pages.
    chunks = model.chunks_in_ram()
    assert model.added_up(found + model.decode(chunks)) == model.expected()
    assert sum(model.chunker.check(chunk).states for chunk in chunks) == model.tables.packed_states
    assert sorted(found + read_all(model, pages=1)) == model.expected()


def test_merging_leaves_one_copy_of_each_state(model):
    for _ in range(3):
        model.fill()
        model.pack_all()
    for table in np.flatnonzero(model.tables.segments.number).tolist():
        assert merge_segments(model.transfer.packers.each[0], table)
    assert model.tables.states == len({name[:2] for name, _ in model.expected()})
    assert sorted(model.decode(model.chunks_in_ram())) == model.expected()


def test_weights_that_cancel_leave_no_segment(model):
    model.fill()
    model.pack_all()
    model.add([(*name, -weight) for name, weight in model.sums.items()])
    model.pack_all()
    for table in np.flatnonzero(model.tables.segments.number).tolist():
        assert merge_segments(model.transfer.packers.each[0], table)
    assert model.tables.used_bytes == model.tables.states == 0


def test_a_segment_of_no_state_or_of_one(model):
    partition, key = model.names[1]
    model.add([(partition, key, 0, 5), (partition, key, 0, -5)])
    model.pack_all()
    assert model.tables.used_bytes == 0 and model.chunks_in_ram() == []
    model.add([(partition, key, 0, 1 - 2**200)])
    model.pack_all()
    assert model.tables.packed_states == 1 and read_all(model) == model.expected()


def test_packing_without_room_loses_nothing(model):
    model.fill(4000)
    model.pack_all()
    model.fill(4000)
    pool, limit, packer = model.tables.pool, model.tables.pool.limit, model.transfer.packers.each[0]
    for table in np.flatnonzero(model.tables.pages).tolist():
        pool.limit = limit
        pool.reserved = hoarded = model.tables.free_pages + pool.spare - model.rng.choice([0, 0, 1, 2])
        pack_table(packer, table), merge_segments(packer, table)
        assert pool.reserved == hoarded
    pool.reserved = 0
    model.transfer.packers.pack(limit, THOROUGH)
    assert read_all(model) == model.expected()


def test_a_truncated_or_flipped_chunk_is_refused(model):
    model.fill()
    for chunk in model.rng.choices(model.chunks_in_ram(), k=50):
        flipped = bytearray(chunk)
        flipped[model.rng.randrange(len(chunk))] ^= 1 << model.rng.randrange(8)
        for damaged in (flipped, chunk[: model.rng.randrange(len(chunk))], chunk + b"\0"):
            with pytest.raises(DamagedChunk):
                model.chunker.check(damaged)


def test_a_key_that_is_longer_than_its_partition_says_is_an_error():
    with Model(random.Random(0)) as model:
        number, partition = next(p for p in enumerate(model.method.partitions) if p[1].key_bits % 8 != 4)
        model.add([(number, 2 ** max(partition.key_bits, 6), 0, 1)])
        with pytest.raises(hybrid.IntegrityError, match="more bits"):
            model.pack_all()
