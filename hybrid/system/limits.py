"""This module deals with the limits that `ulimit` sets: how much room they leave, and whether one was reached."""

import contextlib
import ctypes
import errno
import gc
import os
import resource
from collections.abc import Iterator
from typing import NamedTuple

import psutil

from hybrid.errors import DoesNotFit, HybridError, Option
from hybrid.system.native import native
from hybrid.system.sizes import KIB, MIB


class LimitReached(DoesNotFit):
    """A limit of the process was reached, and no option of the run would help."""


class Limit(NamedTuple):
    name: str
    size: int
    room: int
    counts_files: bool  # This tells whether mapped files count against the limit.


def _soft(kind: int) -> int | None:
    limit = resource.getrlimit(kind)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _on_mappings() -> Iterator[tuple[str, int, str]]:
    """Yield each limit on mapped memory, touched or not: its name, its size, and psutil's name for what it counts."""
    if not native.ENFORCES_MAPPING_LIMITS:
        return
    for flag, kind, field in (("-v", resource.RLIMIT_AS, "vms"), ("-d", resource.RLIMIT_DATA, "data")):
        if (limit := _soft(kind)) is not None:
            yield f"ulimit {flag} {limit // KIB}", limit, field


_M_ARENA_MAX = -8  # This option of mallopt limits the number of arenas.


def save_addresses() -> None:
    """Under a limit on mappings, unmap what earlier runs left, and stop malloc from reserving 64 MiB per thread."""
    if any(_on_mappings()):
        gc.collect()
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


# Loading the kernels maps this many bytes for each byte of RSS that it adds. The figures include a margin.
_MAPPED_PER_BYTE = {"vms": 6.5, "data": 3.5}


def mappable(to_load: int = 0) -> Limit | None:
    """Return the tightest limit on mappings, if any, with the room left after libraries of `to_load` bytes load."""
    save_addresses()
    found = []
    for name, limit, field in _on_mappings():
        used = getattr(psutil.Process().memory_info(), field) + int(_MAPPED_PER_BYTE[field] * to_load)
        found.append(Limit(name, limit, limit - used, field == "vms"))
    tightest = min(found, key=lambda limit: limit.room, default=None)
    return tightest and tightest._replace(counts_files=any(limit.counts_files for limit in found))


def stack_bytes() -> int:
    """Return the size of each thread's stack."""
    return _soft(resource.RLIMIT_STACK) or 8 * MIB


def threads_that_fit(threads: int, to_load: int) -> int:
    limit = mappable(to_load)
    return max(min(threads, limit.room // 16 // stack_bytes()), 1) if limit else threads


def out_of_memory(what: str = "the system refuses more memory") -> LimitReached:
    if names := " and ".join(name for name, _, _ in _on_mappings()):
        return LimitReached(f"{what}, under {names}: raise that limit, or give a lower ", Option("memory"))
    return LimitReached(f"{what}: give a lower ", Option("memory"))


def _says(error: BaseException, *numbers: int) -> bool:
    """Match an error with errnos. The errors of LMDB and of the dynamic loader carry only the system's text."""
    if isinstance(error, OSError) and error.errno:
        return error.errno in numbers
    return not isinstance(error, HybridError) and str(error).endswith(tuple(map(os.strerror, numbers)))


def true_cause(error: BaseException) -> HybridError | None:
    """If a limit caused this error, return the error to raise instead, even if a caller has translated it."""
    if isinstance(error, LimitReached) or not isinstance(error, Exception):
        return None
    link: BaseException | None = error
    cause: HybridError | None = None
    while link and not cause:
        if isinstance(link, MemoryError) or _says(link, errno.ENOMEM) or "failed to map segment" in str(link):
            cause = out_of_memory()
        elif _says(link, errno.EMFILE):
            cause = LimitReached(f"too many files are open, under ulimit -n {_soft(resource.RLIMIT_NOFILE)}: raise it")
        # Follow only `raise ... from`. Any other context may be an unrelated error that the caller is handling.
        link = (link.__cause__ or link.__context__) if link.__suppress_context__ else None
    if cause and isinstance(error, HybridError):  # Keep its partial result, and the mark that all ranks have it.
        vars(cause).update(vars(error), message=cause.message)
    return cause
