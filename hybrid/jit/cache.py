"""The cache keeps the kernels' machine code, in a folder for each compiler and processor and a file for each kernel.

A file is named by the kernel's fingerprint, and starts with a checksum. The cache may be deleted at any time.
"""

import contextlib
import fcntl
import functools
import importlib.util
import logging
import os
import platform
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

from hybrid.errors import InputError, StorageError
from hybrid.system.environment import PROCESSOR_VARIABLES
from hybrid.system.faults import remedy_for
from hybrid.system.native import native
from hybrid.system.paths import as_path

log = logging.getLogger("hybrid")

_FORMAT = "machine code 1"
_SUFFIX = ".kernel"


def cache_folder() -> Path:
    """Return the first folder that is writable or already holds kernels, and make it if it is missing."""
    for home in _homes():
        with contextlib.suppress(OSError):
            home.mkdir(0o700, parents=True, exist_ok=True)
            if _is_trusted(home):
                folder = home / _folder_name()
                folder.mkdir(0o700, exist_ok=True)
                if _is_trusted(folder) and (os.access(folder, os.W_OK) or any(folder.glob(f"*{_SUFFIX}"))):
                    return folder
    raise InputError("found no place for the compiled kernels: set HYBRID_CACHE_DIR to a folder that you can write in")


@functools.cache
def _folder_name() -> str:
    parts = [_FORMAT, sys.version, platform.machine()]
    parts += [repr(os.environ.get(name)) for name in PROCESSOR_VARIABLES]
    specs = [importlib.util.find_spec(name) for name in ("numba", "llvmlite")]
    parts += [Path(spec.origin).with_name("_version.py").read_text("utf-8") for spec in specs if spec and spec.origin]
    parts += native.processor()
    return xxhash.xxh3_64_hexdigest("\n".join(parts).encode(errors="replace"))


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("HYBRID_CACHE_DIR"):
        yield as_path(chosen, "HYBRID_CACHE_DIR")
        return
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        yield as_path(chosen, "XDG_CACHE_HOME") / "hybrid-knots"
    if os.path.isdir(home := os.path.expanduser("~")):
        yield Path(home, ".cache", "hybrid-knots").absolute()
    yield Path(tempfile.gettempdir(), f"hybrid-knots-{os.getuid()}")


def _is_trusted(folder: Path) -> bool:
    """The cache's content is executed, so a folder must be the user's, or be root's and writable by nobody else."""
    status = folder.lstat()
    return status.st_uid == os.getuid() or (status.st_uid == 0 and not folder.stat().st_mode & 0o022)


def _checksum(key: str, code: bytes) -> bytes:
    return xxhash.xxh3_128_hexdigest(key.encode() + code).encode()


def read(folder: Path, key: str) -> bytes | None:
    """Return a kernel's machine code, unless it is missing or damaged."""
    with contextlib.suppress(OSError):
        checksum, _, code = (folder / f"{key}{_SUFFIX}").read_bytes().partition(b"\n")
        if checksum == _checksum(key, code):
            return code
    return None


def folder_to_write() -> Path | None:
    """Return the cache's folder, or warn and return None if it is read-only."""
    folder = cache_folder()
    if os.access(folder, os.W_OK):
        return folder
    log.warning("%s is read-only, so the next run will compile again: set HYBRID_CACHE_DIR to your own", folder)
    return None


def write(folder: Path, key: str, code: bytes) -> None:
    draft = folder / f"{key}.{os.urandom(4).hex()}"
    try:
        draft.write_bytes(_checksum(key, code) + b"\n" + code)
        draft.replace(folder / f"{key}{_SUFFIX}")
    except FileNotFoundError:
        return  # Someone is deleting the cache.
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise StorageError(
            f"cannot compile into {folder} ({error.strerror}): "
            f"{remedy_for(error)}, or set HYBRID_CACHE_DIR to another folder"
        ) from None


@contextlib.contextmanager
def reserved(keys: Iterable[str]) -> Iterator[None]:
    """Wait until no other process is compiling any of these kernels, and keep others waiting.

    Each kernel locks one byte of a file, and forks do not inherit such locks. Sorting them prevents deadlock.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Without locks, several processes compile, which is harmless.
            lock = stack.enter_context(open(cache_folder() / "lock", "w"))
            for place in sorted(xxhash.xxh32_intdigest(key.encode()) // 2 for key in keys):
                fcntl.lockf(lock, fcntl.LOCK_EX, 1, place)
        yield
