"""A checkpoint's manifest says what its other files hold. A save takes effect when it replaces the manifest."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import xxhash

from hybrid.errors import HybridError, InputError, Option, StorageError
from hybrid.interface.problem import Problem

FORMAT, FORMAT_VERSION = "hybrid-checkpoint", 4
FIRST_WITH_CHUNKS = 4  # Earlier formats have the blocks that `old_blocks.py` reads.
MANIFEST = "manifest.json"
_LONGEST = 16 << 20  # No more bytes than this are read, so that a wrong file cannot exhaust the memory.


class Manifest(NamedTuple):
    version: int  # This is the version of the format.
    problem: Problem
    content: dict[str, Any]


def damaged(folder: Path, name: str, fault: str = "is not as it was written") -> StorageError:
    return StorageError(
        f"the checkpoint in {folder} is damaged ({name} {fault}), and is left as it is: "
        "restore it from a copy, or start again in another folder"
    )


def of_another_problem(folder: Path, command: str) -> InputError:
    return InputError(
        f"the checkpoint in {folder} is of another problem, `{command}`: run that, or give another ",
        Option("checkpoint"),
    )


def newer_format(folder: Path, version: int) -> InputError:
    return InputError(
        f"the checkpoint in {folder} has the newer format {version}: upgrade hybrid, or give another ",
        Option("checkpoint"),
    )


def _digest(version: int, content: dict[str, Any]) -> str:
    """Compute the checksum. From version 2 on it covers the version, which decides how the states are read."""
    covered = content if version == 1 else [version, content]
    return xxhash.xxh3_128_hexdigest(json.dumps(covered, sort_keys=True).encode())


def encode(content: dict[str, Any]) -> bytes:
    version = FORMAT_VERSION
    manifest = {"format": FORMAT, "format_version": version, "checksum": _digest(version, content), "content": content}
    if len(text := json.dumps(manifest).encode()) > _LONGEST:
        raise StorageError("a checkpoint of so many files could not be read back: use fewer ranks, or more memory")
    return text


def _text(folder: Path, limit: int = _LONGEST) -> bytes:
    with open(os.open(folder / MANIFEST, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:  # Opening a pipe must not block.
        return file.read(min(os.fstat(file.fileno()).st_size, limit)) or b""


def starts_with(folder: Path, text: bytes) -> bool:
    with contextlib.suppress(OSError):
        return _text(folder, len(text)) == text
    return False


def is_ours(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        return FORMAT.encode() in _text(folder, 64)
    return False


def read(folder: Path) -> Manifest | None:
    """Return the checked manifest, or None if the folder has none."""
    try:
        manifest = json.loads(_text(folder))
        version = manifest["format_version"]
        if manifest["format"] == FORMAT and version > FORMAT_VERSION:
            raise newer_format(folder, version)
        content = manifest["content"]
        if (manifest["format"], manifest["checksum"]) != (FORMAT, _digest(version, content)):
            raise damaged(folder, MANIFEST)
        return Manifest(version, Problem(**content["problem"]), content)
    except FileNotFoundError:
        return None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise damaged(folder, MANIFEST) from None


def saved_problem(folder: Path) -> Problem | None:
    """Return the problem of a folder's checkpoint, or None on any error. This takes no lock, and changes nothing."""
    with contextlib.suppress(HybridError):
        if manifest := read(folder):
            return manifest.problem
    return None
