"""This module defines the results of `run`: the totals of one size, polynomial totals, and a sequence of sizes."""

import re
from collections.abc import Mapping
from typing import Any

from hybrid.errors import InputError
from hybrid.results.counts import Result, named_series
from hybrid.results.tabular import Rows


class TotalsResult(Result):
    """The series `totals` has the totals of a user's problem, by their index. `order` is the size n."""

    kind, main_series, own_method = "run", "totals", True
    csv_header = "i,totals"
    totals: Any = named_series("totals")

    @classmethod
    def may_be_negative(cls, name: str) -> bool:
        return name == "totals" or _index_in(name) is not None

    @classmethod
    def describes(cls, document: Mapping[str, Any]) -> bool:
        series = document.get("series")
        has_numbered = isinstance(series, dict) and "totals" not in series and any(map(_is_numbered, series))
        form = SequenceResult if "first_order" in document else PolynomialsResult if has_numbered else TotalsResult
        return super().describes(document) and cls is form

    def _rows(self) -> Rows:
        return [["i", "totals"], *map(list, enumerate(self.totals))]

    def _summary(self) -> str:
        last = max((index for index, total in enumerate(self.totals) if total), default=0)
        return f"{self.settings.get('method')} {self.order}, totals[{last}] = {self.totals[last]}"


class PolynomialsResult(TotalsResult):
    """The series `total_i` has the coefficients of total i, by the power k of x."""

    main_series = "total_0"
    csv_header = "k,total_0"

    @property
    def totals(self) -> list[list[int]]:
        """List the totals as `plain` does."""
        return list(self.series.values())

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [cls.main_series]

    @classmethod
    def restore(cls, found: Mapping[str, Mapping[int, int]]) -> dict[str, list[int]]:
        names = sorted(filter(_is_numbered, found), key=lambda name: _index_in(name) or 0)
        series = {name: list(found[name].values()) for name in names}
        if not series or not all(series.values()):
            raise InputError("some of its totals are missing")
        cls.require_whole(series)
        return series

    def _rows(self) -> Rows:
        return [["k", *self.series], *Result._rows(self)[1:]]

    def _summary(self) -> str:
        degree = len(self.totals[0]) - 1
        return f"{self.settings.get('method')} {self.order}, {', '.join(self.series)} to x^{degree}"


class SequenceResult(TotalsResult):
    """The series `total_0` has total 0 of each size, by n. Its list has zeros before the first size that was run.

    `order` is the last size. The steps, the stages and the attempts are those of the last size that was finished,
    and the rest of the record covers all the sizes.
    """

    main_series = "total_0"
    csv_header = "n,total_0"

    @property
    def totals(self) -> dict[int, int]:
        return self.terms(self.main_series)

    def terms(self, name: str) -> dict[int, int]:
        first = len(self.series[name]) - self.settings["sizes"]
        return dict(enumerate(self.series[name][first:], first))

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [cls.main_series]

    @classmethod
    def describes(cls, document: Mapping[str, Any]) -> bool:
        series = document.get("series")
        terms = series.get(cls.main_series) if isinstance(series, dict) else None
        has_all = isinstance(terms, list) and 0 < len(terms) == document["settings"].get("sizes")
        return super().describes(document) and has_all

    @classmethod
    def restore(cls, found: Mapping[str, Mapping[int, int]]) -> dict[str, list[int]]:
        terms = found[cls.main_series]
        return {cls.main_series: [0] * min(terms) + list(terms.values())}

    def _counts(self) -> dict[str, Any]:
        return {"first_order": min(self.totals), "series": {self.main_series: list(map(str, self.totals.values()))}}

    def _rows(self) -> Rows:
        return [["n", self.main_series], *map(list, self.totals.items())]

    def _summary(self) -> str:
        first, last = min(self.totals), max(self.totals)
        return f"{self.settings.get('method')} {first}..{last}, totals[{last}] = {self.totals[last]}"


def total_name(index: int) -> str:
    return f"total_{index}"


def _index_in(name: str) -> int | None:
    match = re.fullmatch(r"total_(0|[1-9][0-9]{0,5})", name)
    return int(match[1]) if match else None


def _is_numbered(name: str) -> bool:
    return _index_in(name) is not None
