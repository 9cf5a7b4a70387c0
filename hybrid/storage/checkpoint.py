"""The checkpoint folder: plain files, so that it works on shared file systems. Imports no numba.

Between rounds a run is just a bag of weighted states, a ledger and a journal, whatever its stage. So a
checkpoint does not depend on the cap, the strategy, the threads or the ranks. Each rank writes its blocks to
one file; then the manifest, which names and checksums them, is replaced atomically; only then do the old
files go.
"""

import contextlib
import dataclasses
import fcntl
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import xxhash

from hybrid.errors import InputError, StorageError
from hybrid.interface.method import Method
from hybrid.interface.problem import Problem
from hybrid.system.ranks import Ranks
from hybrid.version import VERSION

log = logging.getLogger("hybrid")

FORMAT, FORMAT_VERSION = "hybrid-checkpoint", 1
_LOCK, _MANIFEST, _DRAFT = "hybrid.lock", "manifest.json", "manifest.draft"
_STATES = re.compile(r"states-\d+-\d+\.bin")
_LONGEST_MANIFEST = 16 << 20
_LONGEST_BLOCK = 1 << 20


def _digest(content: dict[str, Any]) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(content, sort_keys=True).encode())


def _command(problem: dict[str, Any]) -> str:
    words = f"{problem['kind']} {problem['order']}"
    words += f" --tangencies {problem['tangencies']}" * (problem["kind"] == "curves")
    return words + f" --reduce {problem['reduce']}" * (problem["reduce"] != "full") + " --check" * problem["check"]


