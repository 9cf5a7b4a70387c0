"""A checkpoint folder as rank 0 keeps it: claiming it, committing a manifest, and clearing away the rest."""

import contextlib
import os
from pathlib import Path
from typing import Any

from hybrid.errors import InputError, StorageError
from hybrid.storage import manifest, states
from hybrid.storage.claim import LOCK, Claim
from hybrid.storage.durable import make_folder, sync_folder
from hybrid.storage.manifest import MANIFEST, Manifest, damaged

# The first manifest's draft is made before any file of states, and only its rename removes it. So files of states
# with neither that draft nor a manifest are a checkpoint that has lost its manifest.
_FIRST_DRAFT, _DRAFT = "manifest.first", "manifest.draft"


def unwritable(folder: Path, error: OSError) -> StorageError:
    return StorageError(
        f"cannot write a checkpoint in {folder} ({error.strerror}), though any earlier one is kept: "
        "make room, and run the same command again"
    )


class Folder:
    """Making one locks the folder, and changes nothing that is in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: list[states.Entry] | None = None  # those of the manifest, if there is one
        self._in_doubt = False  # which of two manifests will last
        try:
            make_folder(path)
            names = sorted(set(os.listdir(path)) - {"lost+found"})
            unsaved = _FIRST_DRAFT in names and all(map(states.NAME.fullmatch, set(names) - {_FIRST_DRAFT}))
            if names and LOCK not in names and not unsaved and not manifest.is_ours(path):
                raise InputError(f"{path} holds other files, such as {names[0]}: give --checkpoint an empty folder")
            self.claim = Claim(path)
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"cannot keep checkpoints in {self.path} ({error.strerror}): give another folder")

    def read(self) -> Manifest | None:
        """The manifest, or None if no save was ever finished."""
        if saved := manifest.read(self.path):
            self._files = saved.content["files"]
            return saved
        try:
            names = os.listdir(self.path)
        except OSError as error:
            raise self._unusable(error) from None
        if _FIRST_DRAFT not in names and any(map(states.NAME.fullmatch, names)):
            raise damaged(self.path, MANIFEST, "is missing")
        return None

    def check(self, files: list[states.Entry]) -> None:
        """See that files of states are there, and not cut short."""
        for entry in files:
            try:
                size = states.size_of(self.path / entry["name"]) if states.NAME.fullmatch(entry["name"]) else -1
            except OSError as error:
                raise damaged(self.path, entry["name"], f"cannot be read: {error.strerror}") from None
            if size < entry["bytes"]:
                raise damaged(self.path, entry["name"], "is missing" if size < 0 else "is cut short")

    def take(self) -> None:
        """Make the folder this run's own."""
        try:
            self.claim.announce()
        except OSError as error:
            raise self._unusable(error) from None
        self.sweep()

    def _insist(self) -> None:
        if not self.claim.holds():
            raise StorageError(
                f"another run has taken over {self.path}, since this one gave no sign of life: "
                "let that one finish, or run the same command again once it has ended"
            )

    def begin(self) -> None:
        """To be called before any rank writes a save's states."""
        try:
            self._insist()
            if self._files is None:
                (self.path / _FIRST_DRAFT).touch()
                sync_folder(self.path)
        except OSError as error:
            raise unwritable(self.path, error) from None

    def commit(self, content: dict[str, Any]) -> None:
        """Replace the manifest, once all its files are durable."""
        text, draft = manifest.encode(content), self.path / (_FIRST_DRAFT if self._files is None else _DRAFT)
        try:
            self._insist()
            for entry in content["files"]:
                if states.size_of(self.path / entry["name"]) < entry["bytes"]:
                    raise StorageError(
                        f"{entry['name']} was written, but is not whole in {self.path}, so any earlier checkpoint is "
                        "kept: see that all ranks share that folder and nothing else touches it, and run again"
                    )
            with open(draft, "wb") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            sync_folder(self.path)
            self._in_doubt = True
            try:
                os.replace(draft, self.path / MANIFEST)
            except OSError:  # on NFS, a rename that reports failure may have happened
                if not manifest.starts_with(self.path, text):
                    raise
            sync_folder(self.path)
        except OSError as error:
            raise unwritable(self.path, error) from None
        self._files, self._in_doubt = content["files"], False
        self.sweep()

    def sweep(self) -> None:
        """Remove what we wrote and the manifest does not cover, unless another manifest may cover it."""
        with contextlib.suppress(OSError):
            if self._in_doubt or not self.claim.holds():
                return
            sizes = {entry["name"]: entry["bytes"] for entry in self._files or []}
            for name in filter(states.NAME.fullmatch, os.listdir(self.path)):
                path = self.path / name
                if name not in sizes:
                    path.unlink()
                elif (status := path.lstat()).st_size > sizes[name] and status.st_nlink == 1 and not path.is_symlink():
                    os.truncate(path, sizes[name])  # a linked file may also belong to a later copy of the checkpoint
            (self.path / _DRAFT).unlink(missing_ok=True)
            if self._files is not None:
                (self.path / _FIRST_DRAFT).unlink(missing_ok=True)
