"""This module lists a problem's start states once, and checks and packs them in batches with numpy.

A long list waits in a temporary file, so it takes no memory from the run, and the engine calls no Python of the user's.
"""

import itertools
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash

from hybrid.custom.instance import BadValue, Instance, Move
from hybrid.custom.packing import GREATEST, LEAST, START, STRIDE, WORD_BITS
from hybrid.errors import Option, StorageError
from hybrid.store.scratch import default_workdir
from hybrid.system.sizes import KIB

_BATCH_STATES = 2048  # The engine's shortest buffer has room for these.
MAX_STARTS = 2**28  # A generator that never ends becomes an error here, before it has filled the disk.
_BYTES_IN_RAM = 128 * KIB


class Starts:
    """Iterating gives the batches. `mass` is the sum of the absolute weights, and `digest` ignores their order."""

    def __init__(self, instance: Instance, fields: np.ndarray, workdir: Path | None) -> None:
        """`fields` has the words of each `packing.Field`, by step."""
        self._instance, self._fields, self.batches = instance, fields, 0
        folder = workdir if workdir and workdir.is_dir() else default_workdir()
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_RAM, dir=str(folder) if folder else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.count = self.mass = 0
        hashes = np.zeros(len(_SEEDS), np.uint64)
        for batch in self._list():
            self.mass += sum(map(abs, batch.weights)) if batch.weights else len(batch.steps)
            hashes += _hashes(batch)
            self._save(batch)
        self.digest = "".join(f"{word:016x}" for word in hashes.tolist())

    def __iter__(self) -> Iterator["Batch"]:
        self._file.seek(0)
        for _ in range(self.batches):
            yield pickle.load(self._file)

    def _save(self, batch: "Batch") -> None:
        try:
            pickle.dump(batch, self._file)
            self._file.flush()
        except OSError as error:
            cause = f"cannot keep the start states on disk ({error.strerror}): "
            raise StorageError(cause, "give a ", Option("workdir"), " that has room") from None
        self.batches += 1

    def _list(self) -> Iterator["Batch"]:
        instance = self._instance
        with instance.asking("start", instance.n):
            # Anything but an int or a tuple is checked at once, since a generator may change a list that it has given.
            items = (
                item if type(item) in (int, tuple) else instance.start_move(item)
                for item in instance.definition.start(instance.n)
            )
            while some := list(itertools.islice(items, _BATCH_STATES)):
                self.count += len(some)
                if self.count > MAX_STARTS:
                    raise BadValue(f"there are over {MAX_STARTS:,} states: see that it ends, or make them in a step")
                if batch := self._bare_states(some) or self._any_states(some):
                    yield batch

    def _bare_states(self, items: list[Any]) -> "Batch | None":
        """Check a whole batch of ints or tuples at once. Return None if it holds anything else, or a mistake."""
        if set(map(type, items)) not in ({int}, {tuple}):
            return None
        try:
            values = np.array(items)
        except ValueError:
            return None
        values, fields = values[:, None] if values.ndim == 1 else values, self._fields[0]
        if values.dtype != np.int64 or values.shape[1:] != (len(fields),):
            return None
        least, greatest, stride = fields[:, LEAST], fields[:, GREATEST], fields[:, STRIDE]
        if ((values < least) | (values > greatest) | ((values - least) % stride != 0)).any():
            return None
        zeros = np.zeros(len(items), np.uint16)
        return Batch(zeros, _keys(values, fields[None]), zeros, None)

    def _any_states(self, items: list[Any]) -> "Batch | None":
        moves = [item if type(item) is Move else self._instance.start_move(item) for item in items if item is not None]
        kept = [move for move in moves if move and move.power <= (self._instance.degree or 0)]
        if not kept:
            return None
        steps, states, weights, powers = zip(*kept, strict=True)
        keys = _keys(np.array(states, np.int64), self._fields[list(steps)])
        return Batch(np.array(steps, np.uint16), keys, np.array(powers, np.uint16), weights)


class Batch(NamedTuple):
    steps: np.ndarray
    keys: np.ndarray  # Each row has the three words of a key, without the power.
    powers: np.ndarray
    weights: tuple[int, ...] | None  # None means that every weight is 1.


def _keys(values: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Pack each row of `values`. `fields` has the layout of each row, or a single one for all of them."""
    keys, rows = np.zeros((len(values), 4), np.uint64), np.arange(len(values))
    for number in range(values.shape[1]):
        field = fields[:, number]
        index = ((values[:, number] - field[:, LEAST]) // field[:, STRIDE]).astype(np.uint64)
        word, shift = field[:, START] // WORD_BITS, (field[:, START] % WORD_BITS).astype(np.uint64)
        keys[rows, word] |= index << shift
        keys[rows, word + 1] |= index >> np.uint64(1) >> (np.uint64(WORD_BITS - 1) - shift)  # 64 would be too far.
    return keys[:, :3]


# Checkpoints store the digest, so these constants must never change. The multipliers are those of SplitMix64.
_SEEDS = np.array([[0x243F6A8885A308D3], [0x13198A2E03707344]], np.uint64)
_ROUNDS = np.array([(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)], np.uint64)


def _hashes(batch: Batch) -> np.ndarray:
    """Return the sum of the states' hashes, for each seed."""
    weights = np.array([xxhash.xxh3_64_intdigest(f"{weight:x}".encode()) for weight in batch.weights or [1]], np.uint64)
    hashes = _SEEDS
    for words in (batch.steps, batch.powers, *batch.keys.T, weights):
        hashes = hashes ^ words
        for shift, multiplier in _ROUNDS:
            hashes = (hashes ^ (hashes >> shift)) * multiplier
    return hashes.sum(axis=1)
