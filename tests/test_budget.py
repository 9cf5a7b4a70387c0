"""These tests check the cap against the system's own high-water mark."""

import functools
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COMMAND, G, kinds, run, slow

import hybrid
from hybrid.interface.problem import METHODS
from hybrid.run import caps
from hybrid.run.attempt import Attempt
from hybrid.system import machine
from hybrid.system.mapping import Mappings
from hybrid.system.sizes import MIB, parse_duration, parse_size, size_flag
from hybrid.tables.sizes import NARROW, peak_slot_bytes, slot_bytes

# A child's ru_maxrss starts from its parent's size, so a small process stands between pytest and the run.
MEASURE = (
    "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr); sys.exit(code)"
)


def measured(*command, **options):
    done = subprocess.run(
        [sys.executable, "-c", MEASURE, *map(str, command)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, int(done.stderr.split()[-1]) * 1024


def min_cap(*words, **options):
    refusal = run(*words, "--memory=20M", **options)
    assert refusal.returncode == 2
    return parse_size(re.search(r"(?:at least|a cap of) (\w+)", refusal.stderr)[1], "")


@pytest.mark.parametrize(
    ("job", "stage"),
    [
        ("count 17 --reduce=none --strategy=lmdb --threads=64 --checkpoint=ck --checkpoint-every=2", "lmdb"),
        *slow(("count 24 --strategy=lmdb --method=chords --threads=64 --checkpoint=ck --checkpoint-every=1", "lmdb")),
        ("count 14 --reduce=none --strategy=dfs --max-states=40000", "dfs"),
        ("tangles 9 --method=faces", "transfer"),
        ("count 5 --plot=run.pdf", "transfer"),
        *slow(("count 22 --strategy=lmdb --threads=64 --check", "lmdb"), ("links 27 --strategy=lmdb", "lmdb")),
    ],
)
def test_the_least_cap_that_is_named_works_and_holds(job, stage):
    least = min_cap(*job.split())
    output, peak = measured(*COMMAND, *job.split(), f"--memory={least}B", "--format=json", "--quiet")
    result = json.loads(output)
    assert stage in [stage["kind"] for stage in result["run"]["stages"]] and peak <= least
    if job.startswith("count"):
        assert result["series"]["G"][-1] == str(G[int(job.split()[1])])
    if "--plot" in job:
        assert Path("run.pdf").exists()
    else:
        assert 0.9 * peak < result["run"]["peak_rss_bytes"]


@pytest.mark.parametrize(
    "job",
    [
        pytest.param("count 18 --reduce=none", marks=pytest.mark.slow),
        pytest.param("curves 15 --tangencies=5 --check", marks=pytest.mark.slow),
        pytest.param("count 17 --reduce=none", marks=pytest.mark.slow),
        "links 27",
        pytest.param("tangles 27 --method=faces", marks=pytest.mark.slow),
        pytest.param("tangles 23 --loops", marks=pytest.mark.slow),
        pytest.param("curves 22 --method=faces", marks=pytest.mark.slow),
        pytest.param("count 23", marks=pytest.mark.slow),
    ],
)
def test_the_advised_cap_is_enough_for_a_pure_run(job):
    words = [*job.split(), "--strategy=transfer"]
    failed = run(*words, f"--memory={min_cap(*words)}B")
    assert failed.returncode == 3
    assert run(*words, "--memory", re.search(r"give --memory (\w+)", failed.stderr)[1]).returncode == 0


@pytest.mark.parametrize("method", ["chords", "faces"])
@pytest.mark.parametrize(
    ("job", "order", "options"),
    [("count", 22, {}), ("links", 22, {}), ("tangles", 21, {}), ("tangles", 19, {"loops": True}), ("curves", 16, {})],
)
def test_the_size_of_a_state_at_the_peak_is_foreseen(monkeypatch, method, job, order, options):
    """Weights that are vectors are longer in the later partitions, which hold many of the states at the peak."""
    advance, loads = Attempt.begin_step, []

    def measuring(run):
        partitions, columns = run.method.partitions, len(run.method.moduli)
        if run.resources.observe:
            counts = run.transfer.tables.partition_counts(np.arange(len(partitions)))
            held = sum(
                count * slot_bytes(partition, NARROW, columns)
                for count, partition in zip(counts, partitions, strict=True)
            )
            loads.append((held, counts.sum(), peak_slot_bytes(run.method, NARROW)))
        advance(run)

    monkeypatch.setattr(Attempt, "begin_step", measuring)
    getattr(hybrid, job)(order, method=method, **options)
    held, states, foreseen = map(max, zip(*loads, strict=True))
    assert held / states == pytest.approx(foreseen, rel=0.2)


def test_a_pure_run_packs_to_fit_and_repeats_no_move():
    job = ["count", "16", "--reduce=none", "--strategy=transfer", "--format=json", "--profile=profile.json"]
    loose = json.loads(run(*job).stdout)["run"]
    assert not any(step["packed_bytes"] for step in json.loads(Path("profile.json").read_text())["runs"][0]["steps"])
    cap = min_cap(*job) + loose["peak_table_bytes"] // 3
    output, peak = measured(*COMMAND, *job, f"--memory={cap}B")
    tight = json.loads(output)
    assert tight["series"]["G"][-1] == str(G[16]) and peak <= cap and tight["run"]["moves"] == loose["moves"]
    assert any(step["packed_bytes"] for step in json.loads(Path("profile.json").read_text())["runs"][0]["steps"])


def test_the_cap_holds_in_a_busy_process_over_repeated_calls():
    program = f"""
import hybrid
ballast = b"x" * (100 << 20)
for strategy in ["lmdb", "transfer", "auto", "lmdb"]:
    assert hybrid.count(16, memory="156M", strategy=strategy, threads=64).G[16] == {G[16]}
spilled = hybrid.count(16, memory="156M", strategy="lmdb", reduce="none", check=True, max_states=200_000)
assert spilled.run.peak_disk_bytes
"""
    assert measured(sys.executable, "-c", program)[1] <= 156 * MIB


def test_the_pool_gives_way_when_something_else_grows(between_rounds):
    ballast = []
    between_rounds(lambda run: run.step == 5, lambda run: ballast.append(b"x" * (40 * MIB)))
    machine.trim_heap()
    cap = machine.rss() + 60 * MIB
    result = hybrid.count(17, memory=cap, strategy="lmdb", reduce="none", check=True)
    assert result.G == G[:18] and any(step.packed_bytes for step in result.steps)
    assert max(step.peak_rss_bytes for step in result.steps) <= cap


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_just_after_an_install_the_cap_that_is_named_works(tmp_path, method):
    cold = {**os.environ, "HYBRID_CACHE_DIR": str(tmp_path / "cache")}
    cap = min_cap("count", 5, f"--method={method}", env=cold)
    output, _ = measured(*COMMAND, "count", 5, f"--method={method}", f"--memory={cap}B", "--format=json", env=cold)
    assert json.loads(output)["run"]["peak_rss_bytes"] <= cap


def test_a_run_has_no_compiler_in_its_process():
    program = (
        "import sys, hybrid; hybrid.count(4); print({'numba', 'llvmlite', 'matplotlib', 'flint'} & set(sys.modules))"
    )
    output, peak = measured(sys.executable, "-c", program)
    assert output == "set()\n" and peak <= 48 * MIB


def test_memory_goes_back_as_the_tables_fall():
    result = hybrid.count(20, strategy="transfer")
    most = max(step.peak_rss_bytes for step in result.steps)
    assert result.G == G[:21] and most - result.steps[-1].peak_rss_bytes > 0.7 * result.run.peak_table_bytes


@pytest.mark.parametrize("method", METHODS)
def test_auto_makes_the_pure_run_if_that_fits_with_a_little_to_spare(method):
    order = 15 if method == "arches" else 19
    count = functools.partial(hybrid.count, order, method=method, threads=1)  # one thread, so that runs repeat exactly
    peak = count(strategy="transfer").run.peak_live_states
    with pytest.raises(hybrid.DoesNotFit):
        count(max_states=peak, strategy="transfer")
    needed = count(max_states=2 * peak, strategy="transfer").run.peak_ram_states  # within a step too
    assert kinds(count(max_states=int(1.15 * needed))) == ["transfer"]


def test_nothing_heavy_is_imported_until_it_is_used():
    program = "import sys, hybrid.cli.main; print({'numba', 'numpy', 'matplotlib', 'flint', 'tqdm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def fake_system(root, cgroup, mount, files):
    for name, text in {"proc/self/cgroup": cgroup, "proc/self/mountinfo": mount, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")


V2 = ("0::/job/step", "30 1 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw")
V1 = (
    "4:memory:/job/step\n2:cpu,cpuacct:/job",
    "31 1 0:27 / /cg rw - cgroup cgroup rw,memory\n32 1 0:28 / /cpu rw - cgroup cgroup rw,cpu,cpuacct",
)


@pytest.mark.parametrize(
    ("system", "files"),
    [
        (
            V2,
            {
                "cg/job/step/memory.max": "max",
                "cg/job/memory.max": str(300 * MIB),
                "cg/job/memory.stat": f"anon {100 * MIB}\nfile 9999999999",
            },
        ),
        (V2, {"cg/job/step/memory.high": str(200 * MIB), "cg/job/memory.max": str(900 * MIB)}),
        (V1, {"cg/job/step/memory.limit_in_bytes": str(2**63 - 4096), "cg/job/memory.limit_in_bytes": str(200 * MIB)}),
        (
            ("4:memory:/docker/1", "31 1 0:27 /docker/1 /cg rw - cgroup cgroup rw,memory"),
            {"cg/memory.limit_in_bytes": str(200 * MIB)},
        ),
        (
            ("4:memory:/docker/1", "31 1 0:27 /docker/1 /cg rw - cgroup cgroup rw,memory"),
            {"cg/memory.limit_in_bytes": str(2**63 - 4096), "cg/memory.stat": f"hierarchical_memory_limit {200 * MIB}"},
        ),
    ],
)
def test_the_smallest_cgroup_limit_counts(tmp_path, monkeypatch, system, files):
    fake_system(tmp_path, *system, files)
    monkeypatch.setattr(machine, "rss", lambda: 10 * MIB)
    own = 10 * MIB * ("cg/job/memory.stat" in files)  # where the cgroup has counted it as used
    assert [machine.memory_share(sharers, tmp_path) for sharers in (1, 2)] == [200 * MIB + own, 100 * MIB + own]


@pytest.mark.parametrize(
    "variables", [{"SLURM_MEM_PER_NODE": "2000"}, {"SLURM_MEM_PER_CPU": "500", "SLURM_CPUS_ON_NODE": "4"}]
)
def test_the_default_cap_follows_slurm(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert hybrid.count(2).run.cap_bytes == caps.DEFAULT_SHARE * 2000 * MIB
    assert hybrid.count(2, memory="1T").run.cap_bytes < 2000 * MIB


def test_threads_follow_the_affinity_and_the_cpu_quota(tmp_path, monkeypatch):
    one_core = {"preexec_fn": lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])}
    assert json.loads(run("count", 2, "--format=json", **one_core).stdout)["run"]["threads"] == 1
    monkeypatch.setattr(machine, "affinity", lambda: frozenset(range(16)))
    fake_system(tmp_path / "v2", *V2, {"cg/job/cpu.max": "250000 100000", "cg/job/step/cpu.max": "max 100000"})
    fake_system(tmp_path / "v1", *V1, {"cpu/job/cpu.cfs_quota_us": "400000", "cpu/job/cpu.cfs_period_us": "100000"})
    assert [machine.usable_cores(1, tmp_path / name) for name in ("v2", "v1", "none")] == [3, 4, 16]


def test_the_cache_needs_no_home_folder(tmp_path):
    homeless = {"PATH": os.environ["PATH"], "HOME": str(tmp_path / "missing"), "TMPDIR": str(tmp_path)}
    program = "from hybrid.jit.cache import cache_folder; print(cache_folder())"
    folder = Path(subprocess.check_output([sys.executable, "-c", program], env=homeless, text=True).strip())
    assert folder.parent == tmp_path / f"hybrid-knots-{os.getuid()}" and not (tmp_path / "missing").exists()


@pytest.mark.parametrize("text", ["512M", "512mb", "512 MiB", "0.5G", " 524288k ", "536870912B", "512Mi"])
def test_sizes_are_read_as_slurm_and_docker_read_them(text):
    assert parse_size(text, "") == 512 * MIB


@given(st.integers(1, 2**50))
def test_a_size_that_is_suggested_is_enough(size):
    assert size <= parse_size(size_flag(size), "") <= 1.1 * size + MIB


@pytest.mark.parametrize("text", ["7200", "7200s", "120m", "2h", "02:00:00", "0-02:00:00", 7200, 7200.0])
def test_durations(text):
    assert parse_duration(text, "") == 7200


def test_mapped_arrays_do_not_count_against_a_fork():
    array = Mappings().zeros((64 * MIB,), "uint8")
    areas = re.findall(r"(?ms)^([0-9a-f]+)-([0-9a-f]+) .*?^VmFlags:(.*?)$", Path("/proc/self/smaps").read_text())
    (flags,) = [flags.split() for low, high, flags in areas if int(low, 16) <= array.ctypes.data < int(high, 16)]
    assert "nr" in flags or Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "2"
