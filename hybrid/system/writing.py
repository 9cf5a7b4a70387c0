"""This module writes a file whole or not at all, and never overwrites one that hybrid did not make.

A file is replaced by renaming a draft, which first gets the old file's owner, mode and attributes. If that is
impossible, or would separate the file from its other hard links, the file is written in place.
"""

import contextlib
import errno
import fcntl
import os
import re
import stat
import tempfile
from pathlib import Path

from hybrid.errors import InputError, StorageError
from hybrid.system.faults import remedy_for
from hybrid.system.native import native
from hybrid.system.paths import is_closed, is_stream, own_descriptor
from hybrid.version import VERSION

SIGNATURE = f"written by hybrid {VERSION}"
_TEXT_FORMAT = 1
TEXT_MARK = f"# {SIGNATURE}, format {_TEXT_FORMAT}"
_JSON = re.compile(rb'\s*\{\s*"format": "hybrid-(\w+)"')
_MARKED = re.compile(rb"written by hybrid \d")
# CSV has no room for a mark, so ours is known by its exact header. Result classes register their own headers.
_CSV_HEADERS = [
    b"order,step,stage,states,live_states,table_bytes,",
    b"strategy,cap_bytes,status,",
    b"order,cap_bytes,threads,",
    b"step,state,tangencies,weight\n",
    b"fit,first_order,last_order,",
    b"series,order,status,",
]
_HEAD_BYTES = 8192  # Our mark lies within this many bytes of a file's start. In a PDF it is near the end.
# These mean that the folder is read-only, the file is another user's or is mounted, or an operation is unsupported.
_CANNOT_REPLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EXDEV, errno.EINVAL, errno.ENOTSUP)


def write_file(path: Path, content: bytes, kind: str) -> None:
    check_target(path, kind)
    try:
        if is_stream(path):
            _write_stream(path, content)
        else:
            _store(path.resolve(), content)
    except OSError as error:
        raise _unwritable(path, error) from None


def recognise_csv(header: str) -> None:
    """Treat files with this header as hybrid's own. No other program's table may plausibly have it."""
    _CSV_HEADERS.append(header.encode() + b"\n")


def _what_we_wrote(path: Path) -> str | None:
    with open(path, "rb") as file:
        start = file.read(_HEAD_BYTES)
        file.seek(max(path.stat().st_size - 8 * _HEAD_BYTES, 0))
        finish = file.read() if start.startswith(b"%PDF") else b""
    if match := _JSON.match(start):
        return match[1].decode()
    if start.startswith((b"\x89PNG", b"%PDF", b"<?xml")):
        return "plot" if _MARKED.search(start + finish) else None
    return "text" if start.startswith((b"# written by hybrid ", *_CSV_HEADERS)) else None


def _unwritable(path: Path, error: OSError) -> StorageError:
    return StorageError(f"cannot write {path} ({error.strerror}): {remedy_for(error)}, or give another name")


def _try_writing(path: Path) -> None:
    if exists := path.exists():
        os.close(os.open(path, os.O_WRONLY))  # This fails for an append-only file.
    try:
        with tempfile.TemporaryFile(dir=path.resolve().parent, buffering=0) as probe:
            probe.write(b"\n")
    except OSError as error:
        if not exists or error.errno not in _CANNOT_REPLACE:
            raise


def check_target(path: Path, kind: str) -> None:
    """Refuse now what could not be written later. An earlier file of ours may be replaced by one of its kind."""
    try:
        if (descriptor := own_descriptor(path)) is not None:
            if is_closed(descriptor) or fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise InputError(f"{path} is not open for writing: give another name")
            return
        if is_stream(path):
            if not os.access(path, os.W_OK):
                raise InputError(f"{path} is read-only: give another name")
            return
        with contextlib.suppress(FileNotFoundError):
            if stat.S_ISBLK(mode := path.stat().st_mode) or stat.S_ISSOCK(mode):
                raise InputError(f"{path} is a disk or a socket: give the name of a file")
        if path.is_dir():
            raise InputError(f"{path} is a folder: give the name of a file")
        if path.exists() and path.stat().st_size:
            earlier = _what_we_wrote(path)
            if earlier is None:
                raise InputError(f"{path} exists, and is not known to be hybrid's own: give another name, or remove it")
            if earlier != kind and (earlier != "text" or kind == "plot"):
                raise InputError(f"{path} holds hybrid's {earlier}, not a {kind}: give another name, or remove it")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only: give another name")
        _try_writing(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _unwritable(path, error) from None
        raise InputError(
            f"cannot write {path} ({error.strerror}): give a name in a folder that you can write in"
        ) from None


def _write_stream(path: Path, content: bytes) -> None:
    """Write to a stream. An open descriptor is reused, since opening it again would lose its position in a log."""
    descriptor = own_descriptor(path)
    with (
        contextlib.suppress(BrokenPipeError),
        open(os.open(path, os.O_WRONLY | os.O_NOCTTY) if descriptor is None else os.dup(descriptor), "wb") as stream,
    ):
        stream.write(content)


def _make_alike(draft: int, target: Path) -> None:
    old, new = target.stat(), os.fstat(draft)
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        os.fchown(draft, old.st_uid, old.st_gid)
    native.copy_attributes(target, draft)
    os.fchmod(draft, stat.S_IMODE(old.st_mode))


def _replace(target: Path, content: bytes) -> None:
    draft, exists = target.with_name(f".hybrid-{os.getpid()}-{os.urandom(4).hex()}.draft"), target.exists()
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if exists else 0o666)
    try:
        with open(descriptor, "wb") as file:
            if exists:
                _make_alike(descriptor, target)
            file.write(content)
            file.flush()
            native.sync_file(descriptor)
        os.replace(draft, target)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def _overwrite(target: Path, content: bytes) -> None:
    """Write in place. The part beyond the old end goes first, so that a full disk leaves the old content whole."""
    size = target.stat().st_size if target.exists() else 0
    try:
        with open(target, "ab") as file:
            file.write(content[size:])
    except OSError:
        with contextlib.suppress(OSError):
            os.truncate(target, size)
        raise
    with open(target, "r+b") as file:
        file.write(content[:size])
        file.truncate(len(content))
        native.sync_file(file.fileno())


def _store(target: Path, content: bytes) -> None:
    if not target.exists() or target.stat().st_nlink == 1:
        try:
            _replace(target, content)
            return
        except OSError as error:
            if error.errno not in _CANNOT_REPLACE:
                raise
    _overwrite(target, content)
