"""This module writes any result as JSON, as CSV, or as a table for a terminal or a notebook."""

import abc
import csv
import html
import io
import json
import os
import textwrap
from collections.abc import Sequence
from typing import Any

from hybrid.errors import InputError
from hybrid.results.saving import FORMATS, save_text, suggested_format
from hybrid.settings import one_of
from hybrid.system.paths import as_path
from hybrid.version import VERSION

FORMAT_VERSION = 1  # A document has this version until its layout changes.
NEWEST_FORMAT = 3  # The readers refuse any document with a higher version.
_SUMMARY_WIDTH = 140  # A repr is cut to this many characters.
Rows = list[list[Any]]  # The first row is the header.


class Tabular(abc.ABC):
    """This is the base of all results. A subclass gives its JSON document and its rows, and inherits every format."""

    def __init_subclass__(cls) -> None:
        # Otherwise `dataclass` would write a repr that lists every field.
        cls.__repr__ = Tabular.__repr__  # type: ignore[method-assign]

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document."""

    @abc.abstractmethod
    def _rows(self) -> Rows:
        """Return the rows of the CSV."""

    def _subtables(self) -> list[Rows]:
        """Return the tables that a terminal or a notebook shows."""
        return [self._rows()]

    def _remarks(self) -> list[str]:
        """Return the paragraphs that stand under the tables."""
        return []

    def _summary(self) -> str:
        """Describe the result in a few words, for its repr."""
        simple = (f"{name}={value}" for name, value in vars(self).items() if isinstance(value, int | str))
        return ", ".join(simple)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {textwrap.shorten(self._summary(), _SUMMARY_WIDTH, placeholder=' ...')}>"

    def _repr_html_(self) -> str:
        title = f"<p><b>{type(self).__name__}</b>: {html.escape(self._summary())}</p>"
        remarks = (f"<p>{html.escape(remark)}</p>" for remark in self._remarks())
        # The classes keep a notebook from reading a pair of dollar signs as mathematics.
        parts = [title, *map(_html_table, self._subtables()), *remarks]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def to_table(self) -> str:
        return "\n".join([*map(aligned, self._subtables()), *(f"{remark}\n" for remark in self._remarks())])

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write JSON, or what the name suggests: .csv, .txt for the table, b054993.txt or .b.txt for a b-file.

        `format` is "json", "csv", "table" or "bfile". Only a file that hybrid wrote is ever replaced.
        """
        target = as_path(path, "the file to save to")
        if format is None:
            if target.suffix.lower() in (".png", ".svg", ".pdf"):
                raise InputError(f"{target} is the name of a picture: draw it with hybrid.plot")
            format = suggested_format(target) or "json"
        one_of(format, "the format", [form for form in FORMATS if hasattr(self, f"to_{form}")])
        kind = self.to_dict()["format"].removeprefix("hybrid-")
        save_text(target, getattr(self, f"to_{format}")(), format, kind)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1) + "\n"

    def to_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in self._rows())
        return text.getvalue()


def envelope(kind: str, format_version: int = FORMAT_VERSION) -> dict[str, Any]:
    """Return the fields with which every JSON document starts."""
    return {"format": f"hybrid-{kind}", "format_version": format_version, "version": VERSION}


def aligned(rows: Sequence[Sequence[Any]], left: Sequence[int] = ()) -> str:
    """Lay out rows as text. A column is aligned to the right unless its index is in `left`."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(len(row[n]) for row in cells if n < len(row)) for n in range(len(cells[0]))]
    lines = (
        "  ".join(c.ljust(widths[n]) if n in left else c.rjust(widths[n]) for n, c in enumerate(row)) for row in cells
    )
    return "".join(line.rstrip() + "\n" for line in lines)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return "'" + cell if isinstance(cell, str) and cell[:1] in ("=", "+", "-", "@", "\t", "\r") else cell


_HTML_ROWS = 100  # A longer table would flood a notebook.


def _html_table(rows: Rows) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (html.escape("-" if cell is None else str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    header, *body = rows
    if len(body) > _HTML_ROWS:
        body[_HTML_ROWS:] = [[f"and {len(body) - _HTML_ROWS} more rows"]]
    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in body)}</tbody></table>"
    )
