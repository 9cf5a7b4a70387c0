"""This module implements `native.System` for Linux. The interface says what each function does."""

import contextlib
import ctypes
import errno
import functools
import mmap
import os
import resource
import signal
from pathlib import Path

from hybrid.system.sizes import KIB, MIB

MAP_UNRESERVED = getattr(mmap, "MAP_NORESERVE", 0x4000)  # Python names this flag only from 3.13.
ENFORCES_MAPPING_LIMITS = True


def _read(path: Path) -> str:
    """Read a file of /proc or /sys. One that is missing or closed to us counts as empty."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def peak_rss() -> int:
    # ru_maxrss is only the fallback, because it starts from the size of the process that started this one.
    for line in _read(Path("/proc/self/status")).splitlines():
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * KIB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * KIB


def trim_heap() -> None:
    with contextlib.suppress(AttributeError):  # Only glibc has this function.
        ctypes.CDLL(None).malloc_trim(0)


def release_pages(mapping: mmap.mmap, start: int) -> None:
    mapping.madvise(mmap.MADV_DONTNEED, start)


HUGE_PAGE_SETTINGS = Path("/sys/kernel/mm/transparent_hugepage")


@functools.cache
def has_usual_huge_pages() -> bool:
    """ARM kernels with pages of 16 or 64 KiB have huge pages of 32 or 512 MiB, which no budget allows for."""
    return _read(HUGE_PAGE_SETTINGS / "hpage_pmd_size").strip() in ("", str(2 * MIB)) and mmap.PAGESIZE == 4 * KIB


def advise_huge_pages(mapping: mmap.mmap, start: int, stop: int, wanted: bool) -> None:
    advice = mmap.MADV_HUGEPAGE if wanted and has_usual_huge_pages() else mmap.MADV_NOHUGEPAGE
    if stop > start:
        with contextlib.suppress(OSError):  # The kernel may have been built without huge pages.
            mapping.madvise(advice, start, stop - start)


def _malloc_asks_for_huge_pages() -> bool:
    return "glibc.malloc.hugetlb=1" in os.environ.get("GLIBC_TUNABLES", "")


def gives_huge_pages_unasked() -> bool:
    settings = [HUGE_PAGE_SETTINGS / "enabled", *HUGE_PAGE_SETTINGS.glob("hugepages-*/enabled")]  # Each size has one.
    is_on = _malloc_asks_for_huge_pages() or any("[always]" in _read(path) for path in settings)
    return is_on and _prctl(_PR_GET_THP_DISABLE) <= 0


_PR_SET_PDEATHSIG, _PR_SET_THP_DISABLE, _PR_GET_THP_DISABLE = 1, 41, 42
_EXCEPT_ADVISED = 2  # From Linux 6.18, this flag keeps huge pages in the mappings that ask for them.


def _prctl(option: int, value: int = 0, flags: int = 0) -> int:
    return ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, flags, 0, 0)))


def forbid_huge_pages(forbidden: bool) -> None:
    if forbidden and not _malloc_asks_for_huge_pages() and _prctl(_PR_SET_THP_DISABLE, 1, _EXCEPT_ADVISED) == 0:
        return
    _prctl(_PR_SET_THP_DISABLE, forbidden)


def sync_file(descriptor: int) -> None:
    os.fsync(descriptor)


def read_ahead(descriptor: int, start: int, size: int) -> None:
    with contextlib.suppress(OSError):
        os.posix_fadvise(descriptor, start, size, os.POSIX_FADV_WILLNEED)


def drop_cached(descriptor: int) -> None:
    with contextlib.suppress(OSError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def _attributes(file: Path | int) -> dict[str, bytes]:
    """Read a file's extended attributes, which include its access control list."""
    try:
        return {name: os.getxattr(file, name) for name in os.listxattr(file)}
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return {}


def copy_attributes(source: Path, descriptor: int) -> None:
    wanted, present = _attributes(source), _attributes(descriptor)
    for name in present.keys() - wanted.keys():
        os.removexattr(descriptor, name)
    for name, value in wanted.items() - present.items():
        os.setxattr(descriptor, name, value)


def anonymous_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("hybrid")
    return ctypes.CDLL(None).memfd_create(b"hybrid", 1)  # conda's Python is built for a C library that lacked it.


def affinity() -> frozenset[int]:
    return frozenset(os.sched_getaffinity(0))


def set_affinity(cores: frozenset[int]) -> None:
    os.sched_setaffinity(0, cores)


def processor() -> list[str]:
    names = ("model", "flags", "Features", "CPU implementer", "CPU part")  # x86 has the first two, and ARM the rest.
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return sorted({line for line in lines if line.startswith(names)})
    return []


def end_with_parent(parent: int) -> None:
    _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
