"""This module loads what `show` prints: a saved result, profile or comparison, or the counts in any other file."""

import contextlib
from dataclasses import dataclass
from typing import Any, cast

from hybrid.errors import InputError, Message, Option
from hybrid.reading.comparisons import comparison_from, is_comparison
from hybrid.reading.grammar.cells import is_number
from hybrid.reading.profiles import is_profile, profile_from
from hybrid.reading.reading import json_value, read_text
from hybrid.reading.results import result_from
from hybrid.reading.terms import Terms, series_in
from hybrid.results.counts import HIGHEST_NAMED, Result, result_types
from hybrid.results.reports import RunRecord
from hybrid.results.tabular import Rows, Tabular
from hybrid.settings import PathLike


def load_to_show(source: PathLike, only: str | None) -> Tabular:
    """Read a file for `show`. `only` names the one series to keep from a file that is not a saved result."""
    text = read_text(source)
    for recognise, read in ((is_comparison, comparison_from), (is_profile, profile_from)):
        if recognise(text):
            if only is not None:
                raise text.refuse(Message("it holds no series: leave out ", Option("series")))
            return read(text)
    document = json_value(text)
    if isinstance(document, dict) and "format" in document:
        return result_from(text, document)
    file = series_in(text)
    numeric = [name for name, column in file.columns.items() if any(is_number(cell.text) for cell in column.values())]
    names = (numeric or list(file.columns)) if only is None else [file.choose(only)]
    series = {name: file.terms(name, spaced=True, skip_estimates=True) for name in names}
    file.announce(names)
    return Printout(series, _like(series))


@dataclass(frozen=True)
class Printout(Tabular):
    """These counts have no record of their run, so they can be printed in every format but JSON."""

    series: dict[str, Terms]
    like: Result | None  # If they are the series of some job, its result lays them out.

    def to_dict(self) -> dict[str, Any]:
        raise InputError("JSON holds the record of a run, which this file lacks: choose table, csv or bfile")

    def _rows(self) -> Rows:
        if self.like:
            return self.like._rows()
        orders = sorted({p for terms in self.series.values() for p in terms})
        return [["p", *self.series], *([p, *(terms.get(p) for terms in self.series.values())] for p in orders)]

    def to_table(self) -> str:
        return self.like.to_table() if self.like else super().to_table()

    def to_bfile(self) -> str:
        if self.like:
            return self.like.to_bfile()
        if len(self.series) > 1:
            raise InputError("a b-file holds one series, and this file has several: choose one with ", Option("series"))
        return "".join(f"{p} {term}\n" for p, term in self._rows()[1:])


def _like(series: dict[str, Terms]) -> Result | None:
    """Build a result that has exactly these series, or return None if they belong to no job."""
    for stored in result_types():
        named = [name for name in stored.names(HIGHEST_NAMED) if name in series]
        if not named or any(min(series[name]) != stored.first_order(name) for name in named):
            continue
        with contextlib.suppress(InputError):
            restored = stored.restore(series)
            whole = all(max(terms) == len(restored.get(name, ())) - 1 for name, terms in series.items())
            if whole and set(restored) == set(series):
                order = max(map(len, restored.values())) - 1
                return stored(order, restored, True, {}, [], cast(RunRecord, None), [])
    return None
