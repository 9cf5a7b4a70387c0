"""When a checkpoint has too many files for its manifest, each rank writes a list of its own files.

The manifest's entry for a list is like that of a file of states, and also says how many `files` it lists. The list's
values are the entries, as JSON. No process ever holds more than a few ranks' entries.
"""

import heapq
import json
from collections.abc import Iterator
from pathlib import Path

import xxhash

from hybrid.checkpoint.manifest import damaged
from hybrid.checkpoint.states import NAME, Entry, StateFile, read_values

_CHECKSUM_BYTES = 8


def write_list(file: StateFile, entries: list[Entry]) -> list[Entry]:
    """Write some entries to a list, and return what stands for them in the manifest."""
    texts = (json.dumps(entry).encode() for entry in entries)
    file.extend((0, memoryview(xxhash.xxh3_64_digest(text) + text)) for text in texts)
    return [{**file.entry, "files": len(entries)}] if entries else []


def _listed(folder: Path, entry: Entry) -> Iterator[Entry]:
    if not NAME.fullmatch(entry["name"]):
        raise damaged(folder, entry["name"], "is missing")
    for value in read_values(folder, entry):
        checksum, text = value[:_CHECKSUM_BYTES], value[_CHECKSUM_BYTES:]
        if xxhash.xxh3_64_digest(text) != checksum:
            raise damaged(folder, entry["name"])
        yield json.loads(text)


def every_file(folder: Path, entries: list[Entry]) -> Iterator[Entry]:
    """Yield a manifest's entries, and after each list those that it holds."""
    for entry in entries:
        yield entry
        if "files" in entry:
            yield from list(_listed(folder, entry))  # A list is known to be sound only at its end.


def files_of_states(folder: Path, entries: list[Entry]) -> Iterator[Entry]:
    return (entry for entry in every_file(folder, entries) if "files" not in entry)


def share_of(folder: Path, entries: list[Entry], rank: int, ranks: int) -> Iterator[Entry]:
    """Yield the files of states that one rank is to read. Each goes to the rank that has the fewest bytes so far."""
    loads = [(0, reader) for reader in range(ranks)]
    for entry in files_of_states(folder, entries):
        load, reader = loads[0]
        heapq.heapreplace(loads, (load + entry["bytes"], reader))
        if reader == rank:
            yield entry
