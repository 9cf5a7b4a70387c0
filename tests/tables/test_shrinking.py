"""Moving pages in the middle of a run changes no count."""

import pytest
from support import G

import hybrid
from hybrid.run.attempt import Attempt


@pytest.mark.parametrize("strategy", ["dfs", "lmdb"])
def test_the_tables_and_queues_survive_being_moved_down_at_every_pause(monkeypatch, strategy):
    pause, moved = Attempt.measure, []

    def packing(run, step, busy, shares):
        tables, pool = run.transfer.tables, run.transfer.tables.pool
        if used := pool.touched - pool.free:
            top, limit = pool.touched, pool.limit
            tables.shrink(tables.capacity_bytes)
            assert (pool.limit, pool.touched, pool.free) == (used, used, 0)
            assert not pool.memory[(used + 20) * pool.page_bytes : top * pool.page_bytes].any()  # They went back.
            pool.limit = limit
            moved.append(top > used and bool(tables.queues))
        return pause(run, step, busy, shares)

    monkeypatch.setattr(Attempt, "measure", packing)
    assert hybrid.count(10, reduce="none", strategy=strategy, max_states=1000).G == G[:11] and any(moved)