class Checkpoint:
    """A folder that this run holds. `saved` is the content of its manifest, if it has one."""

    def __init__(self, folder: Path, method: Method, ranks: Ranks) -> None:
        self.folder, self._problem, self._ranks = folder, method.problem, ranks
        self._moduli = method.moduli
        self._lock: int | None = None
        saved = None
        try:
            with ranks.together():
                if ranks.rank == 0:
                    self._claim()
                    saved = self._read_manifest()
                    self._sweep(saved["files"] if saved else [])
        except BaseException:
            self.close()
            raise
        self.saved: dict[str, Any] | None = ranks.gather(saved)[0]

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _claim(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            names = sorted(set(os.listdir(self.folder)) - {"lost+found"})
            if names and _LOCK not in names and not self._has_our_manifest():
                raise InputError(
                    f"{self.folder} holds other files, such as {names[0]}: give --checkpoint an empty folder"
                )
            self._lock = os.open(self.folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise InputError(
                f"cannot keep checkpoints in {self.folder} ({error.strerror}): give another folder"
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"a live run holds {self.folder}: wait for it to end, or give another --checkpoint"
            ) from None
        except OSError:
            log.warning("%s cannot be locked: see to it that no other run uses it", self.folder)

    def _has_our_manifest(self) -> bool:
        with contextlib.suppress(OSError), open(self.folder / _MANIFEST, "rb") as file:
            return FORMAT.encode() in file.read(64)
        return False

    def damaged(self, name: str = "a block") -> StorageError:
        return StorageError(
            f"the checkpoint in {self.folder} is damaged ({name} is not as it was written), and is left as it is: "
            "restore it from a copy, or start again in another folder"
        )

    def _read_manifest(self) -> dict[str, Any] | None:
        try:
            with open(self.folder / _MANIFEST, "rb") as file:
                manifest = json.loads(file.read(_LONGEST_MANIFEST))
            if manifest["format"] == FORMAT and manifest["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"the checkpoint in {self.folder} has the newer format {manifest['format_version']}: "
                    "upgrade hybrid, or give another --checkpoint"
                )
            content = manifest["content"]
            expected = (FORMAT, FORMAT_VERSION, _digest(content))
            if (manifest["format"], manifest["format_version"], manifest["checksum"]) != expected:
                raise self.damaged(_MANIFEST)
        except FileNotFoundError:
            return None
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise self.damaged(_MANIFEST) from None
        if Problem(**content["problem"]) != self._problem:
            raise InputError(
                f"the checkpoint in {self.folder} is of another problem, `{_command(content['problem'])}`: "
                "run that, or give another --checkpoint"
            )
        for entry in content["files"]:
            path = self.folder / entry["name"]
            if not _STATES.fullmatch(entry["name"]) or not path.is_file() or path.stat().st_size != entry["bytes"]:
                raise self.damaged(entry["name"])
        return content

    def _sweep(self, keep: list[dict[str, Any]]) -> None:
        """Remove our files that the manifest does not name."""
        with contextlib.suppress(OSError):
            for name in set(os.listdir(self.folder)) - {entry["name"] for entry in keep}:
                if _STATES.fullmatch(name) or name == _DRAFT:
                    (self.folder / name).unlink()

    def blocks(self) -> Iterator[bytes]:
        """The blocks of this rank's share of the files. The caller checks each; the files are checked here."""
        for entry in (self.saved["files"] if self.saved else [])[self._ranks.rank :: self._ranks.size]:
            digest = xxhash.xxh3_128()
            try:
                with open(self.folder / entry["name"], "rb") as file:
                    while prefix := file.read(4):
                        block = file.read(min(int.from_bytes(prefix, "little"), _LONGEST_BLOCK))
                        digest.update(prefix + block[:8])
                        yield block
            except OSError:
                raise self.damaged(entry["name"]) from None
            if digest.hexdigest() != entry["checksum"]:
                raise self.damaged(entry["name"])

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[Any]:
        try:
            with open(self.folder / name, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> StorageError:
        return StorageError(
            f"cannot write a checkpoint in {self.folder} ({error.strerror}), though any earlier one is kept: "
            "make room, and run the same command again"
        )

    def _write_states(self, name: str, blocks: Iterable[memoryview]) -> dict[str, Any]:
        digest = xxhash.xxh3_128()
        with self._writing(name) as file:
            for block in blocks:
                prefix = len(block).to_bytes(4, "little")
                digest.update(prefix + block[:8])  # a block starts with its own checksum
                file.write(prefix)
                file.write(block)
            return {"name": name, "bytes": file.tell(), "checksum": digest.hexdigest()}

    def _sync_folder(self) -> None:
        with contextlib.suppress(OSError):  # some file systems cannot, and need not
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _write_manifest(self, content: dict[str, Any]) -> None:
        manifest = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "checksum": _digest(content),
            "content": content,
        }
        with self._writing(_DRAFT) as file:
            file.write(json.dumps(manifest).encode())
        self._sync_folder()
        try:
            os.replace(self.folder / _DRAFT, self.folder / _MANIFEST)
        except OSError as error:
            raise self._unwritable(error) from None
        self._sync_folder()

    def save(self, blocks: Iterable[memoryview] | None, progress: Callable[[], dict[str, Any]]) -> int:
        """Save the states, or None for a finished run, and then `progress()`. Gives the bytes written."""
        ranks, generation = self._ranks, self.saved["generation"] + 1 if self.saved else 1
        try:
            with ranks.together():
                entry = None if blocks is None else self._write_states(f"states-{generation}-{ranks.rank}.bin", blocks)
            content = {
                "version": VERSION,
                "problem": dataclasses.asdict(self._problem),
                "moduli": [str(modulus) for modulus in self._moduli],
                "generation": generation,
                "files": [theirs for theirs in ranks.gather(entry) if theirs],
                **progress(),
            }
            with ranks.together():
                if ranks.rank == 0:
                    self._write_manifest(content)
        except StorageError:
            if ranks.rank == 0:
                self._sweep(self.saved["files"] if self.saved else [])
            raise
        self.saved = content
        if ranks.rank == 0:
            self._sweep(content["files"])
        return sum(theirs["bytes"] for theirs in content["files"])
