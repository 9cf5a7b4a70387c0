"""This module reads the series in a file by the grammar that it follows, and checks them for gaps and rounding."""

import contextlib
import itertools
import logging
import math
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from hybrid.errors import InputError, Message, Option
from hybrid.reading.grammar import cells, documents, markup, prose, rounding, rows, statements
from hybrid.reading.grammar.cells import UNNAMED, Cell, Cells, Reading
from hybrid.reading.reading import Text, json_value, read_text
from hybrid.reading.tokens import content_lines
from hybrid.results.counts import HIGHEST_NAMED, find_series, plain_name, result_types
from hybrid.settings import PathLike, one_of
from hybrid.system.writing import SIGNATURE

__all__ = ["LAYOUTS", "MAX_NUMBERS", "UNNAMED", "SeriesFile", "Terms", "read_series", "series_in", "series_in_json"]

Terms = dict[int, int]  # The keys are orders, ascending and without gaps.
LAYOUTS = ("list", "pairs")
MAX_NUMBERS = 250_000  # Only one of our own results may have more.
_OUR_MARK = f"# {SIGNATURE}"
log = logging.getLogger("hybrid")


def read_series(source: PathLike, first_order: int = 0, layout: str | None = None) -> "SeriesFile":
    """Read a file. A list without orders starts at `first_order`, and `layout` settles a doubtful reading."""
    if layout is not None:
        one_of(layout, Option("layout"), LAYOUTS)
    return series_in(read_text(source), first_order, layout)


def series_in(text: Text, first_order: int = 0, layout: str | None = None) -> "SeriesFile":
    if '"hybrid-result"' not in text.content:
        beyond = itertools.islice(re.finditer("[0-9]+", text.content), MAX_NUMBERS, None)
        if next(beyond, None) or text.content.count("\n") > 2 * MAX_NUMBERS:
            raise text.refuse(f"it has over {MAX_NUMBERS:,} numbers or lines, which is the limit: keep the last terms")
    if (value := json_value(text)) is not None:
        reading = documents.from_json(text, value, first_order)
    else:
        reading = documents.oeis_entries(text, first_order) or _read_lines(text, first_order, layout)
    columns = {name: column for name, column in reading.columns.items() if column}
    if not columns:
        remedy = "give a b-file, a table, an OEIS entry, or a list or sum whose label ends in : or ="
        raise text.refuse(f"this is not a saved result, and has no terms: {remedy}")
    exact = reading.exact or text.content.startswith(_OUR_MARK)
    file = SeriesFile(text, reading._replace(columns=columns, exact=exact))
    columns.update(_sums(file))
    return file


def series_in_json(text: Text, document: dict[str, Any]) -> dict[str, Terms]:
    file = SeriesFile(text, documents.saved_counts(text, document))
    if any(min(column, default=0) > MAX_NUMBERS for column in file.columns.values()):  # A result is padded with zeros.
        raise text.refuse("its first order is altered: use the file as hybrid wrote it")
    return {name: file.terms(name) for name in file.columns}


def _read_lines(text: Text, first_order: int, layout: str | None) -> Reading:
    lines, delimiter = markup.plain_lines(content_lines(text))
    table = None
    if layout is None and lines and not statements.has_brackets(lines):
        table = rows.read(text, lines, first_order, delimiter)
    reading = table or statements.read(text, lines, first_order, layout)
    prose.refuse_skipped_terms(text, reading)
    return reading


def _sums(file: "SeriesFile") -> dict[str, Cells]:
    """Compute the main series of a result that does not store it, because it is the sum of the rows."""
    for stored in result_types():
        main = stored.main_series
        names = [name for name in stored.names(HIGHEST_NAMED) if name in file.columns]
        if stored.row_label and names and main not in names:
            with contextlib.suppress(InputError):
                if terms := stored.restore({name: file.terms(name) for name in names}).get(main):
                    return {main: {p: Cell(None, str(term)) for p, term in enumerate(terms)}}
    return {}


