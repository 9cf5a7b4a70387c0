"""What every result can do: give itself as JSON, as CSV and as a table for reading."""

import abc
import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from hybrid.version import VERSION

FORMAT_VERSION = 1  # of every document whose layout is still the first
NEWEST_FORMAT = 2  # of profiles, and of results with closed loops
Rows = list[list[Any]]  # the first is the header


def envelope(kind: str, format_version: int = FORMAT_VERSION) -> dict[str, Any]:
    """The fields with which every JSON document starts."""
    return {"format": f"hybrid-{kind}", "format_version": format_version, "version": VERSION}


def aligned(rows: Sequence[Sequence[Any]], left: Sequence[int] = ()) -> str:
    """Columns, aligned to the right unless their numbers are in `left`."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(len(row[n]) for row in cells if n < len(row)) for n in range(len(cells[0]))]
    lines = (
        "  ".join(c.ljust(widths[n]) if n in left else c.rjust(widths[n]) for n, c in enumerate(row)) for row in cells
    )
    return "".join(line.rstrip() + "\n" for line in lines)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return "'" + cell if isinstance(cell, str) and cell[:1] in ("=", "+", "-", "@", "\t", "\r") else cell


class Tabular(abc.ABC):
    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""

    @abc.abstractmethod
    def _rows(self) -> Rows:
        """The CSV's rows."""

    def to_table(self) -> str:
        return aligned(self._rows())

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1) + "\n"

    def to_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in self._rows())
        return text.getvalue()
