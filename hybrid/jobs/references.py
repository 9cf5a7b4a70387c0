"""Reading the published tables. They check counts, and no count is ever taken from them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from hybrid.reading.terms import UNNAMED, Terms, read_series

_PUBLISHED = Path(__file__).parents[1] / "published"
FORMULA_ORDER = 44  # how far closed formulas are worked out
Series = dict[str, Terms]  # by name


class Reference(NamedTuple):
    series: Series
    source: str  # as `verify` prints it


class KnownTerm(NamedTuple):
    value: int
    source: str


Known = dict[str, dict[int, KnownTerm]]  # by series and order


def table(name: str) -> Series:
    """The columns of a CSV in `published/`."""
    file = read_series(_PUBLISHED / name)
    return {column if column == "G" else column.lower(): file.terms(column) for column in file.columns}


def sequence(name: str) -> Terms:
    """The b-file `published/NAME.txt`."""
    return read_series(_PUBLISHED / f"{name}.txt").terms(UNNAMED)


def renamed(references: Iterable[Reference], names: Mapping[str, str]) -> Iterator[Reference]:
    """The references' series that are among `names`, under the names that it gives them."""
    for series, source in references:
        yield Reference({new: series[old] for old, new in names.items() if old in series}, source)
