"""A chunk file is one LMDB file whose values are chunks, in the order of their keys.

The pages that LMDB maps count as RSS, and a transaction holds all that it writes in RAM. So a transaction is ended
after a bounded number of bytes, and the map is dropped each time.
"""

import mmap
import os

import lmdb

from hybrid.system.native import native
from hybrid.system.sizes import KIB

PAGE = mmap.PAGESIZE
TREE_BYTES = 16 * PAGE  # A transaction may add this much for the pages of the tree and the free list that it copies.
_MAPPED_AROUND = 64 * KIB  # The system maps this much around each page that is touched.
_ENTRY_BYTES = 128  # An entry takes at most this much beside its value, in pages that are half full.
_HINT_BYTES = 128 * KIB  # Linux cuts a longer hint down to the device's readahead.
# The store has one user and need not outlive a crash. The system's own readahead would count against the cap.
_MODE = {"lock": False, "sync": False, "metasync": False, "meminit": False, "max_spare_txns": 0, "readahead": False}


class Altered(Exception):
    """A file is not as it was written."""


class ChunkFile:
    """One thread at a time uses a file, and then closes it, since an open one holds megabytes of LMDB's own lists."""

    __slots__ = (
        "path",
        "size",
        "_modified",
        "_max_bytes",
        "_bytes",
        "_operations",
        "_hinted",
        "promised",
        "_environment",
        "_transaction",
    )

    def __init__(self, path: bytes, transaction_bytes: int) -> None:
        self.path, self._max_bytes = path, transaction_bytes
        self.size = self._modified = self._bytes = self._operations = self._hinted = 0
        self.promised = 0  # The store has allowed the file to grow by this much.
        self._environment: lmdb.Environment | None = None
        self._transaction: lmdb.Transaction | None = None

    def put(self, key: bytes, chunk: memoryview) -> None:
        if not self._begin(len(chunk)).put(key, chunk, overwrite=False):
            raise Altered

    def first_from(self, key: bytes) -> tuple[bytes, memoryview] | None:
        """Return the first entry whose key is not less. The chunk is unchecked, and valid until the next call."""
        cursor = self._begin(0).cursor()
        if not cursor.set_range(key):
            return None
        chunk = cursor.value()
        self._bytes += len(chunk)
        return bytes(cursor.key()), chunk

    def first_key_from(self, key: bytes) -> bytes | None:
        cursor = self._begin(0).cursor()
        return bytes(cursor.key()) if cursor.set_range(key) else None

    def read_ahead(self) -> None:
        """Have the system start to read the whole file, once. LMDB's map would fetch it one page at a time."""
        if self.size > self._hinted:
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                for start in range(self._hinted, self.size, _HINT_BYTES):
                    native.read_ahead(descriptor, start, _HINT_BYTES)
            finally:
                os.close(descriptor)
            self._hinted = self.size

    def delete(self, key: bytes) -> None:
        assert self._transaction is not None
        self._transaction.delete(key)

    def _begin(self, size: int) -> lmdb.Transaction:
        """Return a transaction that has room for one more operation, which writes `size` bytes.

        The budget allows twice `_max_bytes`, since what is written is held twice. The pages around it count once.
        """
        mapped = min((self._operations + 1) * _MAPPED_AROUND, self.size)
        if self._bytes + size + mapped // 2 > self._max_bytes:
            self.commit()
        if self._transaction is None:
            self._check()
            map_size = (self.size + 4 * (self._max_bytes + size) + TREE_BYTES) // PAGE * PAGE
            if self._environment is None:
                self._environment = lmdb.open(self.path, map_size, subdir=False, lib_version=0, **_MODE)
                self._note_status()
            else:
                self._environment.set_mapsize(map_size)  # This drops the mapped pages, even if the size is the same.
            self._operations = 0
            self._transaction = self._environment.begin(write=True, buffers=True)
        self._bytes, self._operations = self._bytes + size + _ENTRY_BYTES, self._operations + 1
        return self._transaction

    def commit(self) -> None:
        if self._transaction is not None:
            self._check()
            transaction, self._transaction, self._bytes = self._transaction, None, 0
            transaction.commit()
            self._note_status()

    def close(self) -> None:
        """Close the file, and drop what was not committed."""
        self._transaction, self._bytes = None, 0
        if self._environment is not None:
            self._environment.close()
            self._environment = None

    def _note_status(self) -> None:
        status = os.stat(self.path)
        self.size, self._modified = status.st_size, status.st_mtime_ns

    def _check(self) -> None:
        """LMDB trusts its file, so mapping one that was cut short would end in SIGBUS."""
        if self.size:
            status = os.stat(self.path)
            if (status.st_size, status.st_mtime_ns) != (self.size, self._modified):
                raise Altered
