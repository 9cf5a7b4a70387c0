"""One LMDB file of chains. A *chain* is a list of parcels of bytes, newest first, and is known by a link to its head.

A *link* says under which number a parcel is kept, about where in the file, its size and its checksum. Each parcel
starts with the link to the one before, so all that is read is checked against something that never left RAM.
"""

import contextlib
import os
import struct
import threading
from collections.abc import Callable, Iterator

import lmdb
import xxhash

from hybrid.system.sizes import KIB, MIB

_LINK = struct.Struct("<QIIQ")
LINK_BYTES = _LINK.size
NO_LINK = bytes(LINK_BYTES)
PAGE = os.sysconf("SC_PAGE_SIZE")
_KEY = struct.Struct(">Q")
_PAGE_HEADER, _NODE_BYTES = 16, 20  # LMDB's own, before a long value and beside each key
_LONGEST_IN_LEAF = PAGE // 2 - 64
_MAP_STEP = 64 * MIB
_HINT_BYTES = 128 * KIB  # Linux cuts a longer hint down to the device's readahead
# Scratch has one user and need not outlive a crash. Readahead would drag in the parcels of other chains.
_MODE = {"lock": False, "sync": False, "metasync": False, "meminit": False, "max_spare_txns": 0, "readahead": False}

Chains = list[tuple[bytes, list[bytearray]]]  # each chain's head, and parcels for it that start with room for a link


class Altered(Exception):
    """A file is not as it was written."""


def number_of(link: bytes) -> int:
    return _LINK.unpack(link)[0]


def _cut(size: int) -> int:
    """How much of a parcel goes in its first value.

    LMDB rounds a long value up to whole pages. A short remainder is better kept as a second value, in a leaf.
    """
    remainder = (size + _PAGE_HEADER) % PAGE
    return size - remainder if size > PAGE and remainder <= _LONGEST_IN_LEAF else size


class ChainFile:
    """An open environment holds megabytes of LMDB's own lists, so a file is open only while in use.

    The caller holds `lock` for every method but `prefetching`.
    """

    def __init__(self, path: str) -> None:
        self.path, self.lock = path, threading.Lock()
        self._environment: lmdb.Environment | None = None
        self.size = self._modified = 0

    def _check(self) -> None:
        """LMDB trusts its file: mapping one that was cut short would end in SIGBUS."""
        if self.size:
            status = os.stat(self.path)
            if (status.st_size, status.st_mtime_ns) != (self.size, self._modified):
                raise Altered

    def _open(self, room: int) -> lmdb.Environment:
        if self._environment is None:
            self._check()
            map_size = (self.size + room) // _MAP_STEP * _MAP_STEP + 2 * _MAP_STEP
            self._environment = lmdb.open(os.fsencode(self.path), map_size, subdir=False, lib_version=0, **_MODE)
        return self._environment

    def close(self) -> None:
        if self._environment is not None:
            self._environment.close()
            self._environment = None

    def unmap(self) -> None:
        """Setting the map's size, even to what it was, drops its pages."""
        if self._environment is not None:
            self._check()
            self._environment.set_mapsize(self._environment.info()["map_size"])

    def append(self, chains: Chains, numbers: Iterator[int], room: int) -> list[bytes]:
        """Commit some parcels under rising numbers, and give the chains' new heads."""
        heads, items, place = [], [], self.size or 3 * PAGE
        for head, parcels in chains:
            for parcel in parcels:
                parcel[:LINK_BYTES] = head
                number, size, view = next(numbers), len(parcel), memoryview(parcel)
                head, cut = _LINK.pack(number, place // PAGE, size, xxhash.xxh3_64_intdigest(parcel)), _cut(size)
                items.append((_KEY.pack(2 * number), view[:cut]))
                if cut < size:
                    items.append((_KEY.pack(2 * number + 1), view[cut:]))
                paged = cut if cut > _LONGEST_IN_LEAF else 0
                place += -(-paged // PAGE) * PAGE + (size - paged + _NODE_BYTES) * 7 // 6  # leaves are not quite full
            heads.append(head)
        self.close()  # a map that was made for reading may be too short
        try:
            with self._open(room).begin(write=True) as transaction:
                if transaction.cursor().putmulti(items, append=True) != (len(items), len(items)):
                    raise Altered
        finally:
            self.close()
        status = os.stat(self.path)
        self.size, self._modified = status.st_size, status.st_mtime_ns
        return heads

    @contextlib.contextmanager
    def prefetching(self) -> Iterator[Callable[[bytes], None]]:
        """Gives a function that has the system start to read a parcel whole. The map would read it page by page."""
        descriptor = os.open(self.path, os.O_RDONLY)

        def prefetch(link: bytes) -> None:
            _, page, size, _ = _LINK.unpack(link)
            stop = (page + 1) * PAGE + size if size > PAGE else 0
            for start in range(page * PAGE, stop, _HINT_BYTES):
                os.posix_fadvise(descriptor, start, min(stop - start, _HINT_BYTES), os.POSIX_FADV_WILLNEED)

        try:
            yield prefetch
        finally:
            os.close(descriptor)

    def fetch(self, link: bytes) -> bytes:
        """A copy of a parcel, not yet checked."""
        number, _, size, _ = _LINK.unpack(link)
        cut = _cut(size)
        with self._open(0).begin(buffers=True) as transaction:
            first = transaction.get(_KEY.pack(2 * number), b"")
            second = transaction.get(_KEY.pack(2 * number + 1), b"") if cut < size else b""
            if len(first) + len(second) != size:
                raise Altered
            return b"".join((first, second))


def unwrap(link: bytes, parcel: bytes) -> tuple[memoryview, bytes]:
    """Check a parcel against its link. Gives its content, and the link to the next."""
    if xxhash.xxh3_64_intdigest(parcel) != _LINK.unpack(link)[3]:
        raise Altered
    return memoryview(parcel)[LINK_BYTES:], parcel[:LINK_BYTES]
