"""A checkpoint is a folder of plain files, so that it works on shared file systems.

Between rounds a run is only its weighted states, its ledger and its statistics, whatever its stage. So a checkpoint
does not depend on the cap, the strategy, the threads or the ranks. At each save, a rank writes what it has in RAM to
a new file, and adds what it has spilled since the last save to a file for each partition. Then the manifest, which
names and checksums the files, is replaced atomically. Only after that are the files removed that it no longer names.
"""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hybrid.checkpoint import lists, manifest
from hybrid.checkpoint.claim import token_in
from hybrid.checkpoint.folder import Folder, unwritable
from hybrid.checkpoint.states import Entry, StateFile, read_values
from hybrid.errors import HybridError, InputError, Option, StorageError
from hybrid.interface.method import Method
from hybrid.system.durable import sync_folder
from hybrid.system.hosts import host_name
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import KIB, MIB
from hybrid.tables.sizes import chunk_limits
from hybrid.version import VERSION

_CHECKPOINT = Option("checkpoint")
VISIBLE_SECONDS = 10.0  # A new file may take this long to show on another host.
INLINE_BYTES = 128 * KIB  # If all ranks' entries take more than this, they go into lists and not into the manifest.


class Checkpoint:
    """This run holds the folder. `saved` is the content of its manifest, if it has one, in the format `version`."""

    def __init__(self, folder: Path, method: Method, ranks: Ranks) -> None:
        self.folder, self._problem, self._ranks = folder, method.problem, ranks
        self.partitions = method.partitions
        self._max_chunk_bytes = max(chunk_limits(method, 0, None).buffer_bytes, MIB)  # Older blocks are under 1 MiB.
        self._moduli = [str(modulus) for modulus in method.moduli]
        self._kept: Folder | None = None  # Only rank 0 has this.
        self._spilled_files: dict[int, StateFile] = {}
        self.saved_bytes = 0  # This is the size of the checkpoint that this attempt began with.
        saved = None
        try:
            with ranks.together():
                if ranks.rank == 0:
                    self._kept = Folder(folder)
                    if saved := self._kept.read():
                        self._accept(saved)
                        self.saved_bytes = self._kept.check(saved.content["files"])
                    self._kept.take()
            saved, self._token = ranks.broadcast((saved, self._kept.claim.token if self._kept else ""))
            self.saved_bytes = ranks.broadcast(self.saved_bytes)
            with ranks.together():
                self._look_for_claim()
        except BaseException:
            self.close()
            raise
        self.saved: dict[str, Any] | None = saved.content if saved else None
        self.version = saved.version if saved else manifest.FORMAT_VERSION

    def close(self) -> None:
        if self._kept:
            self._kept.claim.close()
            self._kept = None

    def _accept(self, saved: manifest.Manifest) -> None:
        if saved.problem != self._problem:
            raise InputError(
                f"the checkpoint in {self.folder} is of another problem, `{saved.problem.command()}`: ",
                "run that, or give another ",
                _CHECKPOINT,
            )
        if saved.content["moduli"] != self._moduli:
            raise InputError(
                f"the checkpoint in {self.folder} counts modulo other numbers than this release does: "
                f"finish it with hybrid {saved.content['version']}, or give another ",
                _CHECKPOINT,
            )

    def _look_for_claim(self) -> None:
        """A rank that does not see rank 0's claim would write its states where rank 0 cannot see them."""
        deadline = time.monotonic() + VISIBLE_SECONDS
        while token_in(self.folder) != self._token:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{self.folder} on {host_name()!r} is not the folder that rank 0 holds: give ",
                    _CHECKPOINT,
                    " a folder on a file system that all ranks share",
                )
            time.sleep(VISIBLE_SECONDS / 100)

    def damaged(self) -> StorageError:
        return manifest.damaged(self.folder, "a chunk")

    def chunks(self) -> Iterator[bytes]:
        """Yield the chunks of this rank's share of the files. The caller checks each of them."""
        files = sorted(self.saved["files"] if self.saved else [], key=lambda entry: -entry["bytes"])
        for entry in lists.share_of(self.folder, files, self._ranks.rank, self._ranks.size):
            yield from read_values(self.folder, entry, self._max_chunk_bytes)

    def _new_file(self, generation: int, part: int | str) -> StateFile:
        return StateFile(self.folder / f"states-{generation}-{self._ranks.rank}-{part}-{self._token}.bin")

    def _write_list(self, generation: int, entries: list[Entry]) -> list[Entry]:
        try:
            entries = lists.write_list(self._new_file(generation, "list"), entries)
            sync_folder(self.folder)
        except OSError as error:
            raise unwritable(self.folder, error) from None
        return entries

    def _write(
        self, generation: int, held: Iterable[memoryview], spilled: "Spilled | None", heed: Callable[[], None]
    ) -> tuple[list[Entry], int]:
        """Write this rank's states. Return the entries of all its files, and the bytes written."""

        def heeding(chunks: Iterable[tuple[int, memoryview]]) -> Iterator[tuple[int, memoryview]]:
            for chunk in chunks:
                heed()
                yield chunk

        earlier, self._spilled_files, ram = self._spilled_files, {}, self._new_file(generation, "ram")
        try:
            written = ram.extend(heeding((0, chunk) for chunk in held))
            if spilled:
                for partition in spilled.partitions():
                    # A file that something has removed or cut meanwhile is written again.
                    file = (
                        earlier[partition]
                        if partition in earlier and earlier[partition].intact
                        else self._new_file(generation, partition)
                    )
                    file.cancel(spilled.disturbed(partition) if file.size else [])
                    written += file.extend(heeding(spilled.changes(partition, everything=not file.size)))
                    self._spilled_files[partition] = file
                spilled.mark()
            sync_folder(self.folder)
        except OSError as error:
            raise unwritable(self.folder, error) from None
        return [file.entry for file in (ram, *self._spilled_files.values()) if file.size], written

    def save(
        self,
        held: Iterable[memoryview] | None,
        progress: Callable[[], dict[str, Any]],
        spilled: "Spilled | None" = None,
        heed: Callable[[], None] = lambda: None,
    ) -> "Sizes":
        """Save the chunks `held` in RAM (None for a finished run), those `spilled`, and then `progress()`.

        `heed` is called often, so that a signal can be acknowledged.
        """
        ranks, generation = self._ranks, self.saved["generation"] + 1 if self.saved else 1
        try:
            with ranks.together():
                if self._kept:
                    self._kept.begin()
            with ranks.together():
                entries, written = self._write(generation, held or (), spilled, heed)
            mine = [written, sum(entry["bytes"] for entry in entries), sum(len(json.dumps(entry)) for entry in entries)]
            written, total, text_bytes = ranks.combine(mine).sums
            if text_bytes > INLINE_BYTES:
                with ranks.together():
                    entries = self._write_list(generation, entries)
            content = {
                "version": VERSION,
                "problem": self._problem.to_dict(),
                "moduli": self._moduli,
                "generation": generation,
                "files": [entry for theirs in ranks.collect(entries) for entry in theirs],
                **progress(),
            }
            with ranks.together():
                if self._kept:
                    self._kept.commit(content)
        except HybridError:
            self._spilled_files = {}
            if self._kept:
                self._kept.sweep()
            raise
        self.saved, self.version = content, manifest.FORMAT_VERSION
        return Sizes(written, total)


class Spilled(Protocol):
    """This says what a rank has on disk, and what has changed since the last save. A chunk has a tag under 256."""

    def partitions(self) -> list[int]: ...

    def disturbed(self, partition: int) -> list[int]:
        """Return the tags that have lost some of their chunks."""

    def changes(self, partition: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        """Yield (tag, chunk) for the new chunks and for all those of the disturbed tags, or else for everything."""

    def mark(self) -> None:
        """Count changes from now on."""


class Sizes(NamedTuple):
    """These are the bytes that a save wrote, and those of the whole checkpoint, over all ranks."""

    written: int
    total: int
