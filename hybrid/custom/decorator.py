"""This module defines the decorator `transfer_matrix`, and the object that it makes of a function."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack, cast

from hybrid.custom.definition import Definition, Fields, Moves, Size, Start
from hybrid.custom.files import Defined
from hybrid.custom.instance import Instance
from hybrid.custom.job import Run
from hybrid.custom.parameters import read_params
from hybrid.custom.results import TotalsResult
from hybrid.settings import Options, read_options, whole_number


def transfer_matrix(
    *, start: Start, steps: Size, fields: Fields, totals: Size | None = None, degree: Size | None = None
) -> Callable[[Moves], "TransferMatrix"]:
    """Make a problem of a function `(n, step, *state)` that yields the state's children, and any `Total`.

    `start(n)` gives the states of step 0, `steps(n)` the number of steps, and `fields(n, step)` a range for each of a
    state's ints. There are `totals(n)` totals, or else `steps(n) + 1`. With `degree`, the weights and the totals are
    polynomials in x, which are cut off after x to the power `degree(n)`.

    The function's keyword-only arguments are the problem's parameters. Each of the functions above gets those that it
    names, and `params` gives their values.
    """
    return lambda moves: TransferMatrix(Definition(moves, start, steps, fields, totals, degree))


class TransferMatrix(Defined):
    """This is a problem of your own. `plan`, `profile` and `compare` take it as `run=`."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self.__doc__ = definition.moves.__doc__

    def __repr__(self) -> str:
        return f"<TransferMatrix: {self._definition.name}, at {self._definition.place}>"

    def plain(self, n: int, *, params: Mapping[str, Any] | None = None) -> list[Any]:
        """Compute the totals in the interpreter, where `print` and a debugger work. A polynomial is a list."""
        definition = self._definition.with_params(None if params is None else read_params(params))
        return Instance(definition, whole_number(n, "n", 0)).plain()

    def run(
        self,
        n: int | range,
        *,
        bits: int | None = None,
        params: Mapping[str, Any] | None = None,
        **options: Unpack[Options],
    ) -> TotalsResult:
        """Compute the totals on the engine, with the options of `count`. A range gives total 0 of each of its sizes."""
        return cast(TotalsResult, Run(cast(int, n), self, bits, params).perform(read_options(options)))
