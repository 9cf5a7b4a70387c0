"""This module checks the paths that users give, and recognises those that stand for streams."""

import contextlib
import os
import re
import stat
from pathlib import Path
from typing import Any

from hybrid.errors import InputError, Option

_MAX_LINKS = 40
_reserved: dict[int, os.stat_result] = {}


def as_path(value: Any, name: str | Option) -> Path:
    """Return an absolute path, which keeps its meaning if the current folder changes. `~` is the home folder."""
    try:
        text = os.fsdecode(value)
        usable = text and b"\0" not in os.fsencode(text)
    except (TypeError, UnicodeError):
        usable = False
    if not usable:
        raise InputError(name, f" must be a path, not {value!r}")
    try:
        path = Path(text if os.path.lexists(text) else os.path.expanduser(text)).absolute()
    except FileNotFoundError:
        raise InputError("the current folder no longer exists: give ", name, " as an absolute path") from None
    return path


def own_descriptor(path: Path) -> int | None:
    """Return the descriptor that a path such as /dev/stdout or /dev/fd/3 stands for."""
    with contextlib.suppress(OSError):
        for _ in range(_MAX_LINKS):
            place = os.path.join(os.path.realpath(path.parent), path.name)
            # On Linux /dev/fd is a link into /proc. On macOS it is a real folder.
            if match := re.fullmatch(rf"(?:/dev|/proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d{{1,9}})", place):
                return int(match[1])
            path = path.parent / os.readlink(path)
    return None


def is_stream(path: Path) -> bool:
    """Tell whether a path is a descriptor, a device or a pipe. Those are written to, and never replaced."""
    if own_descriptor(path) is not None:
        return True
    try:
        return stat.S_IFMT(path.stat().st_mode) in (stat.S_IFCHR, stat.S_IFIFO)
    except OSError:
        return False


def is_closed(descriptor: int) -> bool:
    """Tell whether a descriptor is closed, or was until `reserve_standard_streams` filled it."""
    try:
        status = os.fstat(descriptor)
    except OSError:
        return True
    return descriptor in _reserved and os.path.samestat(status, _reserved[descriptor])


def reserve_standard_streams() -> None:
    """Open /dev/null for closed standard streams. Otherwise a checkpoint could take their numbers, and get messages."""
    for descriptor in range(3):
        if descriptor not in _reserved and is_closed(descriptor):
            opened = os.open(os.devnull, os.O_RDWR)  # This takes the lowest free number.
            os.set_inheritable(opened, True)
            _reserved[opened] = os.fstat(opened)
