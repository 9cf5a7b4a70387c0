"""This module gives a user's compiled kernel to the engine's threads, and reports its faults between rounds."""

import ctypes
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybrid.custom import proof
from hybrid.custom.cells import run_starts
from hybrid.custom.faults import CROWDED, MAX_TURNS, TooManyChildren, explain
from hybrid.custom.heap import give_memory
from hybrid.custom.instance import Instance
from hybrid.custom.magnitudes import fractions
from hybrid.custom.packing import GREATEST_INT, WORD_BITS, Field, power_bits, unpack
from hybrid.custom.starts import Batch, Starts
from hybrid.custom.translation.program import Translation
from hybrid.custom.watchdog import Watchdog
from hybrid.custom.work import INTERRUPTED, SLICE_TURNS, Work
from hybrid.errors import Stopped
from hybrid.interface.method import Rules
from hybrid.interface.records import PARTITION_SHIFT, TAG, WEIGHT, Records, Workspace
from hybrid.interface.residues import moduli_table
from hybrid.system.stopping import describe

_PILOT_SLICES = 4  # A loop may be endless only at a pilot's size, and a forecast must not wait for it.


class UserRules(Rules):
    def __init__(self, program: "Program", moduli: tuple[int, ...], block: int, watchdog: Watchdog) -> None:
        """A record's weight has `block` coefficients, and each of those has a residue for each of the `moduli`."""
        self._program, self._moduli, self._block, self._watchdog = program, moduli, block, watchdog
        self._works: dict[Workspace, Work] = {}
        self._batches: Iterator[Batch] = iter(program.starts)
        self._batches_left = program.starts.batches
        self._should_stop = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(lambda _: watchdog.stop_cause())
        self._shared_arrays = {
            "fields": program.field_words,
            "run_starts": run_starts(program.field_words),
            "moduli": moduli_table(moduli * block),
            "fractions": np.array(fractions(moduli), np.uint64).view(np.int64),
        }
        room = max(proof.mass_limit(moduli) - program.starts.mass, 0)
        self._room, self._bin_masses = room / 2 ** proof.first_bin_bits(moduli), 2.0 ** np.arange(proof.BINS)

    def attach(self, workspace: Workspace) -> None:
        program, instance = self._program, self._program.instance
        degree = instance.degree or 0
        product_bits = (math.prod(self._moduli) - 1).bit_length()
        self._works[workspace] = work = Work(
            workspace=workspace,
            n=instance.n,
            steps=instance.steps,
            totals=instance.totals,
            field_count=len(instance.field_names),
            modulus_count=len(self._moduli),
            block=self._block,
            blocks=degree // self._block + 1,
            degree=degree,
            max_power=0 if instance.degree is None else GREATEST_INT,
            power_mask=2 ** power_bits(instance) - 1,
            bin_offset=product_bits - WORD_BITS - proof.first_bin_bits(self._moduli),
            histogram=workspace.totals[-proof.BINS * workspace.out.columns :],
            turns_left=SLICE_TURNS,
            max_slices=_PILOT_SLICES if program.is_pilot else MAX_TURNS // SLICE_TURNS,
            should_stop=ctypes.cast(self._should_stop, ctypes.c_void_p).value,
            **self._shared_arrays,
        )
        give_memory(work, program.translation)
        workspace.kernel, workspace.context = program.address, work._address

    def start(self, workspace: Workspace) -> None:
        workspace.out.count = 0
        if batch := next(self._batches, None):
            self._write(batch, workspace.out)
            self._batches_left -= 1

    @property
    def has_more_starts(self) -> bool:
        if self._batches_left and self._watchdog.stop_cause():  # A checkpoint needs all the start states.
            raise Stopped(f"stopped by {describe(self._watchdog.stop_cause())} while the start states were inserted")
        return self._batches_left > 0

    def _write(self, batch: Batch, out: Records) -> None:
        count = len(batch.steps)
        rows, powers = out.rows.view(np.uint64)[:count], batch.powers.astype(np.uint64)
        places = powers % np.uint64(self._block)
        rows[:, :WEIGHT], rows[:, WEIGHT:] = batch.keys, 0
        rows[:, 0] |= powers - places
        rows[:, TAG] |= batch.steps.astype(np.uint64) << np.uint64(PARTITION_SHIFT)
        columns = WEIGHT + places.astype(np.int64) * len(self._moduli)
        for number, modulus in enumerate(self._moduli):
            residues = [weight % modulus for weight in batch.weights or [1]]
            rows[np.arange(count), columns + number] = np.array(residues, np.uint64)
        out.count = count

    def learn(self, workspace: Workspace) -> None:
        work = self._works[workspace]
        if work.fault == INTERRUPTED:
            work.fault = 0
        if work.fault:
            raise self._error(work)
        work.is_round_over = work.excess_children = 0
        if (
            sum(each.histogram[:: workspace.out.columns] @ self._bin_masses for each in self._works.values())
            > self._room
        ):
            raise proof.outgrown(self._program.instance.definition.place, self._moduli, work.step)

    def _error(self, work: Work) -> Exception:
        program = self._program
        key = int.from_bytes(work.key.astype("<i8").tobytes(), "little")
        place, state = program.translation.places[work.site], unpack(program.fields[work.step], key)
        error = self._watchdog.call(
            "explaining a fault", lambda: explain(program.instance, work.fault, place, work.step, state)
        )
        if work.fault == CROWDED:
            assert isinstance(error, TooManyChildren)
            error.children = work.workspace.out.capacity + work.excess_children
        return error


class Program(NamedTuple):
    """A program is a user's problem at one size, compiled and with its start states listed."""

    instance: Instance
    fields: list[list[Field]]
    field_words: np.ndarray
    starts: Starts
    translation: Translation
    address: int  # This is the address of the kernel.
    is_pilot: bool
