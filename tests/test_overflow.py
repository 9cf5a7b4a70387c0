"""Evicting and merging."""

import signal
import types

import numpy as np
import pytest
from support import G

import hybrid
from hybrid.store import choosing
from hybrid.store.merging import Merger
from hybrid.store.piles import Piles
from hybrid.tables.hashing import insert


@pytest.fixture(scope="module")
def pure():
    return hybrid.count(13).run


@pytest.mark.parametrize(("files", "crate", "threads"), [(1, 1 << 18, 1), (4, 200, 3), (16, 1 << 18, 2)])
def test_spilling_repeats_no_move_however_the_piles_are_kept(pure, monkeypatch, files, crate, threads):
    monkeypatch.setattr(choosing, "files_per_partition", lambda *_: files)
    monkeypatch.setattr(choosing, "crate_bytes", lambda budget: crate)
    monkeypatch.setattr(choosing, "_THREADED_RECORDS", 1)
    result = hybrid.count(13, strategy="lmdb", max_states=500, threads=threads)
    assert result.G == G[:14] and result.run.peak_disk_bytes
    assert (result.run.moves, result.run.total_states) == (pure.moves, pure.total_states)


def test_a_pile_that_does_not_fit_is_split_and_repeats_no_move(monkeypatch):
    splits, split = [], Merger._split
    monkeypatch.setattr(Merger, "_split", lambda self, table: splits.append(table) or split(self, table))
    result = hybrid.count(13, method="chords", strategy="lmdb", max_states=4)
    assert result.G == G[:14] and splits and result.run.moves == hybrid.count(13, method="chords").run.moves


def test_the_disk_is_given_back_while_a_partition_is_read(monkeypatch):
    monkeypatch.setattr(choosing, "files_per_partition", lambda *_: 4)
    tidy, early, left = Piles.tidy, [], []

    def watched(piles, name):
        before = piles.store.disk_bytes
        tidy(piles, name)
        more_of_partition = piles.records[name % piles._partitions :: piles._partitions].any()
        early.append(piles.store.disk_bytes < before and more_of_partition)
        left.append((piles.total, piles.store.disk_bytes))

    monkeypatch.setattr(Piles, "tidy", watched)
    hybrid.count(12, strategy="lmdb", max_states=250)
    assert any(early) and left[-1] == (0, 0)


def test_the_fullest_files_go_first_and_complete_tables_sooner():
    states, files = np.array([60, 100, 40, 90, 50]), np.array([0, 1, 2, 3, 0])
    complete = np.array([False, False, True, False, False])
    assert choosing.to_evict(states, states, complete, files, wanted_bytes=130).tolist() == [2, 0, 4]
    assert choosing.to_evict(states, states, complete, files, wanted_bytes=0).tolist() == [2]


def test_piles_come_back_from_a_file_for_each_thread():
    budget = types.SimpleNamespace(disk_threads=2, rough_states=55 * choosing._MERGED_SHARE)
    files = np.repeat([0, 7, 14, 21], 3)
    assert choosing.to_merge(budget, np.full(12, 10), files).tolist() == [0, 1, 3, 4]
    assert choosing.to_merge(budget, np.full(12, 1000), files).tolist() == [0, 3]
    assert choosing.to_merge(budget, np.full(12, 1), files).tolist() == list(range(12))


def test_a_frame_is_evicted_when_the_tables_have_pages_but_no_state(between_rounds):
    """Evicting only those tables would make no room for a state, and the run would never go on."""

    def evict(run):
        tables, overflow = run.transfer.tables, run._overflow
        while tables.counts.any():
            overflow.evict(run.step)
        tables.shards.vacancies[0], worker = 0, run.transfer.workers[0]
        worker.out.rows[0] = 0
        assert insert(tables.shards, worker.inserter, worker.out, 0, 1, 0) == 0 and tables.pages.any()
        held = tables.states
        assert overflow.evict(run.step) and tables.states < held
        signal.raise_signal(signal.SIGTERM)

    between_rounds(lambda run: run.transfer.tables.frames, evict)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(10, strategy="lmdb", max_states=100)
