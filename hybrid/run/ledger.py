"""The ledger: in each lane, the weights that were read must sum to the weights that were sent there.

A spare modulus cannot see a lost state, since all residues lose it alike. The ledger does, wherever it was
lost: in a table, on disk, in a checkpoint or in a message. It also keeps the start state's weights.
"""

from collections.abc import Sequence

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.problem import Problem
from hybrid.series.moduli import MODULI
from hybrid.system.ranks import Ranks
from hybrid.tables.reading import Tally

ACCOUNTS = ("sent", "read", "found")


class Ledger:
    """Totals over all threads, ranks and legs of a run. Each account is a flat list, with the columns innermost."""

    def __init__(self, problem: Problem, columns: int, tallies: Sequence[Tally], ranks: Ranks) -> None:
        self._problem, self._columns, self._tallies, self._ranks = problem, columns, tallies, ranks
        self.totals = {name: [0] * len(getattr(tallies[0], name)) for name in ACCOUNTS}
        self.totals["sent"][:columns] = [1] * columns  # the start state

    def collect(self) -> None:
        """Move the threads' entries into the totals, on every rank."""
        entries = []
        for tally in self._tallies:
            for name in ACCOUNTS:
                account = getattr(tally, name).view(np.uint64)
                entries += [(name, place, account.item(place)) for place in np.flatnonzero(account).tolist()]
                account[:] = 0
        for theirs in self._ranks.gather(entries):
            for name, place, value in theirs:
                self.totals[name][place] = (self.totals[name][place] + value) % MODULI[place % self._columns]

    def close(self, step: int) -> None:
        """Check a step of which no state is left anywhere."""
        self.collect()
        for lane, lane_step in enumerate(self._problem.lane_steps):
            row = slice(lane * self._columns, (lane + 1) * self._columns)
            if lane_step <= step and self.totals["sent"][row] != self.totals["read"][row]:
                raise IntegrityError(
                    f"the ledger does not balance at step {lane_step}: a state was lost or damaged, so no count is "
                    "given. Run again, with a new checkpoint folder if you use one; if this recurs, test the "
                    "machine's memory and report it"
                )

    def residues(self, vertices: int) -> dict[tuple[int, int], list[int]]:
        """The residues of a[i][j], for all that the problem includes with i + j <= `vertices`."""
        limits, found = self._problem.limits, self.totals["found"]
        return {
            (i, j): found[((i + j) * len(limits) + j) * self._columns :][: self._columns]
            for j, limit in enumerate(limits)
            for i in range(min(limit, vertices - j) + 1)
        }
