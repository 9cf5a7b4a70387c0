"""A user's compiled kernel as the engine's threads hold it, and what Python does for it between rounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybrid.custom.faults import explain
from hybrid.custom.instance import Instance
from hybrid.custom.magnitudes import inverses
from hybrid.custom.packing import WORD_BITS, Field, pack, unpack
from hybrid.custom.proof import GAUGES, mass_limit, outgrown
from hybrid.custom.translation.program import Translation
from hybrid.custom.work import Work
from hybrid.interface.method import MODULI, Rules
from hybrid.interface.records import HALT, PARTITION_SHIFT, TAG, Workspace

_WORD = 2**WORD_BITS
_GAUGE_MASSES = 2.0 ** np.arange(GAUGES)


class Compiled(NamedTuple):
    translation: Translation
    address: int  # of its kernel


class UserRules(Rules):
    """A pilot has a size that the user did not ask for, and may not have thought of: a slip in it only ends it."""

    def __init__(
        self, instance: Instance, fields: Sequence[Sequence[Field]], compiled: Compiled, is_pilot: bool
    ) -> None:
        self._instance, self._fields, self._compiled, self._is_pilot = instance, fields, compiled, is_pilot
        self._field_words = np.array(fields, np.int64)
        self._constants = np.array(compiled.translation.constants, np.int64)
        self._works: dict[Workspace, Work] = {}

    def attach(self, workspace: Workspace) -> None:
        instance = self._instance
        self._works[workspace] = work = Work(
            workspace=workspace,
            n=instance.n,
            steps=instance.steps,
            totals=instance.totals,
            fields=self._field_words,
            constants=self._constants,
            after_fault=0 if self._is_pilot else HALT,
        )
        work.inverses[:] = inverses()
        workspace.kernel, workspace.context = self._compiled.address, work._address

    def start(self, workspace: Workspace) -> None:
        out, rows = workspace.out, workspace.out.rows.view(np.uint64)
        out.count = 0
        for step, state, weight in self._instance.starts():
            rest, low = divmod(pack(self._fields[step], state), _WORD)
            top, high = divmod(rest, _WORD)
            rows[out.count] = [low, high, top, *(weight % modulus for modulus in MODULI[: out.columns])]
            out.rows[out.count, TAG] |= step << PARTITION_SHIFT
            out.count += 1

    def learn(self, workspace: Workspace) -> None:
        if self._is_pilot:
            return
        work = self._works[workspace]
        if work.fault:
            key = int.from_bytes(work.key.astype("<i8").tobytes(), "little")
            state = unpack(self._fields[work.step], key)
            raise explain(self._instance, work.fault, self._compiled.translation.places[work.site], work.step, state)
        passed_on = float((sum(each.gauges for each in self._works.values()) * _GAUGE_MASSES).sum())
        if passed_on > mass_limit(workspace.out.columns) - self._instance.start_mass:
            raise outgrown(self._instance.definition.place, workspace.out.columns, work.step)
