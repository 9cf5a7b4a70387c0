"""One LMDB file of parcels, each kept under a number. Numbers only rise, so a write touches few of LMDB's pages.

The pages that LMDB maps count as RSS, and the system may map all that one transaction wrote when one byte of it is
read. So the map is dropped after every few reads or writes.
"""

import mmap
import os
import struct
from collections.abc import Sequence

import lmdb

from hybrid.system.sizes import KIB

PAGE = mmap.PAGESIZE
_KEY = struct.Struct(">Q")
_FIRST_FREE_PAGE = 3  # after LMDB's two headers and the root
_USES_PER_MAP = 3
_HINT_BYTES = 128 * KIB  # Linux cuts a longer hint down to the device's readahead
_HINT_SLACK = 2 * PAGE  # a parcel's place is only a guess
# Scratch has one user and need not outlive a crash. Readahead would drag in the parcels of other tables.
_MODE = {"lock": False, "sync": False, "metasync": False, "meminit": False, "max_spare_txns": 0, "readahead": False}


class Altered(Exception):
    """A file is not as it was written."""


class ChainFile:
    """One thread at a time uses a file, and then closes it: an open one holds megabytes of LMDB's own lists."""

    __slots__ = ("path", "size", "_modified", "_environment", "_writing", "_map_size", "_uses", "_reader", "_hints")

    def __init__(self, path: bytes) -> None:
        self.path = path
        self.size = self._modified = 0
        self._environment: lmdb.Environment | None = None
        self._writing = False
        self._map_size = self._uses = 0
        self._reader: lmdb.Transaction | None = None
        self._hints: int | None = None  # a descriptor

    @property
    def end(self) -> int:
        """About where the next parcel will lie."""
        return self.size or _FIRST_FREE_PAGE * PAGE

    def _check(self) -> None:
        """LMDB trusts its file: mapping one that was cut short would end in SIGBUS."""
        if self.size:
            status = os.stat(self.path)
            if (status.st_size, status.st_mtime_ns) != (self.size, self._modified):
                raise Altered

    def _use(self, growth: int) -> lmdb.Environment:
        """Make ready for one read, or for one write that adds at most `growth` bytes."""
        writing = growth > 0
        if writing != self._writing:
            self.close()
        map_size = (self.size + _USES_PER_MAP * growth) // PAGE * PAGE
        if self._environment is None:
            self._check()
            self._environment = lmdb.open(
                self.path, map_size, subdir=False, readonly=not writing, lib_version=0, **_MODE
            )
            self._writing, self._map_size, self._uses = writing, map_size, 0
        elif self._uses == _USES_PER_MAP or self.size + growth > self._map_size:
            self._end_reading()
            self._check()
            self._environment.set_mapsize(map_size)  # which drops the mapped pages, even if the size is the same
            self._map_size, self._uses = map_size, 0
        self._uses += 1
        return self._environment

    def _end_reading(self) -> None:
        if self._reader is not None:
            self._reader.abort()
            self._reader = None

    def close(self) -> None:
        self._end_reading()
        if self._environment is not None:
            self._environment.close()
            self._environment = None
        if self._hints is not None:
            os.close(self._hints)
            self._hints = None

    def append(self, first_number: int, parcels: Sequence[memoryview], growth: int) -> None:
        """Commit some parcels under consecutive numbers. They make the file at most `growth` bytes longer."""
        items = [(_KEY.pack(number), parcel) for number, parcel in enumerate(parcels, first_number)]
        self._check()
        with self._use(growth).begin(write=True) as transaction:
            if transaction.cursor().putmulti(items, append=True) != (len(items), len(items)):
                raise Altered
        status = os.stat(self.path)
        self.size, self._modified = status.st_size, status.st_mtime_ns

    def prefetch(self, page: int, size: int) -> None:
        """Have the system start to read a parcel whole. The map would read it page by page."""
        if size <= PAGE:
            return
        if self._hints is None:
            self._hints = os.open(self.path, os.O_RDONLY)
        stop = page * PAGE + size + _HINT_SLACK
        for start in range(page * PAGE, stop, _HINT_BYTES):
            os.posix_fadvise(self._hints, start, min(stop - start, _HINT_BYTES), os.POSIX_FADV_WILLNEED)

    def fetch(self, number: int, size: int) -> memoryview:
        """A parcel as it lies in the map, not yet checked. It is valid until the next call."""
        environment = self._use(0)
        if self._reader is None:
            self._reader = environment.begin(buffers=True)
        parcel = self._reader.get(_KEY.pack(number), b"")
        if len(parcel) != size:
            raise Altered
        return parcel
