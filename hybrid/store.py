"""Blocks in LMDB.

Each lane has a file of its own, which is deleted once the lane has been read. LMDB never shrinks a file, and
data that is deleted soon enough never leaves the page cache. The pages that LMDB maps count as RSS, so the
map is dropped after every few megabytes.
"""

import contextlib
import os
import struct
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import lmdb

from hybrid.errors import DoesNotFit, InputError, StorageError
from hybrid.scratch import Scratch
from hybrid.sizes import MIB, show_size
from hybrid.tables.blocks import DamagedBlock

T = TypeVar("T")
Name = tuple[int, int]  # a pile's number, and the block's number in it
TRANSACTION_BYTES = MIB  # a write transaction stays in RAM until it is committed
_MAP_STEP = 64 * MIB
_MAPPED_BYTES = 3 * MIB
_PAGE = os.sysconf("SC_PAGE_SIZE")
_KEY = struct.Struct(">QQ")


@dataclass
class _File:
    path: Path
    environment: lmdb.Environment
    map_size: int = _MAP_STEP
    size: int = 0
    modified: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def note(self) -> None:
        status = self.path.stat()
        self.size, self.modified = status.st_size, status.st_mtime_ns

    def check(self) -> None:
        """LMDB trusts its file: reading one that was cut short would end in SIGBUS."""
        status = self.path.stat()
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            raise DamagedBlock

    def unmap(self) -> None:
        self.environment.set_mapsize(self.map_size)


def _open(path: Path) -> _File:
    environment = lmdb.open(
        os.fspath(path), _MAP_STEP, subdir=False, lock=False, sync=False, metasync=False, meminit=False, max_spare_txns=0, lib_version=0
    )
    file = _File(path, environment)
    file.note()
    return file


class Store:
    """The blocks of one rank. Any thread may call it."""

    def __init__(self, scratch: Scratch, max_disk: int | None) -> None:
        self._scratch, self.workdir, self._max_disk = scratch, scratch.folder.parent, max_disk
        self._files: dict[int, _File] = {}
        self._reading, self._accounting = threading.Lock(), threading.Lock()
        self._mapped: _File | None = None  # the one file whose pages may still be mapped
        self._statm = os.open("/proc/self/statm", os.O_RDONLY)
        self._unmapped_rss = 0
        self.disk_bytes = 0
        try:  # some cluster file systems cannot hold LMDB: find out now, not at the peak
            file = _open(self._scratch.store_path(0))
            with contextlib.closing(file.environment), file.environment.begin(write=True) as transaction:
                transaction.put(b"probe", b"")
            file.path.unlink()
        except (lmdb.Error, OSError) as error:
            self.close()
            raise InputError(f"LMDB cannot write in {self.workdir} ({error}): give a --workdir on a local disk with room") from None

    def close(self) -> None:
        for file in self._files.values():
            file.environment.close()
        os.close(self._statm)

    def damaged(self) -> StorageError:
        return StorageError(
            f"the overflow store in {self.workdir} was altered or damaged during the run: "
            "see that nothing else touches it, and run the command again"
        )

    @contextlib.contextmanager
    def writing(self, lane: int) -> Iterator[Callable[[Name, memoryview], None]]:
        """Gives a function that stores a block. The blocks are committed in bounded transactions."""
        batch: list[tuple[bytes, bytes]] = []
        size = 0

        def put(name: Name, block: memoryview) -> None:
            nonlocal size
            batch.append((_KEY.pack(*name), bytes(block)))
            size += len(block) + (_PAGE if len(block) > _PAGE // 4 else 64)
            if size >= TRANSACTION_BYTES:
                self._commit(lane, batch, size)
                batch.clear()
                size = 0

        yield put
        if batch:
            self._commit(lane, batch, size)

    def _commit(self, lane: int, batch: list[tuple[bytes, bytes]], size: int) -> None:
        most = 2 * size + 16 * _PAGE  # pages may be half full, and the tree's changed pages are copied
        try:
            with self._accounting:
                if self._max_disk is not None and self.disk_bytes + most > self._max_disk:
                    raise DoesNotFit(f"the overflow store would pass --max-disk {show_size(self._max_disk)}")
                self.disk_bytes += most
                if lane not in self._files:
                    self._files[lane] = _open(self._scratch.store_path(lane))
                    self.disk_bytes += self._files[lane].size
                file = self._files[lane]
            with file.lock:
                file.check()
                before = file.size
                if before + most + _MAP_STEP // 2 > file.map_size:
                    file.map_size += _MAP_STEP
                    file.unmap()
                with file.environment.begin(write=True) as transaction:
                    transaction.cursor().putmulti(batch)
                file.unmap()
                file.note()
                grown = file.size - before
            with self._accounting:
                self.disk_bytes += grown - most
        except (DamagedBlock, FileNotFoundError):
            raise self.damaged() from None
        except (lmdb.Error, OSError) as error:
            raise StorageError(
                f"cannot write the overflow store in {self.workdir}, whose disk may be full ({error}): "
                "make room or give another --workdir, and run the command again"
            ) from None

    def _file_rss(self) -> int:
        return int(os.pread(self._statm, 128, 0).split()[2]) * _PAGE

    def read(self, lane: int, name: Name, take: Callable[[memoryview], T]) -> T:
        """Hand a block to `take`, which must copy it, and may raise DamagedBlock."""
        file = self._files[lane]
        with self._reading, file.lock:
            try:
                if self._mapped is not file or self._file_rss() > self._unmapped_rss + _MAPPED_BYTES:
                    self._unmap()
                    self._mapped = file
                file.check()
                with file.environment.begin(buffers=True) as transaction:
                    return take(transaction.get(_KEY.pack(*name), b""))
            except (DamagedBlock, lmdb.Error, OSError):
                raise self.damaged() from None

    def _unmap(self) -> None:
        if self._mapped:
            self._mapped.unmap()
        self._mapped, self._unmapped_rss = None, self._file_rss()

    def rest(self) -> None:
        """Drop the pages that reading left mapped. No other thread may be using the store."""
        with contextlib.suppress(lmdb.Error):  # the next read or write reports it
            self._unmap()

    def discard(self, lane: int) -> None:
        """Delete a lane's file. No other thread may be using the store."""
        self.rest()
        if file := self._files.pop(lane, None):
            file.environment.close()
            file.path.unlink(missing_ok=True)
            self.disk_bytes -= file.size
