"""Evicting and merging."""

import numpy as np
import pytest
from support import G

import hybrid
from hybrid.overflow import choosing
from hybrid.overflow.merging import Merger
from hybrid.overflow.piles import Piles


@pytest.fixture(scope="module")
def pure():
    return hybrid.count(13).run


@pytest.mark.parametrize(("files", "transaction", "threads"), [(1, 1 << 18, 1), (4, 200, 3), (16, 1 << 18, 2)])
def test_spilling_repeats_no_move_however_the_piles_are_kept(pure, monkeypatch, files, transaction, threads):
    monkeypatch.setattr(choosing, "files_per_lane", lambda allowance: files)
    monkeypatch.setattr(choosing, "transaction_bytes", lambda allowance: transaction)
    monkeypatch.setattr(choosing, "_THREADED_RECORDS", 1)
    result = hybrid.count(13, strategy="lmdb", max_states=500, threads=threads)
    assert result.G == G[:14] and result.run.peak_disk_bytes
    assert (result.run.moves, result.run.total_states) == (pure.moves, pure.total_states)


def test_a_pile_that_does_not_fit_is_split_and_repeats_no_move(monkeypatch):
    splits, split = [], Merger._split
    monkeypatch.setattr(Merger, "_split", lambda self, table: splits.append(table) or split(self, table))
    result = hybrid.count(13, method="chords", strategy="lmdb", max_states=4)
    assert result.G == G[:14] and splits and result.run.moves == hybrid.count(13, method="chords").run.moves


def test_the_disk_is_given_back_while_a_lane_is_read(monkeypatch):
    monkeypatch.setattr(choosing, "files_per_lane", lambda allowance: 4)
    tidy, early, left = Piles.tidy, [], []

    def watched(piles, name):
        before = piles.store.disk_bytes
        tidy(piles, name)
        more_of_lane = piles.records[name % piles._lanes :: piles._lanes].any()
        early.append(piles.store.disk_bytes < before and more_of_lane)
        left.append((piles.total, piles.store.disk_bytes))

    monkeypatch.setattr(Piles, "tidy", watched)
    hybrid.count(12, strategy="lmdb", max_states=250)
    assert any(early) and left[-1] == (0, 0)


def test_the_largest_tables_go_first_and_complete_ones_sooner():
    states = np.array([10, 100, 40, 90, 20])
    complete = np.array([False, False, True, False, False])
    assert choosing.to_evict(states, states, complete, used_bytes=4 * 130, threads=1).tolist() == [2, 1]
    assert choosing.to_evict(states, states, complete, used_bytes=0, threads=1).tolist() == [2]
