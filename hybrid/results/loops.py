"""This module defines the base of the results that count diagrams by their closed loops.

Each row of counts has one or more quantities. A series is one quantity at one number of loops, such as `prime_k2`,
indexed by the crossings from 0. Each loop needs two crossings, so `prime_k2` starts with four zeros, for which
there are no rows.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hybrid.errors import InputError
from hybrid.results.counts import Result
from hybrid.results.tabular import Rows


class ByLoops(Result):
    """This result has a row of counts for each number of crossings and of closed loops."""

    row_label = "loops"

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [column_name(quantity, k) for quantity in cls.quantities for k in range(order // 2 + 1)]

    @classmethod
    def column(cls, quantity: str, label: int) -> str:
        return column_name(quantity, label)

    @classmethod
    def first_order(cls, name: str) -> int:
        parts = column_parts(name)
        return 2 * parts[1] if parts else 0

    @classmethod
    def require_whole(cls, series: Mapping[str, list[int]]) -> None:
        super().require_whole(series)
        order = max(map(len, series.values())) - 1
        if len(series) > 1 and list(series) != cls.names(order):
            raise InputError("some of its counts are missing")

    @classmethod
    def columns(cls, counts: Mapping[tuple[int, int], Sequence[int]]) -> dict[str, list[int]]:
        """Turn the quantities at each (crossings, loops) into series."""
        order = max((p for p, _ in counts), default=-1)
        return {
            column_name(quantity, k): [counts[p, k][n] if p >= 2 * k else 0 for p in range(order + 1)]
            for n, quantity in enumerate(cls.quantities)
            for k in range(order // 2 + 1)
        }

    def _quantity(self, quantity: str) -> dict[tuple[int, int], int]:
        found: dict[tuple[int, int], int] = {}
        for name, terms in self.series.items():
            if (parts := column_parts(name)) and parts[0] == quantity:
                found |= {(p, parts[1]): term for p, term in enumerate(terms) if p >= 2 * parts[1]}
        return dict(sorted(found.items()))

    def _present(self) -> dict[str, dict[tuple[int, int], int]]:
        return {quantity: found for quantity in self.quantities if (found := self._quantity(quantity))}

    def _rows(self) -> Rows:
        present = self._present()
        places = sorted({place for found in present.values() for place in found})
        return [["crossings", "loops", *present], *([*at, *(f.get(at) for f in present.values())] for at in places)]

    def _counts(self) -> dict[str, Any]:
        header, *rows = self._rows()
        cells = ([p, k, *map(str, counts)] for p, k, *counts in rows)
        return {"counts": [dict(zip(header, row, strict=True)) for row in cells]}

    def _subtables(self) -> list[Rows]:
        """Give each quantity its own table, with a column for each number of loops."""
        tables: list[Rows] = []
        for quantity, found in self._present().items():
            orders, loops = (sorted({place[n] for place in found}) for n in range(2))
            body = ([p, *(found[p, k] for k in loops if (p, k) in found)] for p in orders)
            tables.append([["crossings", *(column_name(quantity, k) for k in loops)], *body])
        return tables


def by_place(quantity: str) -> Any:
    """Make an attribute that gives a quantity's counts."""
    return property(lambda result: result._quantity(quantity), doc="The keys are (crossings, loops).")


def column_name(quantity: str, loops: int) -> str:
    return f"k{loops}" if quantity == "count" else f"{quantity}_k{loops}"


def column_parts(name: str) -> tuple[str, int] | None:
    """Split a name that `column_name` made into its quantity and its loops. Return None for any other name."""
    match = re.fullmatch(r"(?:(prime|gamma1|gamma2|total)_)?k(0|[1-9][0-9]?)", name)
    return (match[1] or "count", int(match[2])) if match else None


def whole_rows(series: Mapping[str, Mapping[int, int]], quantity: str) -> dict[int, list[int]]:
    """Return a quantity's counts by order and loops, up to the first order at which a count is missing."""
    rows = {}
    for p in series.get(column_name(quantity, 0), ()):
        columns = [series.get(column_name(quantity, k), {}) for k in range(min(p // 2, 100) + 1)]
        if not all(p in column for column in columns):
            break
        rows[p] = [column[p] for column in columns]
    return rows
