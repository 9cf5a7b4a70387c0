"""This module makes the entries of a folder survive a power cut."""

import errno
import itertools
import os
from pathlib import Path

from hybrid.system.native import native

_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM)


def sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            native.sync_file(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:  # Some file systems cannot sync a folder, and do not need to.
            raise


def make_folder(folder: Path) -> None:
    """Make a folder and its missing parents, and sync the parent of each."""
    missing = list(itertools.takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync_folder(path.parent)
