"""This module implements `native.System` for macOS. The interface says what each function does.

It has been tested only by simulation on Linux, in `tests/system/test_macos.py`, and never on a Mac.
"""

import contextlib
import ctypes
import errno
import fcntl
import mmap
import os
import resource
import signal
import struct
import tempfile
import threading
import time
from pathlib import Path

MAP_UNRESERVED = 0  # macOS never reserves swap.
ENFORCES_MAPPING_LIMITS = False  # Its RLIMIT_AS is another name for RLIMIT_RSS, which `machine.py` keeps within.

_libc = ctypes.CDLL(None, use_errno=True)


def _last_error() -> OSError:
    return OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def peak_rss() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS counts bytes, where Linux counts KiB.


def trim_heap() -> None:
    _libc.malloc_zone_pressure_relief(None, ctypes.c_size_t(0))  # These arguments mean all zones, and all that is free.


_MAP_FIXED = 0x10


def release_pages(mapping: mmap.mmap, start: int) -> None:
    """Map fresh pages over the old ones, because MADV_DONTNEED neither zeroes pages nor frees them at once."""
    address = ctypes.addressof(ctypes.c_char.from_buffer(mapping)) + start
    protection, flags = mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANON | _MAP_FIXED
    _libc.mmap.restype = ctypes.c_void_p
    size, offset = ctypes.c_size_t(len(mapping) - start), ctypes.c_int64(0)
    if _libc.mmap(ctypes.c_void_p(address), size, protection, flags, -1, offset) != address:
        raise _last_error()


def advise_huge_pages(mapping: mmap.mmap, start: int, stop: int, wanted: bool) -> None:
    """macOS has no transparent huge pages."""


def has_usual_huge_pages() -> bool:
    return False


def gives_huge_pages_unasked() -> bool:
    return False


def forbid_huge_pages(forbidden: bool) -> None:
    """macOS has no transparent huge pages."""


_F_RDADVISE, _F_FULLFSYNC = 44, 51


def sync_file(descriptor: int) -> None:
    """fsync leaves the data in the drive's own cache, so it serves only on file systems that lack F_FULLFSYNC."""
    try:
        fcntl.fcntl(descriptor, _F_FULLFSYNC)
    except OSError as error:
        if error.errno not in (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL):
            raise
        os.fsync(descriptor)


def read_ahead(descriptor: int, start: int, size: int) -> None:
    with contextlib.suppress(OSError):
        fcntl.fcntl(descriptor, _F_RDADVISE, struct.pack("qi4x", start, min(size, 2**31 - 1)))  # struct radvisory


def drop_cached(descriptor: int) -> None:
    """macOS does not count the page cache against a process."""


_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4


def copy_attributes(source: Path, descriptor: int) -> None:
    with open(source, "rb") as file:
        if _libc.fcopyfile(file.fileno(), descriptor, None, _COPYFILE_ACL | _COPYFILE_XATTR) < 0:
            raise _last_error()


def anonymous_file() -> int:
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def affinity() -> frozenset[int]:
    return frozenset(range(os.cpu_count() or 1))


def set_affinity(cores: frozenset[int]) -> None:
    raise OSError(errno.ENOTSUP, "macOS cannot bind a process to cores")


def _sysctl(name: str) -> str:
    """Read a text from the kernel. A name that this Mac lacks gives an empty one."""
    text = ctypes.create_string_buffer(4096)
    size = ctypes.c_size_t(len(text))
    _libc.sysctlbyname(name.encode(), text, ctypes.byref(size), None, ctypes.c_size_t(0))
    return text.value.decode(errors="replace")


def processor() -> list[str]:
    return [_sysctl(f"machdep.cpu.{name}") for name in ("brand_string", "features", "leaf7_features")]


_PARENT_POLL_SECONDS = 0.2


def end_with_parent(parent: int) -> None:
    """macOS has no signal for a parent's death, so a thread watches for the process to be adopted."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, name="hybrid-parent", daemon=True).start()
