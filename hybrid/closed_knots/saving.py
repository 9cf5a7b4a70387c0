"""The symmetric part keeps its checkpoint in a subfolder of the engine's.

It has a manifest and a file of checksummed segments, as the engine's has. While the recursion runs, the segments hold
the memo, and a resumed run starts again from order 1 and looks up all that was done. Once the recursion has finished,
its few series are in the manifest, and the memo is dropped. The count of all links joins them when it has finished.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from hybrid.checkpoint.folder import Folder, unwritable
from hybrid.checkpoint.manifest import damaged, newer_format, of_another_problem
from hybrid.checkpoint.states import StateFile, read_values
from hybrid.closed_knots.bands import Series
from hybrid.closed_knots.room import MemoRoom
from hybrid.closed_knots.unrooting import Closed
from hybrid.errors import HybridError
from hybrid.interface.problem import Problem
from hybrid.results.reports import Leg, Step, known_fields
from hybrid.version import VERSION

SUBFOLDER = "symmetric"
LAYOUT = 2  # This is the version of the memo's keys and values and of the results. Version 2 added "all_links".


class SymmetricCheckpoint:
    """Only a request with the same `command` may resume the checkpoint."""

    def __init__(self, parent: Path, order: int, command: str) -> None:
        self._path, self._order, self._command = parent / SUBFOLDER, order, command
        self._folder, self.saved_bytes = Folder(self._path), 0
        try:
            manifest = self._folder.read()
            self._saved: dict[str, Any] = manifest.content if manifest else {}
            if manifest:
                self._accept(parent)
                self.saved_bytes = self._folder.check(self._saved["files"])
            self._folder.take()
        except BaseException:
            self.close()
            raise

    def _accept(self, parent: Path) -> None:
        if self._saved.get("command") != self._command:
            raise of_another_problem(parent, str(self._saved.get("command")))
        if self._saved["layout"] > LAYOUT:
            raise newer_format(parent, self._saved["layout"])

    def close(self) -> None:
        self._folder.claim.close()

    @property
    def attempts(self) -> list[Leg]:
        """Return the attempts that have saved to this checkpoint."""
        return [Leg(**known_fields(Leg, attempt)) for attempt in self._saved.get("legs", [])]

    @property
    def steps(self) -> list[Step]:
        return [Step(**known_fields(Step, step)) for step in self._saved.get("steps", [])]

    @property
    def rows(self) -> list[Series] | None:
        """Return the series of the recursion, if it has finished."""
        return _numbers(self._saved["rows"]) if "rows" in self._saved else None

    @property
    def all_links(self) -> Closed | None:
        return Closed(*_numbers(self._saved["all_links"])) if "all_links" in self._saved else None

    def restore(self, room: MemoRoom) -> Iterator[int]:
        """Read the memo into `room`. Yield the size of each segment, so that the caller can pause between them."""
        room.expect(self._saved.get("entries", 0))
        for entry in self._saved.get("files", []):
            for segment in read_values(self._path, entry):
                if segment[:8] != xxhash.xxh3_64_digest(segment[8:]):
                    raise damaged(self._path, entry["name"])
                words = np.frombuffer(segment, "<i8", offset=16).astype(np.int64)
                (room.take_slots if segment[8:16] == _SLOTS else room.take_polynomials)(words)
                yield len(segment)

    def save_memo(self, room: MemoRoom, steps: list[Step], attempts: list[Leg], heed: Callable[[], None]) -> int:
        """Save the memo, and return the bytes written."""
        return self._save(_segments(room, heed), steps, attempts, {"entries": room.entries})

    def save_results(self, rows: list[Series], all_links: Closed | None, steps: list[Step], attempts: list[Leg]) -> int:
        """Replace the memo by the finished series, and return the bytes written."""
        results = {"rows": _texts(rows)}
        if all_links:
            results["all_links"] = _texts(all_links)
        return self._save(iter(()), steps, attempts, results)

    def _save(
        self, segments: Iterator[tuple[int, memoryview]], steps: list[Step], attempts: list[Leg], more: dict[str, Any]
    ) -> int:
        generation = self._saved.get("generation", 0) + 1
        file = StateFile(self._path / f"states-{generation}-0-ram-{self._folder.claim.token}.bin")
        try:
            self._folder.begin()
            try:
                file.extend(segments)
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
                "legs": [dataclasses.asdict(attempt) for attempt in attempts],
                **more,
            }
            self._folder.commit(content)
        except HybridError:
            self._folder.sweep()
            raise
        self._saved = content
        return file.size + len(json.dumps(content))


# A segment consists of its checksum, one of these two tags, and little-endian words.
_SLOTS, _POLYNOMIALS = b"slots...", b"words..."


def _segments(room: MemoRoom, heed: Callable[[], None]) -> Iterator[tuple[int, memoryview]]:
    for tag, chunks in ((_POLYNOMIALS, room.polynomial_chunks()), (_SLOTS, room.slot_chunks())):
        for chunk in chunks:
            heed()
            content = tag + chunk.astype("<i8").tobytes()
            yield 0, memoryview(xxhash.xxh3_64_digest(content) + content)


def _texts(rows: Iterable[Series]) -> list[list[str]]:
    return [[str(term) for term in row] for row in rows]


def _numbers(rows: list[list[str]]) -> list[Series]:
    return [[int(term) for term in row] for row in rows]
