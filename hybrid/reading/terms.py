"""The series in a file, read by the grammar that it follows, and checked for gaps and rounding."""

import contextlib
import itertools
import logging
import math
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from hybrid.errors import InputError
from hybrid.reading.grammar import documents, latex, named, prose, rounding, rows
from hybrid.reading.grammar.cells import (
    AS_TEXT,
    SCIENTIFIC,
    UNNAMED,
    Cell,
    Cells,
    Reading,
    Row,
    is_number,
    numbers,
    signed_numbers,
)
from hybrid.reading.reading import Line, Text, cells_of, content_lines, delimiter_of, json_value, read_text
from hybrid.results.counts import HIGHEST_NAMED, find_series, plain_name, result_types
from hybrid.settings import PathLike, one_of
from hybrid.system.writing import SIGNATURE

__all__ = ["LAYOUTS", "MAX_NUMBERS", "UNNAMED", "SeriesFile", "Terms", "read_series", "series_in", "series_in_json"]

Terms = dict[int, int]  # by order, ascending and without gaps
LAYOUTS = ("list", "pairs")
MAX_NUMBERS = 250_000  # in a file that is not one of our results
_OUR_MARK = f"# {SIGNATURE}"
_MAX_NAMES = 6  # in a message
_MAX_EXTENTS = 2
log = logging.getLogger("hybrid")


def _listed(names: Sequence[Any]) -> str:
    shown = ", ".join(str(name)[:40] for name in names[:_MAX_NAMES])
    return shown if len(names) <= _MAX_NAMES else f"{shown} and {len(names) - _MAX_NAMES} more"


def _extent(orders: Sequence[int]) -> str:
    if len(orders) == 1:
        return f"1 term, of order {orders[0]}"
    step = f" in steps of {orders[1] - orders[0]}" if orders[1] - orders[0] > 1 else ""
    return f"{len(orders)} terms, of orders {orders[0]} to {orders[-1]}{step}"


def _origin(names: Sequence[str]) -> str:
    if list(names) == [UNNAMED]:
        return ""
    shown = _listed([name.removeprefix("column ") for name in names])
    return f", from the column {shown}" if len(names) == 1 else f", from the columns {shown}"


def _holds_counts(cells: Cells) -> bool:
    """Whether a column could be the series, though it may be spoilt. Ratios, remarks and constants are not."""
    texts = [cell.text for cell in cells.values()]
    counts = [text for text in texts if is_number(text) or (SCIENTIFIC.fullmatch(text) and "-" not in text)]
    decimals = all(re.fullmatch(r"[0-9]+[.,][0-9]{3}", text) for text in texts)
    return 2 * len(counts) > len(texts) and not decimals and (len(set(texts)) > 1 or len(texts) == 1)


@dataclass(frozen=True)
class SeriesFile:
    """A file's columns. Each is checked only when asked for, so that a spoilt one does not block the others."""

    text: Text
    reading: Reading

    @property
    def columns(self) -> dict[str, Cells]:
        return self.reading.columns

    def with_counts(self) -> list[str]:
        """The columns that could be a series, or all if none could."""
        return [column for column, cells in self.columns.items() if _holds_counts(cells)] or list(self.columns)

    def choose(self, name: str | None, defaults: Iterable[str] = ()) -> str:
        """The column called `name`; or the first of the defaults; or one of our series; or the only one with counts."""
        if name is not None and list(self.columns) != [UNNAMED]:
            return find_series(f"column {name}" if f"column {name}" in self.columns else name, self.columns)
        by_name = {plain_name(column): column for column in reversed(self.columns)}
        ours = (name for stored in result_types() for name in stored.names(HIGHEST_NAMED))
        for usual in itertools.chain(defaults, ours):
            if plain_name(usual) in by_name:
                return by_name[plain_name(usual)]
        candidates = self.with_counts()
        if len(candidates) > 1:
            raise self.text.refuse(f"it has several series ({_listed(candidates)}): choose one with --series")
        return candidates[0]

    def terms(self, name: str, spaced: bool = False, printable: bool = True) -> Terms:
        """With `spaced`, the orders may go in equal steps of more than one. Python prints only so many digits."""
        orders = sorted(self.columns[name])
        cells = [self.columns[name][order] for order in orders]
        read = signed_numbers if self._may_be_negative(name) else numbers
        terms = dict(zip(orders, read(self.text, cells), strict=True))
        most = sys.get_int_max_str_digits()
        if printable and most and max(terms.values(), key=abs, default=0).bit_length() * math.log10(2) > most:
            raise self.text.refuse(f"{name} has terms of over {most} digits, which only `fit` takes: leave them out")
        step = min(b - a for a, b in itertools.pairwise(orders)) if spaced and len(orders) > 2 else 1
        for earlier, order in itertools.pairwise(orders):
            if order - earlier != step:
                problem = f"{name} has a gap, with no term of order {earlier + step}: fill it in"
                raise self.text.refuse(problem, self.columns[name][order].line)
        if not self.reading.exact:
            self._refuse_rounded(name, terms)
        return terms

    def _may_be_negative(self, name: str) -> bool:
        """Only a user's problem has negative terms. In any other series a minus sign is a typing error."""
        our_bfile = name == UNNAMED and self.text.content.startswith(_OUR_MARK)
        return our_bfile or any(stored.may_be_negative(name) for stored in result_types())

    def _refuse_rounded(self, name: str, terms: Terms) -> None:
        values = list(terms.values())
        rounded, how = rounding.by_spreadsheet(values), "a spreadsheet has rounded the terms to 15 digits"
        if not rounded:
            rounded, how = rounding.by_floats(values), "the terms have been rounded to floating point"
        elif self._has_full_digits():
            return
        if len(rounded) == 1:
            log.warning("%s: %s may have been rounded: check its last digits", self.text.name, rounded[0])
        elif rounded:
            line = next(self.columns[name][order].line for order, term in terms.items() if term == rounded[0])
            raise self.text.refuse(f"from {str(rounded[0])[:40]} on, {how}: {AS_TEXT}", line)

    def _has_full_digits(self) -> bool:
        """Whether some term shows that the file has not been through a spreadsheet."""
        cells = (cell.text for column in self.columns.values() for cell in column.values())
        return any(cell.isdigit() and cell[rounding.SPREADSHEET_DIGITS :].strip("0") for cell in cells)

    def announce(self, names: Sequence[str]) -> None:
        """Say what was read from these columns."""
        by_extent: dict[str, list[str]] = {}
        for name in names:
            by_extent.setdefault(_extent(sorted(self.columns[name])), []).append(name)
        parts = [extent + _origin(alike) for extent, alike in by_extent.items()]
        if len(parts) > _MAX_EXTENTS:
            orders = [order for name in names for order in self.columns[name]]
            parts = [f"{len(orders)} terms, of orders {min(orders)} to {max(orders)}{_origin(names)}"]
        if not self.reading.has_orders:
            parts.append("it has no orders, so --first-order sets the first")
        if self.reading.skipped:
            parts.append(f"taken for text: line {_listed(self.reading.skipped)}")
        log.info("%s, read as %s: %s", self.text.name, self.reading.form, "; ".join(parts))


