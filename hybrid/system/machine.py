"""This module finds the memory and the cores that this process may use, within cgroups, Slurm and its affinity."""

import functools
import math
import os
import resource
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from hybrid.system.native import native
from hybrid.system.sizes import MIB


def rss() -> int:
    return _process(os.getpid()).memory_info().rss


_process = functools.cache(psutil.Process)  # Making one takes longer than reading its RSS.


def peak_rss() -> int:
    return native.peak_rss()


def trim_heap() -> None:
    native.trim_heap()


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _number(text: str | None) -> int | None:
    text = (text or "").strip()
    return int(text) if text.isascii() and text.isdigit() else None


def _cgroups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and its ancestors, v1 and v2. Only Linux has any."""
    paths = {}
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, source = (part.split() for part in line.partition(" - "))
        if source and source[0] in paths and (source[0] == "cgroup2" or controller in source[-1].split(",")):
            own = paths[source[0]]
            inside = own.relative_to(mount[3]) if own.is_relative_to(mount[3]) else Path()
            for folder in (inside, *inside.parents):
                yield root / mount[4].lstrip("/") / folder


def _cgroup_limits(root: Path) -> Iterator[tuple[int, int]]:
    """Yield each limit and its usage. The page cache does not count as used, since the kernel can reclaim it."""
    for folder in _cgroups("memory", root):
        statistics = dict(line.split()[:2] for line in _read(folder / "memory.stat").splitlines())
        used = sum(int(statistics.get(name, 0)) for name in ("anon", "total_rss"))
        used += int(statistics.get("total_shmem", statistics.get("shmem", 0)))
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            if (limit := _number(_read(folder / name))) is not None:
                yield limit, used
        # In a container under v1 the ancestors are hidden, and only this entry shows their limits.
        if (inherited := _number(statistics.get("hierarchical_memory_limit"))) is not None:
            yield inherited, used


def _slurm_limit(environment: Mapping[str, str]) -> int | None:
    """Return the job's memory on this node. Slurm gives it in MiB, and 0 means the whole node."""
    if per_node := _number(environment.get("SLURM_MEM_PER_NODE")):
        return per_node * MIB
    if per_cpu := _number(environment.get("SLURM_MEM_PER_CPU")):
        cpus = _number(environment.get("SLURM_CPUS_ON_NODE")) or _number(environment.get("SLURM_CPUS_PER_TASK"))
        return per_cpu * MIB * (cpus or 1)
    return None


def memory_share(sharers: int = 1, root: Path = Path("/")) -> int:
    """Return the largest RSS that this process can reach, if `sharers` processes divide the free memory."""
    cgroups = list(_cgroup_limits(root))
    left = min([psutil.virtual_memory().available, *(limit - used for limit, used in cgroups)])
    whole = [limit for limit, _ in cgroups] + list(filter(None, [_slurm_limit(os.environ)]))
    shares = [rss() + max(left, 0) // sharers, *(limit // sharers for limit in whole)]
    declared = resource.getrlimit(resource.RLIMIT_RSS)[0]  # Linux ignores ulimit -m, but schedulers enforce it.
    if declared != resource.RLIM_INFINITY:
        is_the_nodes = "SLURM_JOB_ID" in os.environ  # Slurm gives each task the limit of all its node's tasks.
        shares.append(declared // sharers if is_the_nodes else declared)
    return min(shares)


def affinity() -> frozenset[int]:
    return native.affinity()


def usable_cores(sharers: int = 1, root: Path = Path("/")) -> int:
    """Return this process's share of its cores, if `sharers` processes are bound to them."""
    cores = len(affinity())
    for folder in _cgroups("cpu", root):
        words = _read(folder / "cpu.max") or _read(folder / "cpu.cfs_quota_us") + _read(folder / "cpu.cfs_period_us")
        quota, period, *_ = [*map(_number, words.split()), None, None]
        if quota and period:
            cores = min(cores, math.ceil(quota / period))
    cores = max(cores // sharers, 1)
    return min(cores, _number(os.environ.get("SLURM_CPUS_PER_TASK")) or cores)


def is_in_ram(folder: Path) -> bool:
    """Tell whether a folder's file system keeps its files in memory."""
    folder = folder.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    return bool(mounts) and max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype in ("tmpfs", "ramfs")
