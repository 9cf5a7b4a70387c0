"""A checkpoint's file of states holds values end to end, each after its length (3 bytes) and a tag (1 byte).

The values are chunks, or the blocks of older formats. A file is only ever extended, so an earlier manifest still
describes its beginning. An *entry* of the manifest has a file's name, the bytes that count, their checksum, and pairs
(tag, place): the values with that tag before that place are void. A value starts with its own checksum, so the file's
checksum covers only the first 12 bytes of each.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import xxhash

from hybrid.checkpoint.manifest import damaged
from hybrid.system.native import native
from hybrid.system.sizes import MIB

NAME = re.compile(r"states-\d+-(?P<rank>\d+)(-(ram|list|\d+)-[0-9a-f]{8})?\.bin")

Entry = dict[str, Any]


def size_of(path: Path) -> int:
    """Return -1 for a file that is not there. Opening a file makes a network file system tell its newest size."""
    with contextlib.suppress(FileNotFoundError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            return os.fstat(descriptor).st_size
        finally:
            os.close(descriptor)
    return -1


class StateFile:
    """This process writes the file, which exists once it has a value."""

    def __init__(self, path: Path) -> None:
        self._path, self._digest = path, xxhash.xxh3_128()
        self._void: dict[int, int] = {}
        self.size = 0

    @property
    def entry(self) -> Entry:
        void = {"void": sorted(map(list, self._void.items()))} if self._void else {}
        return {"name": self._path.name, "bytes": self.size, "checksum": self._digest.hexdigest(), **void}

    @property
    def intact(self) -> bool:
        return size_of(self._path) == self.size

    def cancel(self, tags: Iterable[int]) -> None:
        """Make void the values so far that have these tags."""
        self._void.update(dict.fromkeys(tags, self.size))

    def extend(self, values: Iterator[tuple[int, memoryview]]) -> int:
        """Add pairs (tag, value) durably, and return the bytes added."""
        if (first := next(values, None)) is None:
            return 0
        before = self.size
        with open(self._path, "r+b" if before else "xb") as file:
            file.seek(before)
            for tag, value in itertools.chain([first], values):
                prefix = len(value).to_bytes(3, "little") + bytes([tag])
                self._digest.update(prefix + value[:8])
                file.write(prefix)
                file.write(value)
            file.flush()
            native.sync_file(file.fileno())
            self.size = file.tell()
            native.drop_cached(file.fileno())  # The page cache is of more use to the store.
        return self.size - before


def read_values(folder: Path, entry: Entry, max_bytes: int = MIB) -> Iterator[bytes]:
    """Yield the values that are not void. The caller checks each, and keeps no result unless this comes to its end."""
    digest, void, place = xxhash.xxh3_128(), dict(entry.get("void", [])), 0
    try:
        with open(folder / entry["name"], "rb") as file:
            while place < entry["bytes"]:
                prefix = file.read(4)
                tag, length = divmod(int.from_bytes(prefix, "little"), 1 << 24)
                if not 0 < length <= max_bytes:
                    break
                value = file.read(length)
                digest.update(prefix + value[:8])
                if place >= void.get(tag, 0):
                    yield value
                place += 4 + length
    except OSError as error:
        raise damaged(folder, entry["name"], f"cannot be read: {error.strerror}") from None
    if (place, digest.hexdigest()) != (entry["bytes"], entry["checksum"]):
        raise damaged(folder, entry["name"])
