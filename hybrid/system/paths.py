"""Paths as users give them, and the streams that some of them stand for."""

import contextlib
import os
import re
import stat
from pathlib import Path
from typing import Any

from hybrid.errors import InputError

_MAX_LINKS = 40
_reserved: dict[int, os.stat_result] = {}


def as_path(value: Any, name: str) -> Path:
    """An absolute path, which keeps its meaning if the current folder changes. `~` is the home folder."""
    try:
        text = os.fsdecode(value)
        usable = text and b"\0" not in os.fsencode(text)
    except (TypeError, UnicodeError):
        usable = False
    if not usable:
        raise InputError(f"{name} must be a path, not {value!r}")
    try:
        path = Path(text if os.path.lexists(text) else os.path.expanduser(text)).absolute()
    except FileNotFoundError:
        raise InputError(f"the current folder no longer exists: give {name} as an absolute path") from None
    return path


def own_descriptor(path: Path) -> int | None:
    """The number that a path such as /dev/stdout or /dev/fd/3 stands for."""
    with contextlib.suppress(OSError):
        for _ in range(_MAX_LINKS):
            place = os.path.join(os.path.realpath(path.parent), path.name)
            if match := re.fullmatch(rf"/proc/{os.getpid()}(?:/task/\d+)?/fd/(\d{{1,9}})", place):
                return int(match[1])
            path = path.parent / os.readlink(path)
    return None


def is_stream(path: Path) -> bool:
    """A descriptor, a device or a pipe: it is written to, never replaced."""
    if own_descriptor(path) is not None:
        return True
    try:
        return stat.S_IFMT(path.stat().st_mode) in (stat.S_IFCHR, stat.S_IFIFO)
    except OSError:
        return False


def is_closed(descriptor: int) -> bool:
    """True also of one that `reserve_standard_streams` found closed."""
    try:
        status = os.fstat(descriptor)
    except OSError:
        return True
    return descriptor in _reserved and os.path.samestat(status, _reserved[descriptor])


def reserve_standard_streams() -> None:
    """Fill closed ones with /dev/null. A store or a checkpoint would take their numbers, and messages land in it."""
    for descriptor in range(3):
        if descriptor not in _reserved and is_closed(descriptor):
            opened = os.open(os.devnull, os.O_RDWR)  # takes the lowest free number
            os.set_inheritable(opened, True)
            _reserved[opened] = os.fstat(opened)
