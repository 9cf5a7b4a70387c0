"""Where compiled kernels are kept. Imports no numba.

numba does not notice a change to a callee in another file, so the folder is named by a hash of all kernel
sources. The hash also covers all that would make numba compile again, so that a folder which is
sealed never starts a compile under a cap that has no room for one.
"""

import contextlib
import functools
import hashlib
import importlib.util
import json
import os
import platform
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from hybrid.errors import InputError
from hybrid.system.environment import PROCESSOR_VARIABLES
from hybrid.system.paths import as_path

_PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("jit", "interface", "methods", "tables")
_SEAL = "seal"


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=10).hexdigest()


def _fingerprint() -> str:
    parts = [sys.version, platform.machine(), str(_PACKAGE)]
    parts += [repr(os.environ.get(name)) for name in PROCESSOR_VARIABLES]
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    specs = [importlib.util.find_spec(name) for name in ("numba", "llvmlite")]
    versions = [Path(spec.origin).with_name("_version.py") for spec in specs if spec and spec.origin]
    parts += [f"{path} {path.read_text('utf-8')}" for path in sources + versions]
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as lines:
            parts += sorted({line for line in lines if line.startswith(("model", "flags", "Features"))})
    return _digest("\n".join(parts).encode(errors="replace"))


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
    """What is in the cache gets executed, so it must be the user's own, or root's and closed to others' writing."""
    status = folder.lstat()
    return status.st_uid == os.getuid() or (status.st_uid == 0 and not folder.stat().st_mode & 0o022)


@functools.cache
def cache_folder() -> Path:
    """The first folder that can be written, or that holds compiled kernels already."""
    name = _fingerprint()
    for home in _homes():
        with contextlib.suppress(OSError):
            home.mkdir(0o700, parents=True, exist_ok=True)
            if _is_trusted(home):
                (folder := home / name).mkdir(0o700, exist_ok=True)
                if _is_trusted(folder) and (os.access(folder, os.W_OK) or compiled_modules(folder)):
                    return folder
    raise InputError("found no place for the compiled kernels: set HYBRID_CACHE_DIR to a folder that you can write in")


def _digests(folder: Path) -> dict[str, str]:
    digests = {}
    for path in folder.rglob("*.nb[ci]"):
        digests[str(path.relative_to(folder))] = "unreadable"
        with contextlib.suppress(OSError):
            digests[str(path.relative_to(folder))] = _digest(path.read_bytes())
    return digests


def _read_seal(folder: Path) -> tuple[list[str], dict[str, str]]:
    with contextlib.suppress(OSError):
        digest, _, content = (folder / _SEAL).read_bytes().partition(b"\n")
        if digest == _digest(content).encode():
            modules, digests = json.loads(content)
            return modules, digests
    return [], {}


def seal(folder: Path, modules: Iterable[str]) -> None:
    """Record that these modules are compiled, and the checksum of every compiled file."""
    content = json.dumps([sorted(modules), _digests(folder)]).encode()
    draft = folder / f"{_SEAL}.{os.urandom(4).hex()}"
    draft.write_bytes(_digest(content).encode() + b"\n" + content)
    draft.replace(folder / _SEAL)


def compiled_modules(folder: Path) -> set[str]:
    """The modules that load with no compiling: none, if any file has been removed or altered since the seal."""
    modules, digests = _read_seal(folder)
    return set(modules) if digests.items() <= _digests(folder).items() else set()


def remove_unsound(folder: Path) -> None:
    """Remove the compiled files that the seal does not vouch for."""
    for name, _ in _digests(folder).items() - _read_seal(folder)[1].items():
        (folder / name).unlink(missing_ok=True)
