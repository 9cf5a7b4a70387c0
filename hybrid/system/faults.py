"""This module chooses the advice for a failed write. It blames a full disk only when the disk is full."""

import contextlib
import errno
import os
import resource
import shutil
from pathlib import Path

from hybrid.errors import Option, StorageError
from hybrid.system.sizes import MIB, show_size


def remedy_for(error: Exception) -> str:
    """Advise on an OSError or on an error of LMDB."""
    for number, remedy in _REMEDIES.items():
        if _is(error, number):
            largest = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
            if number in (errno.EFBIG, errno.EIO) and largest != resource.RLIM_INFINITY:
                return f"raise ulimit -f, which limits each file to {show_size(largest)}"
            return remedy
    return "fix that"


def full_disk(error: Exception, folder: Path, option: Option) -> StorageError | None:
    """Return the error to raise if a write in `folder`, which `option` chooses, has failed for lack of room."""
    is_full = _is(error, errno.ENOSPC)
    if _is(error, errno.EIO):  # LMDB reports a short write as EIO.
        with contextlib.suppress(OSError):
            is_full = shutil.disk_usage(folder).free < MIB
    if not (is_full or _is(error, errno.EDQUOT)):
        return None
    cause = f"the disk of {folder} is full" if is_full else f"your quota in {folder} is full"
    return StorageError(f"{cause}: make room or give another ", option, ", and run the command again")


def _is(error: Exception, number: int) -> bool:
    """An error of LMDB has no errno, but ends with the system's text for one."""
    return getattr(error, "errno", None) == number or str(error).endswith(os.strerror(number))


_REMEDIES = {
    errno.ENOSPC: "make room",
    errno.EFBIG: "make room for so large a file",
    errno.EDQUOT: "make room within your quota",
    errno.ENOENT: "check that nothing removes it",
    errno.ESTALE: "check that nothing removes it",
    errno.ENOTDIR: "check that nothing replaces its folder",
    errno.EACCES: "check its permissions",
    errno.EPERM: "check its permissions",
    errno.EROFS: "find out why its file system is read-only",
    errno.EIO: "check that its disk is sound and has room",  # LMDB also reports a short write as EIO.
}
