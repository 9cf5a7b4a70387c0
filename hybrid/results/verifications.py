"""This module defines the result of `verify`, and its table."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any, Self

from hybrid.results.tabular import Rows, Tabular, aligned, envelope


@dataclass(frozen=True)
class Verification(Tabular):
    terms: list["CheckedTerm"]

    @property
    def ok(self) -> bool:
        return all(term.status != "differ" for term in self.terms)

    def to_dict(self) -> dict[str, Any]:
        terms = [
            {**vars(term), "value": str(term.value), "expected": None if term.expected is None else str(term.expected)}
            for term in self.terms
        ]
        return {**envelope("verification"), "ok": self.ok, "terms": terms}

    def _rows(self) -> Rows:
        return [list(CheckedTerm.__dataclass_fields__), *(list(dataclasses.astuple(term)) for term in self.terms)]

    def _subtables(self) -> list[Rows]:
        rows: Rows = [["method", "series", "orders", "status", "compared with"]]
        groups = itertools.groupby(self.terms, lambda t: (t.method, t.series, t.status, t.source))
        for (method, series, status, source), group in groups:
            terms = list(group)
            if status == "differ":
                rows += [[method, series, t.order, "DIFFER", f"{source}: {t.expected}, not {t.value}"] for t in terms]
            else:
                rows.append([method, series, _orders([term.order for term in terms]), status, source])
        return [rows if any(term.method for term in self.terms) else [row[1:] for row in rows]]

    def _summary(self) -> str:
        agree, differ, beyond = (
            sum(t.status == status for t in self.terms) for status in ("agree", "differ", "beyond")
        )
        return f"{agree} terms agree, {differ} differ, and {beyond} go beyond what is published"

    def to_table(self) -> str:
        return aligned(self._subtables()[0], left=range(5)) + f"\n{self._summary()}.\n"


@dataclass(frozen=True)
class CheckedTerm:
    """`status` is "agree" or "differ", or "beyond" if nothing is published for this term."""

    series: str
    order: int
    status: str
    value: int
    expected: int | None
    source: str
    method: str = ""  # This method counted the term, if `verify` recomputed it.

    @classmethod
    def of(cls, series: str, order: int, value: int, expected: int | None, source: str) -> Self:
        if expected is None:
            return cls(series, order, "beyond", value, expected, source)
        return cls(series, order, "agree" if value == expected else "differ", value, expected, source)


def _orders(orders: list[int]) -> str:
    if len(orders) > 1 and all(b == a + 1 for a, b in itertools.pairwise(orders)):
        return f"{orders[0]}..{orders[-1]}"
    return ",".join(map(str, orders))