@dataclass(frozen=True)
class SeriesFile:
    """These are a file's columns. Each is checked only when asked for, so that a damaged one blocks no other."""

    text: Text
    reading: Reading

    @property
    def columns(self) -> dict[str, Cells]:
        return self.reading.columns

    def with_counts(self) -> list[str]:
        """List the columns that could be a series, or all if none could."""
        return [name for name, column in self.columns.items() if _holds_counts(column)] or list(self.columns)

    def choose(self, name: str | None, defaults: Iterable[str] = ()) -> str:
        """Pick the column called `name`, or else a default, one of our series, or the only column with counts."""
        if name is not None and list(self.columns) != [UNNAMED]:
            numbered = name not in self.columns and f"column {name}" in self.columns
            return find_series(f"column {name}" if numbered else name, self.columns)
        usual = [*defaults, *(name for stored in result_types() for name in stored.names(HIGHEST_NAMED))]
        loose = {plain_name(column) for column in self.columns}
        found = [one for one in usual if one in self.columns] or [one for one in usual if plain_name(one) in loose]
        if found:
            return find_series(found[0], self.columns)
        candidates = self.with_counts()
        if len(candidates) > 1:
            problem = f"it has several series ({_listed([shlex.quote(one) for one in candidates])})"
            raise self.text.refuse(Message(problem, ": choose one with ", Option("series")))
        return candidates[0]

    def terms(self, name: str, spaced: bool = False, printable: bool = True, skip_estimates: bool = False) -> Terms:
        """Parse and check one column.

        With `spaced`, the orders may go in equal steps of more than one. With `printable`, no term may have more
        digits than Python prints. With `skip_estimates`, estimates may follow the exact terms, and are left out.
        """
        orders = sorted(self.columns[name])
        column: Sequence[Cell] = [self.columns[name][order] for order in orders]
        if skip_estimates and len(exact := cells.exact_cells(column)) < len(column):
            self._skip_estimates(column[len(exact)], orders[len(exact)])
            column, orders = exact, orders[: len(exact)]
        terms = dict(zip(orders, cells.numbers(self.text, column, self._may_be_negative(name)), strict=True))
        limit = sys.get_int_max_str_digits()
        if printable and limit and max(terms.values(), key=abs, default=0).bit_length() * math.log10(2) > limit:
            raise self.text.refuse(f"{name} has terms of over {limit} digits, which only `fit` takes: leave them out")
        step = min(b - a for a, b in itertools.pairwise(orders)) if spaced and len(orders) > 2 else 1
        for earlier, order in itertools.pairwise(orders):
            if order - earlier != step:
                problem = f"{name} has a gap, with no term of order {earlier + step}: fill it in"
                raise self.text.refuse(problem, self.columns[name][order].line)
        if not self.reading.exact:
            self._refuse_rounded(name, terms)
        return terms

    def _skip_estimates(self, first: Cell, order: int) -> None:
        """Warn of estimates. A spreadsheet writes every long term with `E+`, and that is damage to be refused."""
        if re.search(r"E\+0?(?:1[1-9]|[2-9][0-9])$", first.text) and not self._has_full_digits():
            cells.numbers(self.text, [first])
        problem = "%s: the terms from order %d on are left out, since they are estimates or have been rounded: %s"
        log.warning(problem, self.text.name, order, first.text[:40])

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
            raise self.text.refuse(f"from {str(rounded[0])[:40]} on, {how}: {cells.AS_TEXT}", line)

    def _has_full_digits(self) -> bool:
        """Tell whether some term shows that the file has not been through a spreadsheet."""
        texts = (cell.text for column in self.columns.values() for cell in column.values())
        return any(cell.isdigit() and cell[rounding.SPREADSHEET_DIGITS :].strip("0") for cell in texts)

    def announce(self, names: Sequence[str]) -> None:
        """Log what was read from these columns."""
        by_extent: dict[str, list[str]] = {}
        orders = {name: sorted(self.columns[name]) for name in names}
        for name in names:
            del orders[name][len(cells.exact_cells([self.columns[name][order] for order in orders[name]])) :]
            by_extent.setdefault(_extent(orders[name]), []).append(name)
        parts = [extent + _origin(alike) for extent, alike in by_extent.items()]
        if len(parts) > 2:
            every = [order for name in names for order in orders[name]]
            parts = [f"{len(every)} terms, of orders {min(every)} to {max(every)}{_origin(names)}"]
        if not self.reading.has_orders:
            parts.append(Message("it has no orders, so ", Option("first_order"), " sets the first"))
        if self.reading.skipped:
            parts.append(f"taken for text: line {_listed([line.line for line in self.reading.skipped])}")
        log.info("%s, read as %s: %s", self.text.name, self.reading.form, Message.joined("; ", parts))


def _holds_counts(column: Cells) -> bool:
    """Tell whether a column could be the series, though it may be damaged. Ratios, remarks and constants are not."""
    texts = [cell.text for cell in column.values()]
    counts = [text for text in texts if cells.is_number(text) or (cells.SCIENTIFIC.fullmatch(text) and "-" not in text)]
    decimals = any(cells.could_be_decimals(texts, mark) for mark in ".,")
    return 2 * len(counts) > len(texts) and not decimals and (len(set(texts)) > 1 or len(texts) == 1)


_MAX_NAMES = 6  # A message lists no more than these.


def _listed(names: Sequence[Any]) -> str:
    shown = ", ".join(map(str, names[:_MAX_NAMES]))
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
