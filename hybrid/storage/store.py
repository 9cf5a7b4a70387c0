"""Blocks in LMDB.

Each lane has a file of its own, which is deleted once the lane has been read. LMDB never shrinks a file, and
data that is deleted soon enough never leaves the page cache. The pages that LMDB maps count as RSS, so
blocks are only ever appended, which touches few of them, and the map is dropped after every few megabytes.
"""

import contextlib
import os
import struct
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import lmdb

from hybrid.errors import DoesNotFit, InputError, StorageError
from hybrid.storage.scratch import Scratch
from hybrid.system.sizes import MIB, show_size
from hybrid.tables.blocks import DamagedBlock

T = TypeVar("T")
TRANSACTION_BYTES = MIB  # a write transaction stays in RAM until it is committed
_MAP_STEP = 64 * MIB
_MAPPED_BYTES = 3 * MIB
_PAGE = os.sysconf("SC_PAGE_SIZE")
# Scratch has one user and need not outlive a crash.
_SCRATCH_MODE = {"lock": False, "sync": False, "metasync": False, "meminit": False, "max_spare_txns": 0}
_NUMBER = struct.Struct(">Q")


@dataclass(slots=True)
class Chain:
    """Blocks of one lane, newest first. Each is stored under its number, after the number of the one before."""

    head: int = 0


class _File:
    """A lane's file. An open environment holds megabytes of LMDB's own lists, so it is open only while in use."""

    def __init__(self, path: Path) -> None:
        self.path, self.lock = path, threading.Lock()
        self._environment: lmdb.Environment | None = None
        self._blocks = self.size = self._modified = 0

    def _open(self, room: int) -> lmdb.Environment:
        if self.size:  # LMDB trusts its file: reading one that was cut short would end in SIGBUS
            status = self.path.stat()
            if (status.st_size, status.st_mtime_ns) != (self.size, self._modified):
                raise DamagedBlock
        if self._environment is None:
            map_size = (self.size + room) // _MAP_STEP * _MAP_STEP + 2 * _MAP_STEP
            self._environment = lmdb.open(os.fspath(self.path), map_size, subdir=False, lib_version=0, **_SCRATCH_MODE)
        return self._environment

    def close(self) -> None:
        if self._environment is not None:
            self._environment.close()
            self._environment = None

    def unmap(self) -> None:
        """Setting the map's size, even to what it was, drops its pages."""
        if self._environment is not None:
            self._environment.set_mapsize(self._environment.info()["map_size"])

    def append(self, batch: list[tuple[Chain, bytearray]], most: int) -> int:
        """Commit some blocks, each at the head of its chain. Gives the bytes by which the file grew."""
        before, items = self.size, []
        for chain, value in batch:
            _NUMBER.pack_into(value, 0, chain.head)
            self._blocks = chain.head = self._blocks + 1
            items.append((_NUMBER.pack(self._blocks), value))
        try:
            with self._open(most).begin(write=True) as transaction:
                transaction.cursor().putmulti(items, append=True)
        finally:
            self.close()
        status = self.path.stat()
        self.size, self._modified = status.st_size, status.st_mtime_ns
        return self.size - before

    def pop(self, chain: Chain, take: Callable[[memoryview], T]) -> T:
        with self._open(0).begin(buffers=True) as transaction:
            value = transaction.get(_NUMBER.pack(chain.head), b"")
            result = take(value[_NUMBER.size :])
            (following,) = _NUMBER.unpack_from(value)
        if following >= chain.head:
            raise DamagedBlock
        chain.head = following
        return result


class Store:
    """The blocks of one rank. Any thread may call it."""

    def __init__(self, scratch: Scratch, max_disk: int | None) -> None:
        self._scratch, self.workdir, self._max_disk = scratch, scratch.folder.parent, max_disk
        self._files: dict[int, _File] = {}
        self._reading, self._accounting = threading.Lock(), threading.Lock()
        self._mapped: _File | None = None  # the one file that is open for reading
        self._statm = os.open("/proc/self/statm", os.O_RDONLY)
        self._unmapped_rss = 0
        self.disk_bytes = 0
        try:  # some cluster file systems cannot hold LMDB: find out now, not at the peak
            probe = _File(scratch.store_path(0))
            probe.append([(Chain(), bytearray(_NUMBER.size))], 0)
            probe.path.unlink()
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

    @contextlib.contextmanager
    def writing(self, lane: int) -> Iterator[Callable[[Chain, memoryview], None]]:
        """Gives a function that adds a block to a chain. The blocks are committed in bounded transactions."""
        batch: list[tuple[Chain, bytearray]] = []
        size = 0

        def put(chain: Chain, block: memoryview) -> None:
            nonlocal size
            value = bytearray(_NUMBER.size)
            value += block
            batch.append((chain, value))
            size += len(value) + (_PAGE if len(value) > _PAGE // 4 else 64)
            if size >= TRANSACTION_BYTES:
                self._commit(lane, batch, size)
                batch.clear()
                size = 0

        yield put
        if batch:
            self._commit(lane, batch, size)

    def _commit(self, lane: int, batch: list[tuple[Chain, bytearray]], size: int) -> None:
        most = 2 * size + 16 * _PAGE  # pages may be half full, and the tree's changed pages are copied
        try:
            with self._accounting:
                if self._max_disk is not None and self.disk_bytes + most > self._max_disk:
                    raise DoesNotFit(f"the overflow store would pass --max-disk {show_size(self._max_disk)}")
                self.disk_bytes += most
                if lane not in self._files:
                    self._files[lane] = _File(self._scratch.store_path(lane))
                file = self._files[lane]
            with file.lock:
                grown = file.append(batch, most)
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

    def pop(self, lane: int, chain: Chain, take: Callable[[memoryview], T]) -> T:
        """Hand a chain's first block to `take`, which must copy and check it, and move the chain on."""
        file = self._files[lane]
        with self._reading:
            if self._mapped is not file:
                self.rest()
                self._mapped, self._unmapped_rss = file, self._file_rss()
            try:
                with file.lock:
                    if self._file_rss() > self._unmapped_rss + _MAPPED_BYTES:
                        file.unmap()
                        self._unmapped_rss = self._file_rss()
                    return file.pop(chain, take)
            except (DamagedBlock, lmdb.Error, OSError):
                raise self.damaged() from None

    def rest(self) -> None:
        """Close the file that reading left open."""
        if self._mapped:
            with self._mapped.lock:
                self._mapped.close()
        self._mapped = None

    def discard(self, lane: int) -> None:
        """Delete a lane's file. No other thread may be using the store."""
        self.rest()
        if file := self._files.pop(lane, None):
            file.path.unlink(missing_ok=True)
            self.disk_bytes -= file.size
