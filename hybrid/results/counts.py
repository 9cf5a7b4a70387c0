"""This module defines the base of every job's result, which holds the counts and the record of the run."""

import dataclasses
import functools
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from hybrid.errors import InputError
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.results.reports import RunRecord, Step
from hybrid.results.tabular import Rows, Tabular, envelope
from hybrid.system.writing import recognise_csv
from hybrid.version import VERSION

RESULT_VERSION = 3  # Version 2 added counts with closed loops, and version 3 the switches and the packed bytes.
HIGHEST_NAMED = 99  # No series has a higher number in its name, as in j2 or k3.


@dataclass(frozen=True)
class Result(Tabular):
    """Each series is indexed by the order, from 0. `order` is what was asked for; a partial result ends sooner.

    A job's subclass says how its counts are stored. Once it has a `kind`, the readers find it by `result_types`.
    """

    kind: ClassVar[str]  # This is the name of the job.
    main_series: ClassVar[str]
    # Counts with two indices are stored as rows. A row has the crossings, the index `row_label`, and the quantities.
    row_label: ClassVar[str | None] = None
    quantities: ClassVar[tuple[str, ...]] = ()
    own_stages: ClassVar[tuple[str, ...]] = ()  # Its steps may have these stages besides the engine's.
    own_method: ClassVar[bool] = False  # If the job brings its own method, that method may have any name.
    csv_header: ClassVar[str] = ""  # A CSV with this unusual header is known to be ours, so we may replace it.
    oeis_offset: ClassVar[int] = 0  # The OEIS lists its series from this order on, or from their first row.

    # `fit` reads the next three.
    conjectured: ClassVar[tuple[str, ...]] = ()  # The conjectures on the exponent alpha apply to these series.
    summed: ClassVar[Mapping[str, str]] = {}  # This maps each sum over closed loops to the quantity that it sums.
    # This gives the exact mu and alpha of such a sum, by the weight of a loop.
    solved: ClassVar[Mapping[str, Mapping[int, tuple[float, float]]]] = {}

    order: int
    series: dict[str, list[int]]
    complete: bool
    settings: dict[str, Any]
    moduli: list[int]
    run: RunRecord
    steps: list[Step] = field(repr=False)
    version: str = VERSION
    format_version: int = RESULT_VERSION  # A result that was read from a file keeps that file's format.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.csv_header:
            recognise_csv(cls.csv_header)

    @classmethod
    def names(cls, order: int) -> list[str]:
        """List the series that a result of this order can have."""
        return [name for name, member in vars(cls).items() if isinstance(member, NamedSeries)]

    @classmethod
    def column(cls, quantity: str, label: int) -> str:
        """Name the series that holds one quantity of the rows with this label."""
        raise NotImplementedError(f"{cls.__name__} is not stored as rows")

    @classmethod
    def first_order(cls, name: str) -> int:
        """Return the order of a series' first row. Its terms before that are zero."""
        return 0

    @classmethod
    def may_be_negative(cls, name: str) -> bool:
        """Tell whether a series of this name may have negative terms."""
        return False

    @classmethod
    def describes(cls, document: Mapping[str, Any]) -> bool:
        """Tell whether a saved result is of this class."""
        return document["kind"] == cls.kind and ("counts" in document) == (cls.row_label is not None)

    @classmethod
    def restore(cls, found: Mapping[str, Mapping[int, int]]) -> dict[str, list[int]]:
        """Rebuild the series from a file's terms by name and order, or raise an InputError that says what is wrong.

        Columns that a user has added are left out.
        """
        series = {}
        for name in cls.names(HIGHEST_NAMED):
            if name in found:
                first = cls.first_order(name)
                if min(found[name], default=0) != first:
                    raise InputError(f"{name} does not start at order {first}")
                series[name] = [0] * first + list(found[name].values())
        if not series:
            raise InputError(f"it has no series of `{cls.kind}`")
        cls.require_whole(series)
        return series

    @classmethod
    def require_whole(cls, series: Mapping[str, list[int]]) -> None:
        """Raise an InputError if a file has lost some of its counts."""
        if len({len(terms) for terms in series.values()}) > 1:
            raise InputError("its series differ in length")

    def terms(self, name: str) -> dict[int, int]:
        """Return the terms of a series by their order."""
        return dict(enumerate(self.series[name]))

    def only(self, name: str) -> Self:
        """Return a copy of the result that has only this series."""
        name = find_series(name, self.series)
        return dataclasses.replace(self, series={name: self.series[name]})

    def _summary(self) -> str:
        name = self.main_series if self.main_series in self.series else next(iter(self.series), "")
        terms = self.series.get(name, [])
        last = f", {name}[{len(terms) - 1}] = {terms[-1]}" if terms else ""
        method = self.settings.get("method", "arches")
        return f"order {self.order} by {method}{'' if self.complete else ', unfinished'}{last}"

    def _counts(self) -> dict[str, Any]:
        return {"series": {name: [str(term) for term in terms] for name, terms in self.series.items()}}

    def to_dict(self) -> dict[str, Any]:
        run, steps = self.run.to_dict(), [dataclasses.asdict(step) for step in self.steps]
        if self.format_version < 3:  # An empty list would claim that the run never switched.
            del run["switches"]
            for step in steps:
                del step["packed_bytes"]
        return {
            **envelope("result", self.format_version),
            "version": self.version,
            "kind": self.kind,
            "order": self.order,
            "complete": self.complete,
            **self._counts(),
            "settings": self.settings,
            "moduli": [str(modulus) for modulus in self.moduli],
            "run": run,
            "steps": steps,
        }

    def _rows(self) -> Rows:
        return [["p", *self.series], *([p, *terms] for p, terms in enumerate(zip(*self.series.values(), strict=True)))]

    def to_bfile(self) -> str:
        """Return an OEIS b-file of the main series, or of the only one. It starts at the sequence's offset."""
        name = self.main_series if self.main_series in self.series else next(iter(self.series))
        offset = max(self.oeis_offset, self.first_order(name))
        return "".join(f"{p} {term}\n" for p, term in self.terms(name).items() if p >= offset)

    def to_profile(self) -> Profile:
        return Profile([ProfiledRun.of(self.kind, self.order, self.settings, self.run, self.steps)])


