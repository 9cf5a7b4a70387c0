"""This module defines the results of `knots`. No prime knot has 0 crossings, so every series starts with 0."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from hybrid.errors import InputError
from hybrid.results.counts import Result, find_series, named_series
from hybrid.results.tabular import Rows

ALL_LINKS = "all_links"


class KnotsResult(Result):
    """The series count closed prime alternating knots, links or shadows, whichever was asked for."""

    own_stages = ("symmetric",)
    own_method = True
    oeis_offset = 1
    counted: ClassVar[str]  # This remark says what the table shows.

    @classmethod
    def describes(cls, document: Mapping[str, Any]) -> bool:
        if cls.row_label or not super().describes(document):
            return super().describes(document)
        return isinstance(document.get("series"), dict) and any(name in document["series"] for name in cls.names(0))

    def _remarks(self) -> list[str]:
        return [self.counted]


class OneComponent(KnotsResult):
    kind, main_series = "knots", "knots"
    csv_header = "p,knots,amphichiral,with_mirrors"
    counted = (
        "Prime alternating knots with p crossings, mirror images identified (OEIS A002864); "
        "those that are their own mirror images; and all, with mirror images apart."
    )
    knots: list[int] = named_series("knots")
    amphichiral: list[int] = named_series("amphichiral")
    with_mirrors: list[int] = named_series("with_mirrors")


class Shadows(KnotsResult):
    kind, main_series = "knots", "shadows"
    csv_header = "p,shadows"
    counted = "Prime knot shadows with p crossings, on the unoriented sphere (OEIS A264759)."
    shadows: list[int] = named_series("shadows")


class AllLinks(KnotsResult):
    kind, main_series = "knots", ALL_LINKS
    csv_header = f"p,{ALL_LINKS}"
    counted = "Prime alternating links with p crossings, with the knots, mirror images identified (OEIS A049344)."
    all_links: list[int] = named_series(ALL_LINKS)


def max_components(crossings: int) -> int:
    """Return the most components that a prime link can have. Except in the Hopf link, each needs two crossings."""
    return max(crossings // 2, 2) if crossings >= 2 else 1


def _components_in(name: str) -> int | None:
    match = re.fullmatch(r"c([1-9][0-9]?)", name)
    return int(match[1]) if match else None


class ByComponents(KnotsResult):
    """The series `cK` counts the links with K components."""

    kind, main_series = "knots", ALL_LINKS
    row_label, quantities = "components", ("count",)
    csv_header = "crossings,components,count"
    counted = (
        "Prime alternating links, mirror images identified: c1, c2, ... by their components (OEIS A059739), "
        "and all together (A049344)."
    )
    all_links: list[int] = named_series(ALL_LINKS)

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [*(cls.column("count", k) for k in range(1, max_components(order) + 1)), ALL_LINKS]

    @classmethod
    def column(cls, quantity: str, label: int) -> str:
        return f"c{label}"

    @classmethod
    def first_order(cls, name: str) -> int:
        components = _components_in(name) or 1
        return 2 * components if components > 2 else 2 * (components - 1)

    @classmethod
    def columns(cls, rows: Sequence[Sequence[int]]) -> dict[str, list[int]]:
        """Make the series from one row for each number of crossings. A row starts at one component."""
        widest = max_components(len(rows) - 1)
        series = {cls.column("count", k + 1): [row[k] if k < len(row) else 0 for row in rows] for k in range(widest)}
        return series | {ALL_LINKS: [sum(row) for row in rows]}

    @classmethod
    def restore(cls, found: Mapping[str, Mapping[int, int]]) -> dict[str, list[int]]:
        series = super().restore({name: terms for name, terms in found.items() if name != ALL_LINKS})
        order = max(map(len, series.values())) - 1
        if [*series, ALL_LINKS] == cls.names(order):
            return cls.columns(list(zip(*series.values(), strict=True)))
        if len(series) > 1:
            raise InputError("some of its counts are missing")
        return series

    def only(self, name: str) -> Any:
        """Keep one series. The sum over all components is a result of another class, which has no columns."""
        if find_series(name, self.series) != ALL_LINKS:
            return super().only(name)
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return AllLinks(**fields).only(name)

    @property
    def counts(self) -> dict[tuple[int, int], int]:
        """Return the counts by (crossings, components)."""
        found: dict[tuple[int, int], int] = {}
        for name, terms in self.series.items():
            if components := _components_in(name):
                found |= {(p, components): terms[p] for p in range(self.first_order(name), len(terms))}
        return dict(sorted(found.items()))

    def _rows(self) -> Rows:
        return [self.csv_header.split(","), *([*place, count] for place, count in self.counts.items())]

    def _counts(self) -> dict[str, Any]:
        return {"counts": [{"crossings": p, "components": k, "count": str(n)} for (p, k), n in self.counts.items()]}

    def _subtables(self) -> list[Rows]:
        """Put the sums in the first column, so that each row can end where its counts do."""
        names = sorted(self.series, key=lambda name: name != ALL_LINKS)
        orders = range(min(map(self.first_order, names)), len(self.series[names[0]]))
        body = ([p, *(self.series[name][p] for name in names if p >= self.first_order(name))] for p in orders)
        return [[["crossings", *names], *body]]
