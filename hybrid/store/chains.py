"""One LMDB file of crates: values of some hundred KiB, each written in a transaction of its own, under rising numbers.

The pages that LMDB maps count as RSS, and it maps a whole value for whoever asks for it. So the map is dropped after
every few reads or writes. Crates are read newest first, and the system is told to read ahead in that direction.
"""

import mmap
import os
import struct

import lmdb

from hybrid.system.sizes import KIB, MIB

PAGE = mmap.PAGESIZE
_KEY = struct.Struct(">Q")
_MAX_PAGES = 2**32  # a crate's number is this times the time of its writing, plus the file's pages at that time
_USES_PER_MAP = 3
_HINT_BYTES = 128 * KIB  # Linux cuts a longer hint down to the device's readahead
_AHEAD_BYTES = 2 * MIB
_CRATE_BYTES = 640 * KIB  # few are longer, with the pages of the tree beside them
# Scratch has one user and need not outlive a crash. The system's own readahead goes the wrong way.
_MODE = {"lock": False, "sync": False, "metasync": False, "meminit": False, "max_spare_txns": 0, "readahead": False}


class Altered(Exception):
    """A file is not as it was written."""


class ChainFile:
    """One thread at a time uses a file, and then closes it: an open one holds megabytes of LMDB's own lists."""

    __slots__ = ("path", "size", "_modified", "_environment", "_writing", "_map_size", "_uses", "_reader", "_hinted")

    def __init__(self, path: bytes) -> None:
        self.path = path
        self.size = self._modified = 0
        self._environment: lmdb.Environment | None = None
        self._writing = False
        self._map_size = self._uses = 0
        self._reader: lmdb.Transaction | None = None
        self._hinted = range(0)  # the bytes that the system has been asked to read

    def number_at(self, time: int) -> int:
        """For the next crate. The number also tells about where in the file that lies."""
        return time * _MAX_PAGES + self.size // PAGE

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
        self._hinted = range(0)

    def append(self, number: int, crate: memoryview, growth: int) -> None:
        """Commit a crate, which makes the file at most `growth` bytes longer."""
        if self._environment is not None:
            self._check()
        with self._use(growth).begin(write=True) as transaction:
            if not transaction.put(_KEY.pack(number), crate, append=True):
                raise Altered
        status = os.stat(self.path)
        self.size, self._modified = status.st_size, status.st_mtime_ns

    def _read_ahead(self, place: int) -> None:
        """Have the system start to read the crate at a place, and those before it. The map would go page by page."""
        hinted, start, stop = self._hinted, max(place - _AHEAD_BYTES, 0), min(place + _CRATE_BYTES, self.size)
        if stop > hinted.stop or stop < hinted.start:
            hinted = range(stop, stop)
        elif hinted.start <= max(place - _AHEAD_BYTES // 2, 0):
            return
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            for end in range(hinted.start, start, -_HINT_BYTES):
                size = min(end - start, _HINT_BYTES)
                os.posix_fadvise(descriptor, end - size, size, os.POSIX_FADV_WILLNEED)
        finally:
            os.close(descriptor)
        self._hinted = range(start, hinted.stop)

    def fetch(self, number: int) -> memoryview:
        """A crate as it lies in the map, not yet checked. It is valid until the next call."""
        environment = self._use(0)
        self._read_ahead(number % _MAX_PAGES * PAGE)
        if self._reader is None:
            self._reader = environment.begin(buffers=True)
        crate = self._reader.get(_KEY.pack(number))
        if crate is None:
            raise Altered
        return crate


def time_of(number: int) -> int:
    """When a crate was written."""
    return number // _MAX_PAGES
