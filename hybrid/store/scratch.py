"""This module makes the scratch folder of a run's overflow store, and removes those that killed runs left behind."""

import contextlib
import fcntl
import logging
import os
import re
import threading
import time
from pathlib import Path

from hybrid.errors import InputError, Option
from hybrid.system import machine
from hybrid.system.faults import full_disk
from hybrid.system.hosts import host_id, host_name
from hybrid.system.locks import LockFile

log = logging.getLogger("hybrid")

_FOLDER = re.compile(r"hybrid-scratch-(?:([0-9a-f]{12})-)?[0-9a-f]{16}")  # Format 1 did not name its host.
_STORE = re.compile(r"(chunks|piles)-\d+\.mdb")  # Releases up to 1.2 used the second name.
_MARKER, _MAGIC = "owner", b"hybrid scratch, format 2\n"
_IDLE_SECONDS = 24 * 3600  # Another host's folder is pointed out if it has not changed for this long.
_UNMARKED_SECONDS = 60  # A folder that has no marker after this long was cut off while it was being made.


def default_workdir() -> Path | None:
    """Return a writable folder on a real disk. A tmpfs would spill from RAM into RAM."""
    for name in (os.environ.get("TMPDIR"), "/var/tmp", "/tmp", ".", os.environ.get("HOME")):
        if name and os.path.isdir(name) and os.access(name, os.W_OK | os.X_OK) and not machine.is_in_ram(Path(name)):
            return Path(name).absolute()
    return None


def _remove(folder: Path) -> None:
    """Remove the files that hybrid has put in a folder. Anything else stays, and so does its folder."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if _STORE.fullmatch(path.name):
                path.unlink()
        (folder / _MARKER).unlink(missing_ok=True)
        folder.rmdir()


def _reclaim(folder: Path, host: str | None) -> None:
    """Remove a scratch folder if it is ours and no live run holds its lock. Another host's lock may not show here."""
    with contextlib.suppress(OSError):
        status = folder.lstat()
        if status.st_uid != os.getuid() or folder.is_symlink():
            return
        if host != host_id():
            if time.time() - status.st_mtime > _IDLE_SECONDS:
                log.info("%s may be the scratch of a run on another host: remove it if that run has ended", folder)
            return
        stale = time.time() - status.st_mtime > _UNMARKED_SECONDS
        if stale and not any(folder.iterdir()):
            folder.rmdir()
            return
        with open(folder / _MARKER, "r+b") as marker:
            text = marker.read(len(_MAGIC))
            if text == _MAGIC or (stale and not text):
                fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(folder)
                log.info("removed %s, the scratch of a run that was killed", folder)


class Scratch:
    """This is a new folder in `workdir`, which is locked for as long as this process lives."""

    def __init__(self, workdir: Path) -> None:
        self.folder = workdir.absolute() / f"hybrid-scratch-{host_id()}-{os.urandom(8).hex()}"
        self._making = threading.Lock()
        try:
            workdir.mkdir(parents=True, exist_ok=True)
            for path in workdir.iterdir():
                if match := _FOLDER.fullmatch(path.name):
                    _reclaim(path, match[1])
            self.folder.mkdir(0o700)
            self._marker = self._mark()
        except OSError as error:
            _remove(self.folder)
            option = Option("workdir")
            raise full_disk(error, workdir, option) or InputError(
                f"cannot write in {workdir} ({error.strerror}): give another ", option
            ) from None

    def _mark(self) -> LockFile:
        marker = LockFile(self.folder / _MARKER, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        try:
            marker.lock(wait=True)  # Where locks do not work, nothing is reclaimed either.
            os.write(marker.descriptor, _MAGIC + os.fsencode(f"process {os.getpid()} on {host_name()}\n"))
        except OSError:
            marker.close()
            raise
        return marker

    def store_path(self, number: int) -> Path:
        """Name a new file. If the folder was removed, it is made again, and the store notices what it has lost."""
        with self._making, contextlib.suppress(OSError):
            if not (self.folder / _MARKER).exists():
                self.folder.mkdir(0o700, parents=True, exist_ok=True)
                self._marker, lost = self._mark(), self._marker
                lost.close()
        return self.folder / f"chunks-{number}.mdb"

    def close(self) -> None:
        self._marker.close()
        if not self._marker.inherited:
            _remove(self.folder)
