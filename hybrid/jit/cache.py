"""Where compiled kernels are kept. Imports no numba.

numba does not notice a change to a callee in another file, so the folder is named by a hash of all kernel
sources. The hash also covers all that would make numba compile again, so that a folder which is marked
complete never starts a compile under a cap that has no room for one.
"""

import functools
import hashlib
import importlib.util
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hybrid.errors import InputError

_PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("jit", "interface", "methods", "tables")


def _fingerprint() -> str:
    parts = [sys.version, platform.machine(), str(_PACKAGE)]
    parts += [f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith("NUMBA_CPU")]
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    specs = [importlib.util.find_spec(name) for name in ("numba", "llvmlite")]
    sources += [Path(spec.origin) for spec in specs if spec and spec.origin]
    parts += [f"{path.stat().st_mtime_ns} {path.read_text('utf-8')}" for path in sources]
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as lines:
            parts += sorted({line for line in lines if line.startswith(("model", "flags", "Features"))})
    return hashlib.blake2b("\n".join(parts).encode(errors="replace"), digest_size=10).hexdigest()


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("HYBRID_CACHE_DIR"):
        yield Path(chosen).absolute()
        return
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        yield Path(chosen).absolute() / "hybrid-knots"
    if os.path.isdir(home := os.path.expanduser("~")):
        yield Path(home, ".cache", "hybrid-knots")
    yield Path(tempfile.gettempdir(), f"hybrid-knots-{os.getuid()}")


@functools.cache
def cache_folder() -> Path:
    """The first usable folder. It must be the user's own, because what is in it gets executed."""
    name = _fingerprint()
    for home in _homes():
        try:
            home.mkdir(0o700, parents=True, exist_ok=True)
            if home.lstat().st_uid == os.getuid():
                (home / name).mkdir(0o700, exist_ok=True)
                if (home / name).lstat().st_uid == os.getuid() and os.access(home / name, os.W_OK):
                    return home / name
        except OSError:
            continue
    raise InputError("found no place for the compiled kernels: set HYBRID_CACHE_DIR to a folder that you own")
