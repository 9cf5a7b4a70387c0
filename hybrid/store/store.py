"""The overflow store is a set of numbered LMDB files, within a limit on the disk.

LMDB never shrinks a file, so there are many, and each is deleted once it has been read. Data that is deleted soon
enough never leaves the page cache. Threads work on different files, and so never wait for each other.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

import lmdb

from hybrid.errors import DoesNotFit, InputError, Option, StorageError
from hybrid.store.files import PAGE, TREE_BYTES, Altered, ChunkFile
from hybrid.store.scratch import Scratch
from hybrid.system.faults import full_disk, remedy_for
from hybrid.system.sizes import show_size

_WORKDIR = Option("workdir")


class Store:
    """A store holds the files of one rank. Any thread may call it, for a file that no other is using."""

    def __init__(self, scratch: Scratch, max_disk: int | None) -> None:
        self._scratch, self.workdir, self._max_disk = scratch, scratch.folder.parent, max_disk
        self._files: dict[int, ChunkFile] = {}
        self._accounting = threading.Lock()
        self.disk_bytes = self.written_bytes = 0
        self.transaction_bytes = TREE_BYTES
        try:  # Some cluster file systems cannot hold LMDB, and it is better to find that out now than at the peak.
            with contextlib.closing(self._new_file(0)) as probe:
                probe.put(b"?", memoryview(b"?"))
                probe.commit()
                probe.first_from(b"?")
            os.unlink(probe.path)
        except (Altered, lmdb.Error, OSError) as error:
            raise full_disk(error, self.workdir, _WORKDIR) or InputError(
                f"LMDB cannot write in {self.workdir} ({error}): give a ", _WORKDIR, " on a local disk with room"
            ) from None

    def _new_file(self, name: int) -> ChunkFile:
        return ChunkFile(os.fsencode(self._scratch.store_path(name)), self.transaction_bytes)

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    @contextlib.contextmanager
    def using(self, name: int, read_ahead: bool = False) -> Iterator[ChunkFile]:
        """Give a file to this thread alone, and commit its changes. The caller raises `Altered` for a damaged chunk."""
        if name not in self._files:
            self._files[name] = self._new_file(name)
        file = self._files[name]
        before = file.size
        try:
            with contextlib.closing(file):
                if read_ahead:
                    file.read_ahead()
                yield file
                file.commit()
        except (Altered, lmdb.Error, OSError) as error:
            raise self._failure(error) from None
        finally:
            with self._accounting:
                self.disk_bytes += file.size - before - file.promised
                file.promised = 0

    def put(self, file: ChunkFile, key: bytes, chunk: memoryview) -> None:
        """Add a chunk to a file that is in use, unless the store might then pass its limit."""
        # A long value has pages of its own. Short ones share pages, which are at least half full.
        growth = min(len(chunk) + PAGE, 2 * (len(chunk) + len(key))) + (0 if file.promised else TREE_BYTES)
        with self._accounting:
            if self._max_disk is not None and self.disk_bytes + growth > self._max_disk:
                raise DoesNotFit("the overflow store would pass ", Option("max_disk"), f" {show_size(self._max_disk)}")
            self.disk_bytes += growth
            self.written_bytes += len(chunk)
            file.promised += growth
        file.put(key, chunk)

    def _failure(self, error: Exception) -> StorageError:
        """Say what an error of LMDB or of the system means to the user."""
        if isinstance(error, FileNotFoundError) or not self._scratch.folder.is_dir():
            return StorageError(
                f"the overflow store in {self.workdir} was removed during the run: see that nothing cleans that ",
                "folder, or give another ",
                _WORKDIR,
                ", and run the command again",
            )
        if type(error) is lmdb.Error or isinstance(error, (OSError, lmdb.DiskError, lmdb.ReadonlyError)):
            return full_disk(error, self.workdir, _WORKDIR) or StorageError(
                f"cannot write the overflow store in {self.workdir} ({error}): {remedy_for(error)} or give another ",
                _WORKDIR,
                ", and run the command again",
            )
        return StorageError(
            f"the overflow store in {self.workdir} was altered or damaged during the run: "
            "see that nothing else touches it, and run the command again"
        )

    def discard(self, name: int) -> None:
        """Delete a file, if there is one."""
        if file := self._files.pop(name, None):
            with contextlib.suppress(OSError):
                os.unlink(file.path)
            with self._accounting:
                self.disk_bytes -= file.size
