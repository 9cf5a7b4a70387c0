"""Writing a file whole or not at all, and never over one that someone else made."""

import contextlib
import fcntl
import os
import re
import stat
import tempfile
from pathlib import Path

from hybrid.errors import InputError, StorageError
from hybrid.results.tabular import FORMAT_VERSION
from hybrid.system.paths import is_closed, is_stream, own_descriptor
from hybrid.version import VERSION

SIGNATURE = f"written by hybrid {VERSION}"
TEXT_MARK = f"# {SIGNATURE}, format {FORMAT_VERSION}"
_JSON = re.compile(rb'\s*\{\s*"format": "hybrid-(\w+)"')
_MARKED = re.compile(rb"written by hybrid \d")
# CSV has no room for a mark, so ours is known by its exact header. That of `curves` is too common to tell by.
_CSV_HEADERS = (
    b"p,G,sigma1,sigma2,no_tadpoles\n",
    b"p,gamma1,gamma2,total\n",
    b"crossings,loops,count,prime\n",
    b"crossings,loops,gamma1,gamma2,total\n",
    b"order,step,stage,states,live_states,table_bytes,",
    b"strategy,cap_bytes,status,",
    b"order,cap_bytes,threads,",
    b"step,state,tangencies,weight\n",
    b"fit,first_order,last_order,",
    b"series,order,status,",
)
_GLANCE = 8192


def _what_we_wrote(path: Path) -> str | None:
    with open(path, "rb") as file:
        start = file.read(_GLANCE)
        file.seek(max(path.stat().st_size - 8 * _GLANCE, 0))
        finish = file.read() if start.startswith(b"%PDF") else b""
    if match := _JSON.match(start):
        return match[1].decode()
    if start.startswith((b"\x89PNG", b"%PDF", b"<?xml")):
        return "plot" if _MARKED.search(start + finish) else None
    return "text" if start.startswith((b"# written by hybrid ", *_CSV_HEADERS)) else None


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
        with tempfile.TemporaryFile(dir=path.resolve().parent):
            pass
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror}): give a name in a folder that you can write in"
        ) from None


def _pour(path: Path, content: bytes) -> None:
    """A descriptor of ours is used as it is, since opening it again would lose its place in a log."""
    descriptor = own_descriptor(path)
    with (
        contextlib.suppress(BrokenPipeError),
        open(os.open(path, os.O_WRONLY | os.O_NOCTTY) if descriptor is None else os.dup(descriptor), "wb") as stream,
    ):
        stream.write(content)


def write_file(path: Path, content: bytes, kind: str) -> None:
    check_target(path, kind)
    target = path.resolve()
    draft = target.with_name(f".hybrid-{os.getpid()}-{os.urandom(4).hex()}.draft")
    try:
        if is_stream(path):
            _pour(path, content)
            return
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise StorageError(f"cannot write {path} ({error.strerror}): make room, or give another name") from None
