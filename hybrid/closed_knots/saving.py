"""The checkpoint of the symmetric part, in a folder of its own inside that of the plain count.

It is kept as the engine's is: a manifest, and a file of checksummed blocks. While the part runs, the blocks hold the
memo. A resumed run starts again from order 1, and looks up all that was done. Once the part is finished, its few
series stand in the manifest, and the memo is dropped.
"""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from hybrid.checkpoint.folder import Folder, unwritable
from hybrid.checkpoint.manifest import damaged
from hybrid.checkpoint.states import StateFile, read_blocks
from hybrid.closed_knots.bands import Series
from hybrid.closed_knots.room import MemoRoom
from hybrid.errors import HybridError, InputError
from hybrid.interface.problem import Problem
from hybrid.results.reports import Leg, Step, known_fields
from hybrid.version import VERSION

SUBFOLDER = "symmetric"
LAYOUT = 1  # of the memo's keys and values, and of the rows
_SLOTS, _POLYNOMIALS = b"slots...", b"words..."  # a block is its checksum, one of these, and little-endian words


def _blocks(room: MemoRoom) -> Iterator[tuple[int, memoryview]]:
    for kind, pieces in ((_POLYNOMIALS, room.polynomial_pieces()), (_SLOTS, room.slot_pieces())):
        for piece in pieces:
            content = kind + piece.astype("<i8").tobytes()
            yield 0, memoryview(xxhash.xxh3_64_digest(content) + content)


class SymmetricCheckpoint:
    """`command` is the request's command line, with all that changes what the memo means."""

    def __init__(self, parent: Path, order: int, command: str) -> None:
        self._path, self._order, self._command = parent / SUBFOLDER, order, command
        self._folder = Folder(self._path)
        try:
            manifest = self._folder.read()
            self._saved: dict[str, Any] = manifest.content if manifest else {}
            if manifest:
                self._accept(parent)
                self._folder.check(self._saved["files"])
            self._folder.take()
        except BaseException:
            self.close()
            raise

    def _accept(self, parent: Path) -> None:
        if self._saved.get("command") != self._command:
            raise InputError(
                f"the checkpoint in {parent} is of another problem, `{self._saved.get('command')}`: "
                "run that, or give another --checkpoint"
            )
        if self._saved["layout"] != LAYOUT:
            raise InputError(
                f"the checkpoint in {parent} has the newer format {self._saved['layout']}: "
                "upgrade hybrid, or give another --checkpoint"
            )

    def close(self) -> None:
        self._folder.claim.close()

    @property
    def legs(self) -> list[Leg]:
        """The runs that have saved to it."""
        return [Leg(**known_fields(Leg, leg)) for leg in self._saved.get("legs", [])]

    @property
    def steps(self) -> list[Step]:
        return [Step(**known_fields(Step, step)) for step in self._saved.get("steps", [])]

    @property
    def rows(self) -> list[Series] | None:
        """Those of the finished part."""
        return [[int(term) for term in row] for row in self._saved["rows"]] if "rows" in self._saved else None

    def restore(self, room: MemoRoom) -> None:
        room.expect(self._saved.get("entries", 0))
        for entry in self._saved.get("files", []):
            for block in read_blocks(self._path, entry):
                if block[:8] != xxhash.xxh3_64_digest(block[8:]):
                    raise damaged(self._path, entry["name"])
                words = np.frombuffer(block, "<i8", offset=16).astype(np.int64)
                (room.take_slots if block[8:16] == _SLOTS else room.take_polynomials)(words)

    def save_memo(self, room: MemoRoom, steps: list[Step], legs: list[Leg]) -> None:
        self._save(_blocks(room), steps, legs, {"entries": room.entries})

    def save_finished(self, rows: list[Series], steps: list[Step], legs: list[Leg]) -> None:
        self._save(iter(()), steps, legs, {"rows": [[str(term) for term in row] for row in rows]})

    def _save(
        self, blocks: Iterator[tuple[int, memoryview]], steps: list[Step], legs: list[Leg], more: dict[str, Any]
    ) -> None:
        generation = self._saved.get("generation", 0) + 1
        file = StateFile(self._path / f"states-{generation}-0-ram-{self._folder.claim.token}.bin")
        try:
            self._folder.begin()
            try:
                file.extend(blocks)
            except OSError as error:
                raise unwritable(self._path, error) from None
            content = {
                "version": VERSION,
                "problem": Problem("knots", self._order).to_dict(),
                "command": self._command,
                "layout": LAYOUT,
                "generation": generation,
                "files": [file.entry] if file.size else [],
                "steps": [dataclasses.asdict(step) for step in steps],
                "legs": [dataclasses.asdict(leg) for leg in legs],
            }
            self._folder.commit(content | more)
        except HybridError:
            self._folder.sweep()
            raise
        self._saved = content | more