def series_in_json(text: Text, document: dict[str, Any]) -> dict[str, Terms]:
    file = SeriesFile(text, documents.saved_counts(text, document))
    return {name: file.terms(name) for name in file.columns}


def _on_its_side(text: Text, lines: list[Line], delimiter: str | None) -> Reading | None:
    """A table whose orders run along a row."""
    start = next((n for n, line in enumerate(lines) if prose.has_run(line.text)), len(lines))
    delimiter = delimiter or delimiter_of(lines[start:])
    found = [Row(line.number, cells) for line in lines[start:] if (cells := cells_of(text, line, delimiter))]
    if all(prose.starts_with_number(row.cells[0]) for row in found):
        found = [Row(row.line, ["", *row.cells]) for row in found]
    if not found or not all(is_number(cell) for cell in found[0].cells[1:]):
        return None
    reading = named.across(text, [Row(row.line, [row.cells[0].rstrip(":"), *row.cells[1:]]) for row in found])
    if reading:
        reading.skipped.extend(line.number for line in lines[:start])
    return reading


def _read_lines(text: Text, first_order: int, layout: str | None) -> Reading:
    lines, delimiter = content_lines(text), None
    if latex.is_table(lines):
        lines, delimiter = latex.rows(lines), "\t"
    else:
        lines = prose.without_prompts(prose.joined(lines))
    table = None
    if layout is None and lines and not named.has_brackets(lines):
        table = _on_its_side(text, lines, delimiter) or rows.read(text, lines, first_order, delimiter)
    return table or named.read(text, lines, first_order, layout)


def _sums(file: SeriesFile) -> dict[str, Cells]:
    """The main series of a result that does not store it, because it is the sum of the rows."""
    for stored in result_types():
        main = stored.main_series
        names = [name for name in stored.names(HIGHEST_NAMED) if name in file.columns]
        if stored.row_label and names and main not in names:
            with contextlib.suppress(InputError):
                terms = stored.restore({name: file.terms(name) for name in names}).get(main)
                if terms:
                    return {main: {p: Cell(None, str(term)) for p, term in enumerate(terms)}}
    return {}


def _refuse_large(text: Text) -> None:
    beyond = itertools.islice(re.finditer("[0-9]+", text.content), MAX_NUMBERS, None)
    if next(beyond, None) or text.content.count("\n") > 2 * MAX_NUMBERS:
        raise text.refuse(f"it has over {MAX_NUMBERS:,} numbers or lines, which is the limit: keep the last terms")


def read_series(source: PathLike, first_order: int = 0, layout: str | None = None) -> SeriesFile:
    """`first_order` is the order at which a list without orders starts. `layout` settles a doubtful reading."""
    if layout is not None:
        one_of(layout, "--layout", LAYOUTS)
    return series_in(read_text(source), first_order, layout)


def series_in(text: Text, first_order: int = 0, layout: str | None = None) -> SeriesFile:
    if '"hybrid-result"' not in text.content:
        _refuse_large(text)
    value = json_value(text)
    if value is not None:
        reading = documents.from_json(text, value, first_order)
    else:
        reading = documents.oeis_entries(text, first_order) or _read_lines(text, first_order, layout)
    columns = {name: cells for name, cells in reading.columns.items() if cells}
    if not columns:
        raise text.refuse(
            "this is not a saved result, and has no terms: give a b-file, a table, an OEIS entry or a list of terms"
        )
    exact = reading.exact or text.content.startswith(_OUR_MARK)
    file = SeriesFile(text, Reading(reading.form, columns, reading.has_orders, reading.skipped, exact))
    columns.update(_sums(file))
    return file
