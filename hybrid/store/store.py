"""The overflow store: numbered LMDB files of crates, within a bound on the disk.

LMDB never shrinks a file, so there are many, and each is deleted once it has been read. Data that is deleted soon
enough never leaves the page cache. Threads work on different files, and so never wait for each other.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

import lmdb

from hybrid.errors import DoesNotFit, InputError, StorageError
from hybrid.store.chains import PAGE, Altered, ChainFile
from hybrid.store.scratch import Scratch
from hybrid.system.faults import remedy_for
from hybrid.system.sizes import show_size

_TREE_BYTES = 16 * PAGE  # what a transaction may add to its file beside a crate: the pages of the tree that it copies


class Store:
    """The files of one rank. Any thread may call it, for a file that no other is using."""

    def __init__(self, scratch: Scratch, max_disk: int | None) -> None:
        self._scratch, self.workdir, self._max_disk = scratch, scratch.folder.parent, max_disk
        self._files: dict[int, ChainFile] = {}
        self._accounting = threading.Lock()
        self.disk_bytes = self.written_bytes = 0
        try:  # some cluster file systems cannot hold LMDB: find out now, not at the peak
            with contextlib.closing(self._new_file(0)) as probe:
                probe.append(1, memoryview(b"?"), _TREE_BYTES)
                probe.fetch(1)
            os.unlink(probe.path)
        except (Altered, lmdb.Error, OSError) as error:
            raise InputError(
                f"LMDB cannot write in {self.workdir} ({error}): give a --workdir on a local disk with room"
            ) from None

    def _new_file(self, name: int) -> ChainFile:
        return ChainFile(os.fsencode(self._scratch.store_path(name)))

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def _failure(self, error: Exception, writing: bool) -> StorageError:
        """What an error of LMDB or of the system means to the user."""
        if isinstance(error, FileNotFoundError) or not self._scratch.folder.is_dir():
            return StorageError(
                f"the overflow store in {self.workdir} was removed during the run: "
                "see that nothing cleans that folder, or give another --workdir, and run the command again"
            )
        refused = type(error) is lmdb.Error or isinstance(error, (OSError, lmdb.DiskError, lmdb.ReadonlyError))
        if writing and refused:
            return StorageError(
                f"cannot write the overflow store in {self.workdir} ({error}): "
                f"{remedy_for(error)} or give another --workdir, and run the command again"
            )
        return StorageError(
            f"the overflow store in {self.workdir} was altered or damaged during the run: "
            "see that nothing else touches it, and run the command again"
        )

    @contextlib.contextmanager
    def using(self, name: int) -> Iterator[ChainFile]:
        """A file for this thread alone. The caller raises Altered if a parcel is not what was written."""
        if name not in self._files:
            self._files[name] = self._new_file(name)
        try:
            with contextlib.closing(self._files[name]) as file:
                yield file
        except (Altered, lmdb.Error, OSError) as error:
            raise self._failure(error, writing=False) from None

    def append(self, file: ChainFile, number: int, crate: memoryview) -> None:
        """Add a crate to a file."""
        before, most = file.size, len(crate) + _TREE_BYTES
        with self._accounting:
            if self._max_disk is not None and self.disk_bytes + most > self._max_disk:
                raise DoesNotFit(f"the overflow store would pass --max-disk {show_size(self._max_disk)}")
            self.disk_bytes += most
        try:
            file.append(number, crate, most)
        except (Altered, lmdb.Error, OSError) as error:
            raise self._failure(error, writing=True) from None
        finally:
            with self._accounting:
                self.disk_bytes += file.size - before - most
                self.written_bytes += len(crate)

    def discard(self, name: int) -> None:
        """Delete a file, if there is one."""
        if file := self._files.pop(name, None):
            with contextlib.suppress(OSError):
                os.unlink(file.path)
            with self._accounting:
                self.disk_bytes -= file.size