class NamedSeries(property):
    """This property declares one of a result's series, and gives it as an attribute."""


def named_series(name: str) -> Any:
    return NamedSeries(lambda result: result.series[name])


def result_types(base: type[Result] = Result) -> list[type[Result]]:
    """List the classes of all jobs' results."""
    found = []
    for subclass in base.__subclasses__():
        if hasattr(subclass, "kind"):
            found.append(subclass)
        found += result_types(subclass)
    return found


def series_in_row(columns: Container[str], label_of: Callable[[str], int]) -> dict[str, str] | None:
    """Map each quantity in a row of counts with two indices to its series. Return None for any other row.

    `label_of` reads the number in one of the row's columns.
    """
    found: dict[str, str] = {}
    for stored in result_types():
        if stored.row_label is not None and stored.row_label in columns:
            for quantity in stored.quantities:
                if quantity in columns:
                    found.setdefault(quantity, stored.column(quantity, label_of(stored.row_label)))
    return found or None


def find_series(name: str, names: Iterable[str]) -> str:
    """Return the one of `names` that a user means by `name`. An exact match comes before a loose one."""
    names = list(names)
    if name in names:
        return name
    alike = [candidate for candidate in names if plain_name(candidate) == plain_name(name)]
    if len(alike) == 1:
        return alike[0]
    problem = f"{name!r} could mean several series" if alike else f"there is no series {name!r} here"
    raise InputError(f"{problem}: choose one of {', '.join(alike or names)}")


@functools.lru_cache  # A table's header is looked up for each of its rows.
def plain_name(name: str) -> str:
    """Simplify a name for a loose match, in which `Sigma_1`, `sigma1` and `Σ1` are the same."""
    lower = unicodedata.normalize("NFKC", name).lower()
    return "".join(c for c in lower.replace("σ", "sigma").replace("γ", "gamma") if c.isalnum())
