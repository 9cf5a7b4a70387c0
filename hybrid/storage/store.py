"""The overflow store: numbered LMDB files of chains, within bounds on disk and RAM.

LMDB never shrinks a file, so there are many, and each is deleted once it has been read. Data that is deleted soon
enough never leaves the page cache. The pages that LMDB maps count as RSS, so parcels are only ever appended, which
touches few of them, and the map is dropped after every few megabytes.
"""

import contextlib
import itertools
import os
import threading
from collections.abc import Iterator

import lmdb

from hybrid.errors import DoesNotFit, InputError, StorageError
from hybrid.storage.chains import LINK_BYTES, NO_LINK, PAGE, Altered, ChainFile, Chains, number_of, unwrap
from hybrid.storage.scratch import Scratch
from hybrid.system.sizes import MIB, show_size

TRANSACTION_BYTES = MIB  # a write transaction stays in RAM until it is committed
_MAPPED_BYTES = 3 * MIB


class Store:
    """The chains of one rank. Any thread may call it."""

    def __init__(self, scratch: Scratch, max_disk: int | None) -> None:
        self._scratch, self.workdir, self._max_disk = scratch, scratch.folder.parent, max_disk
        self._files: dict[int, ChainFile] = {}
        self._numbers = itertools.count(1)
        self._reading, self._accounting = threading.Lock(), threading.Lock()
        self._mapped: ChainFile | None = None  # the one file that is open for reading
        self._statm = os.open("/proc/self/statm", os.O_RDONLY)
        self._unmapped_rss = 0
        self.disk_bytes = self.written_bytes = 0
        try:  # some cluster file systems cannot hold LMDB: find out now, not at the peak
            probe = ChainFile(os.fspath(scratch.store_path(0)))
            probe.append([(NO_LINK, [bytearray(LINK_BYTES)])], self._numbers, 0)
            os.unlink(probe.path)
        except (lmdb.Error, OSError) as error:
            self.close()
            raise InputError(
                f"LMDB cannot write in {self.workdir} ({error}): give a --workdir on a local disk with room"
            ) from None

    def close(self) -> None:
        self.rest()
        os.close(self._statm)

    def damaged(self) -> StorageError:
        return StorageError(
            f"the overflow store in {self.workdir} was altered or damaged during the run: "
            "see that nothing else touches it, and run the command again"
        )

    def _failure(self, error: Exception, writing: bool) -> Exception:
        """What an error of LMDB or of the system means to the user."""
        refused = type(error) is lmdb.Error or isinstance(error, (OSError, lmdb.DiskError, lmdb.ReadonlyError))
        if not (writing and refused) or isinstance(error, FileNotFoundError):
            return self.damaged()
        return StorageError(
            f"cannot write the overflow store in {self.workdir}, whose disk may be full ({error}): "
            "make room or give another --workdir, and run the command again"
        )

    def clock(self) -> int:
        """A time that lies between all earlier parcels and all later ones."""
        return next(self._numbers)

    def append(self, name: int, chains: Chains) -> list[bytes]:
        """Add parcels to some chains of one file, in one transaction. Gives their new heads."""
        size = sum(len(parcel) + 32 for _, parcels in chains for parcel in parcels)
        most = 2 * size + 16 * PAGE  # pages may be half full, and the tree's changed pages are copied
        with self._accounting:
            if self._max_disk is not None and self.disk_bytes + most > self._max_disk:
                raise DoesNotFit(f"the overflow store would pass --max-disk {show_size(self._max_disk)}")
            self.disk_bytes += most
            if name not in self._files:
                self._files[name] = ChainFile(os.fspath(self._scratch.store_path(name)))
            file = self._files[name]
        grown = 0
        try:
            with file.lock:
                before = file.size
                heads = file.append(chains, self._numbers, most)
                grown = file.size - before
        except (Altered, lmdb.Error, OSError) as error:
            raise self._failure(error, writing=True) from None
        finally:
            with self._accounting:
                self.disk_bytes += grown - most
                self.written_bytes += size
        return heads

    def _file_rss(self) -> int:
        return int(os.pread(self._statm, 128, 0).split()[2]) * PAGE

    def _fetch(self, file: ChainFile, link: bytes) -> bytes:
        with self._reading:
            if self._mapped is not file:
                self.rest()
                self._mapped, self._unmapped_rss = file, self._file_rss()
            with file.lock:
                if self._file_rss() > self._unmapped_rss + _MAPPED_BYTES:
                    file.unmap()
                    self._unmapped_rss = self._file_rss()
                return file.fetch(link)

    def read(self, name: int, link: bytes, since: int = 0) -> Iterator[tuple[memoryview, bytes]]:
        """The checked parcels of a chain that are later than the time `since`, each with the link to the next."""
        if number_of(link) <= since:
            return
        file = self._files[name]
        try:
            with file.prefetching() as prefetch:
                prefetch(link)
                while number_of(link) > since:
                    content, link = unwrap(link, self._fetch(file, link))
                    if number_of(link) > since:
                        prefetch(link)
                    yield content, link
        except (Altered, lmdb.Error, OSError) as error:
            raise self._failure(error, writing=False) from None

    def rest(self) -> None:
        """Close the file that reading left open."""
        if self._mapped:
            with self._mapped.lock:
                self._mapped.close()
        self._mapped = None

    def discard(self, name: int) -> None:
        """Delete a file. No other thread may be using the store."""
        self.rest()
        if file := self._files.pop(name, None):
            with contextlib.suppress(OSError):
                os.unlink(file.path)
            self.disk_bytes -= file.size
