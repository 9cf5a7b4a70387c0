"""This module chooses the advice for a failed write. It blames a full disk only when the disk is full."""

import errno
import os
import resource

from hybrid.system.sizes import show_size


def remedy_for(error: Exception) -> str:
    """Advise on an OSError, or on an error of LMDB, which has no errno but ends with the system's text for one."""
    for number, remedy in _REMEDIES.items():
        if getattr(error, "errno", None) == number or str(error).endswith(os.strerror(number)):
            largest = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
            if number in (errno.EFBIG, errno.EIO) and largest != resource.RLIM_INFINITY:
                return f"raise ulimit -f, which limits each file to {show_size(largest)}"
            return remedy
    return "fix that"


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
