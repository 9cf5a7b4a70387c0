"""Rank 0 looks after the checkpoint folder: it claims it, commits each manifest, and removes what none covers."""

import contextlib
import logging
import os
from pathlib import Path
from typing import Any

from hybrid.checkpoint import lists, manifest, states
from hybrid.checkpoint.claim import LOCK, Claim
from hybrid.checkpoint.manifest import MANIFEST, Manifest, damaged
from hybrid.errors import InputError, Option, StorageError
from hybrid.system.durable import make_folder, sync_folder
from hybrid.system.faults import full_disk, remedy_for
from hybrid.system.native import native

log = logging.getLogger("hybrid")

# The first manifest's draft is made before any file of states, and only its rename removes it. So files of states
# with neither that draft nor a manifest are a checkpoint that has lost its manifest.
_FIRST_DRAFT, _DRAFT = "manifest.first", "manifest.draft"
SWEPT_AT_ONCE = 16_384  # A sweep holds this many names, unless one rank alone has more files.


class Folder:
    """The constructor locks the folder, and changes nothing that is in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: list[states.Entry] | None = None  # These are the manifest's files, if there is a manifest.
        self._in_doubt = False  # This is true while it is unknown which of two manifests will last.
        try:
            make_folder(path)
            if not os.path.lexists(path / LOCK) and not manifest.is_ours(path):
                self._refuse_other_files()
            self.claim = Claim(path)
        except OSError as error:
            raise self._unusable(error) from None

    def _refuse_other_files(self) -> None:
        names = sorted(set(os.listdir(self.path)) - {"lost+found"})
        unsaved = _FIRST_DRAFT in names and all(map(states.NAME.fullmatch, set(names) - {_FIRST_DRAFT}))
        if names and not unsaved:
            raise InputError(
                f"{self.path} holds other files, such as {names[0]}: give ", Option("checkpoint"), " an empty folder"
            )

    def _unusable(self, error: OSError) -> InputError | StorageError:
        return full_disk(error, self.path, Option("checkpoint")) or InputError(
            f"cannot keep checkpoints in {self.path} ({error.strerror}): give another folder"
        )

    def read(self) -> Manifest | None:
        """Return the manifest, or None if no save was ever finished."""
        if saved := manifest.read(self.path):
            self._files = saved.content["files"]
            return saved
        try:
            with os.scandir(self.path) as files:
                has_states = any(states.NAME.fullmatch(file.name) for file in files)
        except OSError as error:
            raise self._unusable(error) from None
        if has_states and not (self.path / _FIRST_DRAFT).exists():
            raise damaged(self.path, MANIFEST, "is missing")
        return None

    def check(self, files: list[states.Entry]) -> int:
        """Check that no file of states is missing or cut short. Return their total size."""
        total = 0
        for entry in lists.every_file(self.path, files):
            try:
                size = states.size_of(self.path / entry["name"]) if states.NAME.fullmatch(entry["name"]) else -1
            except OSError as error:
                raise damaged(self.path, entry["name"], f"cannot be read: {error.strerror}") from None
            if size < entry["bytes"]:
                raise damaged(self.path, entry["name"], "is missing" if size < 0 else "is cut short")
            total += entry["bytes"]
        return total

    def announce(self) -> None:
        """Make the claim visible to other hosts."""
        try:
            self.claim.announce()
        except OSError as error:
            raise self._unusable(error) from None

    def take(self) -> None:
        """Announce the claim, and remove what a killed run has left. Call `read` first."""
        self.announce()
        self.sweep()

    def _require_claim(self) -> None:
        if not self.claim.holds():
            raise StorageError(
                f"another run has taken over {self.path}, since this one gave no sign of life: "
                "let that one finish, or run the same command again once it has ended"
            )

    def begin(self) -> None:
        """Prepare for a save. Call this before any rank writes its states."""
        try:
            if not self.path.exists():
                log.warning("%s was removed during the run, and is made again", self.path)
                make_folder(self.path)
                self._files = None
            self._require_claim()
            self.claim.renew()
            if self._files is None:
                (self.path / _FIRST_DRAFT).touch()
                sync_folder(self.path)
        except OSError as error:
            raise unwritable(self.path, error) from None

    def commit(self, content: dict[str, Any]) -> None:
        """Replace the manifest, once all its files are durable."""
        text, draft = manifest.encode(content), self.path / (_FIRST_DRAFT if self._files is None else _DRAFT)
        try:
            self._require_claim()
            for entry in lists.every_file(self.path, content["files"]):
                if states.size_of(self.path / entry["name"]) < entry["bytes"]:
                    raise StorageError(
                        f"{entry['name']} was written, but is not whole in {self.path}, so any earlier checkpoint is "
                        "kept: see that all ranks share that folder and nothing else touches it, and run again"
                    )
            with open(draft, "wb") as file:
                file.write(text)
                file.flush()
                native.sync_file(file.fileno())
            sync_folder(self.path)
            self._in_doubt = True
            try:
                os.replace(draft, self.path / MANIFEST)
            except OSError:  # On NFS, a rename that reports failure may have happened.
                if not manifest.starts_with(self.path, text):
                    raise
            sync_folder(self.path)
        except OSError as error:
            raise unwritable(self.path, error) from None
        self._files, self._in_doubt = content["files"], False
        self.sweep()

    def _sweep_states(self) -> None:
        """Pass over the folder once for each group of ranks, so that not all names are in memory at once."""
        entries = self._files or []
        ranks_at_once = max(SWEPT_AT_ONCE // max((entry.get("files", 1) for entry in entries), default=1), 1)

        def group_of(name: str) -> int | None:
            match = states.NAME.fullmatch(name)
            return int(match["rank"]) // ranks_at_once if match else None

        groups = {group_of(entry["name"]) for entry in entries}
        for group in groups or {0}:
            theirs = [entry for entry in entries if group_of(entry["name"]) == group]
            sizes = {entry["name"]: entry["bytes"] for entry in lists.every_file(self.path, theirs)}
            with os.scandir(self.path) as files:
                for file in files:
                    its_group = group_of(file.name)
                    if its_group is not None and (its_group == group or its_group not in groups):
                        _cut_back(file, sizes.get(file.name))

    def sweep(self) -> None:
        """Remove what we wrote and the manifest does not cover, unless another manifest may cover it."""
        with contextlib.suppress(OSError, StorageError):
            if self._in_doubt or not self.claim.holds():
                return
            self._sweep_states()
            (self.path / _DRAFT).unlink(missing_ok=True)
            if self._files is not None:
                (self.path / _FIRST_DRAFT).unlink(missing_ok=True)


def refuse_other_job(path: Path, command: str | None) -> None:
    """Refuse a folder that a job in several parts has used, unless that job's `command` is given, and the reverse.

    Such a job saves its first part in a subfolder, with its command, before it saves anything in the folder itself.
    """
    owner = None
    with contextlib.suppress(OSError), os.scandir(path) as entries:
        for entry in entries:
            if entry.is_dir() and manifest.is_ours(Path(entry)) and (part := manifest.read(Path(entry))):
                owner = part.content.get("command", owner)
    if command and not owner and (problem := manifest.saved_problem(path)):
        owner = problem.command()
    if owner and owner != command:
        raise manifest.of_another_problem(path, owner)


def unwritable(folder: Path, error: OSError) -> StorageError:
    return StorageError(
        f"cannot write a checkpoint in {folder} ({error.strerror}), though any earlier one is kept: "
        f"{remedy_for(error)}, and run the same command again"
    )


def _cut_back(file: os.DirEntry[str], size: int | None) -> None:
    """Truncate a file to the size that the manifest covers, or remove it if the manifest does not name it."""
    if size is None:
        os.unlink(file)
        return
    status = file.stat(follow_symlinks=False)
    is_linked = status.st_nlink > 1 or file.is_symlink()  # A linked file may also belong to a later copy.
    if status.st_size > size and not is_linked:
        os.truncate(file, size)
