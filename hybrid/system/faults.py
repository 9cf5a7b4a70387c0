"""What a failure to write means to the user. Only a disk that is full is said to be."""

import errno
import os

_REMEDIES = {
    errno.ENOSPC: "make room",
    errno.EFBIG: "make room for so large a file",
    errno.EDQUOT: "make room within your quota",
    errno.ENOENT: "see that nothing removes it",
    errno.ESTALE: "see that nothing removes it",
    errno.ENOTDIR: "see that nothing replaces its folder",
    errno.EACCES: "see to its permissions",
    errno.EPERM: "see to its permissions",
    errno.EROFS: "see why its file system is read-only",
    errno.EIO: "see that its disk is sound and has room",  # LMDB takes a short write for this
}


def remedy_for(error: Exception) -> str:
    """For an error of the system, or one of LMDB's, which ends with the system's words but has no errno."""
    for number, remedy in _REMEDIES.items():
        if getattr(error, "errno", None) == number or str(error).endswith(os.strerror(number)):
            return remedy
    return "see to that"
