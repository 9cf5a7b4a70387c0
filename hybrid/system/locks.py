"""This module gives a file lock that belongs to one process. A plain `flock` is shared with every fork."""

import contextlib
import fcntl
import os
from pathlib import Path


class LockFile:
    """This open file can be locked. The lock ends with `close` or with this process, whatever its forks do."""

    def __init__(self, path: Path, flags: int = os.O_RDWR | os.O_CREAT) -> None:
        self.descriptor = os.open(path, flags, 0o644)
        self._process = os.getpid()
        _open_files.add(self)

    @property
    def inherited(self) -> bool:
        """Tell whether this process is a fork of the owner. A fork must leave alone whatever the lock guards."""
        return os.getpid() != self._process

    def lock(self, wait: bool) -> bool:
        """Lock, or return False if the file system has no locks. Without `wait`, a held lock raises BlockingIOError."""
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise BlockingIOError(*error.args) from None
        except OSError:
            return False
        return True

    def close(self) -> None:
        if self not in _open_files:
            return
        if not self.inherited:
            with contextlib.suppress(OSError):  # A fork that was made outside Python still has the file open.
                fcntl.flock(self.descriptor, fcntl.LOCK_UN)
        _open_files.remove(self)
        os.close(self.descriptor)


_open_files: set[LockFile] = set()


def _close_inherited() -> None:
    for file in list(_open_files):
        file.close()


os.register_at_fork(after_in_child=_close_inherited)
