"""The engine with a method that lives in the tests. Its weights outgrow their slots, and then a word."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT
from toy import walks

import hybrid
from hybrid.run.execution import perform
from hybrid.settings import read_options
from hybrid.tables.sizes import COUNT, WIDE

ORDER = 24
EXPECTED = {(n,): math.comb(2 * n, n) ** 2 for n in range(ORDER + 1)}


def walk(**options):
    return perform(walks(ORDER), read_options(options))


@pytest.mark.parametrize(("states", "stages"), [(None, ["transfer"]), (150, ["transfer", "lmdb", "transfer"])])
def test_it_hashes_and_spills(between_rounds, states, stages):
    wide = []
    between_rounds(lambda run: run.transfer.tables.shards.headers[WIDE::2, COUNT].any(), wide.append)
    outcome = walk(strategy="lmdb", max_states=states)
    assert outcome.counts.terms == EXPECTED and EXPECTED[ORDER,] > 2**64 and wide
    assert [stage.kind for stage in outcome.record.stages] == stages


def test_it_bridges():
    """A short walk, since recursion costs four times as much for each step that does not merge."""
    outcome = perform(walks(8), read_options({"strategy": "dfs", "max_states": 170}))
    assert outcome.counts.terms == {(n,): EXPECTED[n,] for n in range(9)}
    assert [stage.kind for stage in outcome.record.stages] == ["transfer", "dfs", "transfer"]


def test_it_resumes(between_rounds):
    between_rounds(lambda run: run.step == 33 and run.stage == "lmdb")
    first = walk(checkpoint="ck", strategy="lmdb", max_states=150)
    assert isinstance(first.error, hybrid.Stopped) and first.counts.order == 16
    second = walk(checkpoint="ck")
    assert second.counts.terms == EXPECTED and second.record.legs == 2


def test_wide_weights_travel_between_ranks_and_to_their_disks():
    program = (
        "import toy; from hybrid.run.execution import perform; from hybrid.settings import read_options;"
        f"o = perform(toy.walks({ORDER}), read_options(dict(mpi=True, max_states=200)));"
        f"assert o.counts.terms == {EXPECTED} and o.record.bytes_sent and o.record.peak_disk_bytes"
    )
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", program]
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "tests")))
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": paths}, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr


def test_a_child_without_a_partition_is_an_error_and_not_a_count():
    method = walks(4)
    del method.partitions[-1]
    with pytest.raises(hybrid.IntegrityError, match="no place"):
        perform(method, read_options({}))
