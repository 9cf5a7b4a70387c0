"""`transfer_matrix`, and what it makes of a function."""

from collections.abc import Callable
from typing import Unpack, cast

from hybrid.custom.definition import Definition, Fields, Moves, Start
from hybrid.custom.files import Defined
from hybrid.custom.instance import Instance
from hybrid.custom.job import Run, TotalsResult
from hybrid.settings import Options, read_options, whole_number


class TransferMatrix(Defined):
    """A problem of your own. `plan`, `profile` and `compare` take it as `run=`."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self.__doc__ = definition.moves.__doc__

    def __repr__(self) -> str:
        return f"<TransferMatrix: {self._definition.name}, at {self._definition.place}>"

    def plain(self, n: int) -> list[int]:
        """The totals, from the interpreter and a dict. It compiles nothing, and `print` and a debugger work in it."""
        return Instance(self._definition, whole_number(n, "n", 0)).plain()

    def run(self, n: int, *, bits: int | None = None, **options: Unpack[Options]) -> TotalsResult:
        """The totals, from the engine, with the options of `count`."""
        return cast(TotalsResult, Run(n, self, bits).perform(read_options(options)))


def transfer_matrix(
    *, start: Start, steps: Callable[[int], int], fields: Fields, totals: Callable[[int], int] | None = None
) -> Callable[[Moves], TransferMatrix]:
    """Make a problem of a function `(n, step, *state)` that yields the state's children, and any `Total`.

    `start(n)` gives the states of step 0, `steps(n)` the number of steps, and `fields(n, step)` a range for each of a
    state's ints. There are `totals(n)` totals, or else `steps(n) + 1`.
    """
    return lambda moves: TransferMatrix(Definition(moves, start, steps, fields, totals))
