"""A claim keeps other runs out of a checkpoint folder.

On its own host, `flock` says whether the owner lives. Other hosts may not see that lock, so the owner also keeps
rewriting the lock file with its host, a token and a count. A claim whose count stands still for a minute is taken
over; no clocks are compared. An owner that was only frozen finds another token there, and writes no more.
"""

import contextlib
import itertools
import json
import logging
import os
import stat
import threading
import time
from pathlib import Path

from hybrid.errors import InputError, Option
from hybrid.system.hosts import host_id, host_name
from hybrid.system.locks import LockFile
from hybrid.system.native import native

log = logging.getLogger("hybrid")

LOCK = "hybrid.lock"
BEAT_SECONDS, STALE_SECONDS = 5.0, 60.0
_NOTE_BYTES = 512  # A note is padded to this size, so that a heartbeat is one small write in place.


class Claim:
    """The constructor refuses a live owner, and waits out a dead one. It raises OSError if it cannot write."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.token = folder, os.urandom(4).hex()
        self._beats, self._writing, self._ended = itertools.count(), threading.Lock(), threading.Event()
        self._heart: threading.Thread | None = None
        if os.path.lexists(folder / LOCK) and not stat.S_ISREG(os.lstat(folder / LOCK).st_mode):
            raise InputError(f"{folder / LOCK} is no plain file: remove it, or give another ", Option("checkpoint"))
        self._file = LockFile(folder / LOCK)
        try:
            locked = self._lock()
            note = _note(folder)
            if note and not (locked and _field(note, "host_id") == host_id()):
                self._outwait(note)
        except BaseException:
            self._file.close()
            raise

    def _refusal(self, note: bytes) -> InputError:
        where = f" on {host!r}" if (host := _field(note, "host")) and host != host_name() else ""
        return InputError(
            f"a live run{where} holds {self._folder}: wait for it to end, or give another ", Option("checkpoint")
        )

    def _lock(self) -> bool:
        """Lock the file. Return False if the file system has no locks."""
        try:
            return self._file.lock(wait=False)
        except BlockingIOError:
            raise self._refusal(_note(self._folder)) from None

    def _outwait(self, note: bytes) -> None:
        log.warning(
            "%s is claimed by a run on %r: waiting up to %g s for a sign of life from it",
            *(self._folder, _field(note, "host") or "an unknown host", STALE_SECONDS),
        )
        deadline = time.monotonic() + STALE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
            if not (latest := _note(self._folder)):
                return  # The owner has just ended.
            if latest != note:
                raise self._refusal(latest)

    def _write(self) -> None:
        note = {"format_version": 1, "host": host_name(), "host_id": host_id(), "token": self.token}
        text = json.dumps({**note, "beat": next(self._beats)}).ljust(_NOTE_BYTES - 1) + "\n"
        with open(os.open(self._folder / LOCK, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
            file.write(text.encode())
            file.flush()
            native.sync_file(file.fileno())

    def announce(self) -> None:
        """Put our note in the lock file, and keep it fresh until `close`."""
        self._write()
        heart = threading.Thread(target=self._beat, name="hybrid-heartbeat", daemon=True)
        heart.start()
        self._heart = heart

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                self.renew()

    def renew(self) -> None:
        """Write a heartbeat. If something has removed the lock file, lock a new one."""
        with self._writing:
            if not self._is_ours():
                return
            if not (self._folder / LOCK).exists():
                self._file, lost = LockFile(self._folder / LOCK), self._file
                lost.close()
                self._file.lock(wait=False)
            self._write()

    def _is_ours(self) -> bool:
        try:
            return _field(_note(self._folder), "token") == self.token
        except FileNotFoundError:  # Something removed the file, and no other run has come since.
            return True

    def holds(self) -> bool:
        """Return whether this run still holds the folder. Raise OSError if that is unknown."""
        with self._writing:
            return self._is_ours()

    def close(self) -> None:
        if self._heart and not self._file.inherited:
            self._ended.set()
            self._heart.join()
            with contextlib.suppress(OSError):
                if self._is_ours():
                    os.truncate(self._folder / LOCK, 0)
        self._file.close()


def _note(folder: Path) -> bytes:
    """Read the lock file. A network file system shows the newest content only if the file is opened again."""
    with open(folder / LOCK, "rb") as file:
        return file.read(_NOTE_BYTES)


def _field(note: bytes, name: str) -> str:
    try:
        return str(json.loads(note)[name])
    except (ValueError, KeyError, TypeError, RecursionError):
        return ""


def token_in(folder: Path) -> str:
    """Return the token of the claim that this process sees in a folder, or an empty string."""
    with contextlib.suppress(OSError):
        return _field(_note(folder), "token")
    return ""
