"""The process's own limits, as `ulimit` sets them: what they leave, and how to tell that one was reached."""

import contextlib
import ctypes
import errno
import gc
import os
import resource
from collections.abc import Iterator
from typing import NamedTuple

import psutil

from hybrid.errors import DoesNotFit, HybridError, StorageError
from hybrid.system.sizes import KIB, MIB, show_size

_M_ARENA_MAX = -8  # of mallopt
_MAPPED_PER_BYTE = {"vms": 6.5, "data": 3.5}  # for each byte of RSS that loading the kernels adds, with a margin


class LimitReached(DoesNotFit):
    """A limit of the process is in the way, and no option of the run would help."""


class Limit(NamedTuple):
    name: str
    size: int
    room: int
    counts_files: bool  # whether a mapped file takes up room


def _soft(kind: int) -> int | None:
    limit = resource.getrlimit(kind)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _on_mappings() -> Iterator[tuple[str, int, str]]:
    """Each limit on mapped memory, touched or not: its name, its size, and psutil's name for what it counts."""
    for flag, kind, field in (("-v", resource.RLIMIT_AS, "vms"), ("-d", resource.RLIMIT_DATA, "data")):
        if (limit := _soft(kind)) is not None:
            yield f"ulimit {flag} {limit // KIB}", limit, field


def save_addresses() -> None:
    """Under such a limit, unmap what finished runs have left, and keep malloc from reserving 64 MiB for each thread."""
    if any(_on_mappings()):
        gc.collect()
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def mappable(to_load: int = 0) -> Limit | None:
    """The limit that leaves the least to be mapped, if there is any, once libraries of that much RSS are loaded."""
    save_addresses()
    found = []
    for name, limit, field in _on_mappings():
        used = getattr(psutil.Process().memory_info(), field) + int(_MAPPED_PER_BYTE[field] * to_load)
        found.append(Limit(name, limit, limit - used, field == "vms"))
    tightest = min(found, key=lambda limit: limit.room, default=None)
    return tightest and tightest._replace(counts_files=any(limit.counts_files for limit in found))


def stack_bytes() -> int:
    """What each thread maps."""
    return _soft(resource.RLIMIT_STACK) or 8 * MIB


def threads_that_fit(threads: int, to_load: int) -> int:
    limit = mappable(to_load)
    return max(min(threads, limit.room // 16 // stack_bytes()), 1) if limit else threads


def out_of_memory(what: str = "the system refuses more memory") -> LimitReached:
    if names := " and ".join(name for name, _, _ in _on_mappings()):
        return LimitReached(f"{what}, under {names}: raise that limit, or give a lower --memory")
    return LimitReached(f"{what}: give a lower --memory")


def _says(error: BaseException, *numbers: int) -> bool:
    """LMDB's errors and the loader's have the system's words, but no errno."""
    if isinstance(error, OSError) and error.errno:
        return error.errno in numbers
    return not isinstance(error, HybridError) and str(error).endswith(tuple(map(os.strerror, numbers)))


def true_cause(error: BaseException) -> HybridError | None:
    """The error to raise in place of this one, if a limit is behind it, whatever it was taken for on its way up."""
    if isinstance(error, LimitReached) or not isinstance(error, Exception):
        return None
    link: BaseException | None = error
    cause: HybridError | None = None
    while link and not cause:
        if isinstance(link, MemoryError) or _says(link, errno.ENOMEM) or "failed to map segment" in str(link):
            cause = out_of_memory()
        elif _says(link, errno.EMFILE):
            cause = LimitReached(f"too many files are open, under ulimit -n {_soft(resource.RLIMIT_NOFILE)}: raise it")
        # Only what was translated is followed: any other context may be an error that the caller is handling.
        link = (link.__cause__ or link.__context__) if link.__suppress_context__ else None
    largest, text = _soft(resource.RLIMIT_FSIZE), str(error)
    if (
        not cause
        and largest is not None
        and isinstance(error, StorageError)
        and "room" in text
        and "ulimit" not in text
    ):
        cause = StorageError(f"{text}; ulimit -f holds each file to {show_size(largest)}, so raise that first")
    if cause:
        vars(cause).update(vars(error) if isinstance(error, HybridError) else {})
    return cause
