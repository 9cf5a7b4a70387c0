"""Checkpoints: plain files, so that they work on shared file systems.

Between rounds a run is just a bag of weighted states, a ledger and a statistics, whatever its stage. So a checkpoint
does not depend on the cap, the strategy, the threads or the ranks. At each save, a rank writes what it has in RAM
to a new file, and adds what it has spilled since the last save to a file for each partition. Then the manifest, which
names and checksums the files, is replaced atomically; only then do those go that it no longer names.
"""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hybrid.checkpoint import lists, manifest
from hybrid.checkpoint.claim import token_in
from hybrid.checkpoint.folder import Folder, unwritable
from hybrid.checkpoint.states import Entry, StateFile, read_blocks
from hybrid.errors import HybridError, InputError, StorageError
from hybrid.interface.method import Method
from hybrid.system.durable import sync_folder
from hybrid.system.hosts import host_name
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import KIB
from hybrid.version import VERSION

VISIBLE_SECONDS = 10.0  # for a new file to show on another host
INLINE_BYTES = 128 * KIB  # if all ranks' entries take more, they go into lists and not into the manifest


class Spilled(Protocol):
    """What a rank has on disk, and how that has changed since the last save. Its blocks have tags under 256."""

    def partitions(self) -> list[int]: ...

    def disturbed(self, partition: int) -> list[int]:
        """The tags of which some blocks are gone."""

    def changes(self, partition: int, everything: bool) -> Iterator[tuple[int, memoryview]]:
        """(tag, block) for the new blocks and for all those of the disturbed tags, or else for everything."""

    def mark(self) -> None:
        """Changes count from now on."""


class Sizes(NamedTuple):
    """Of a save, in bytes, over all ranks."""

    written: int
    total: int


class Checkpoint:
    """A folder that this run holds. `saved` is the content of its manifest, if it has one, in the format `version`."""

    def __init__(self, folder: Path, method: Method, ranks: Ranks) -> None:
        self.folder, self._problem, self._ranks = folder, method.problem, ranks
        self._moduli = [str(modulus) for modulus in method.moduli]
        self._kept: Folder | None = None  # on rank 0
        self._partitions: dict[int, StateFile] = {}
        self.saved_bytes = 0  # of the checkpoint that this leg began with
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
        self.version = saved.version if saved else manifest.VERSION_WITHOUT_LISTS

    def close(self) -> None:
        if self._kept:
            self._kept.claim.close()
            self._kept = None

    def _accept(self, saved: manifest.Manifest) -> None:
        if saved.problem != self._problem:
            raise InputError(
                f"the checkpoint in {self.folder} is of another problem, `{saved.problem.command()}`: "
                "run that, or give another --checkpoint"
            )
        if saved.content["moduli"] != self._moduli:
            raise InputError(
                f"the checkpoint in {self.folder} counts modulo other numbers than this release does: "
                f"finish it with hybrid {saved.content['version']}, or give another --checkpoint"
            )

    def _look_for_claim(self) -> None:
        """A rank that does not see rank 0's claim would write its states where rank 0 cannot see them."""
        deadline = time.monotonic() + VISIBLE_SECONDS
        while token_in(self.folder) != self._token:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{self.folder} on {host_name()!r} is not the folder that rank 0 holds: "
                    "give --checkpoint a folder on a file system that all ranks share"
                )
            time.sleep(VISIBLE_SECONDS / 100)

    def damaged(self) -> StorageError:
        return manifest.damaged(self.folder, "a block")

    def blocks(self) -> Iterator[bytes]:
        """The blocks of this rank's share of the files. The caller checks each; a file is checked at its end."""
        files = sorted(self.saved["files"] if self.saved else [], key=lambda entry: -entry["bytes"])
        for entry in lists.share_of(self.folder, files, self._ranks.rank, self._ranks.size):
            yield from read_blocks(self.folder, entry)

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
        self, generation: int, held: Iterable[memoryview], spilled: Spilled | None, heed: Callable[[], None]
    ) -> tuple[list[Entry], int]:
        """Write this rank's states. Gives the entries of all its files, and the bytes written."""

        def heeding(blocks: Iterable[tuple[int, memoryview]]) -> Iterator[tuple[int, memoryview]]:
            for block in blocks:
                heed()
                yield block

        earlier, self._partitions, ram = self._partitions, {}, self._new_file(generation, "ram")
        try:
            written = ram.extend(heeding((0, block) for block in held))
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
                    self._partitions[partition] = file
                spilled.mark()
            sync_folder(self.folder)
        except OSError as error:
            raise unwritable(self.folder, error) from None
        return [file.entry for file in (ram, *self._partitions.values()) if file.size], written

    def save(
        self,
        held: Iterable[memoryview] | None,
        progress: Callable[[], dict[str, Any]],
        spilled: Spilled | None = None,
        heed: Callable[[], None] = lambda: None,
    ) -> Sizes:
        """Save the blocks `held` in RAM (None for a finished run), those `spilled`, and then `progress()`.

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
            self._partitions = {}
            if self._kept:
                self._kept.sweep()
            raise
        self.saved, self.version = content, manifest.version_of(content)
        return Sizes(written, total)
