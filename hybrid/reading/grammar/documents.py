"""Series in JSON, ours and others', and in the internal format of the OEIS."""

import re
from collections.abc import Sequence
from typing import Any

from hybrid.errors import InputError
from hybrid.reading.grammar import lists, named, tables
from hybrid.reading.grammar.cells import UNNAMED, Cell, Cells, Reading, Row, names_orders, order_in, put, small_number
from hybrid.reading.reading import Line, Text, check_version
from hybrid.results.counts import HIGHEST_NAMED, result_types, series_in_row

_OEIS_LINE = re.compile(r"\s*+%([A-Za-z]) (A[0-9]{6})(?: (.*))?")
_NO_COUNTS = "this JSON has no counts: give a result that hybrid saved, an OEIS entry, or terms by their orders"


def _index(value: Any) -> int:
    if (number := small_number(str(value))) is None:
        raise ValueError(value)
    return number


def saved_counts(text: Text, document: dict[str, Any]) -> Reading:
    """The counts of one of our results. They are strings, which no reader of JSON rounds."""
    columns: dict[str, Cells] = {}
    values = []
    try:
        for entry in document.get("counts", ()):
            for quantity, name in (series_in_row(entry, lambda label: _index(entry[label])) or {}).items():  # noqa: B023
                put(text, columns.setdefault(name, {}), _index(entry["crossings"]), Cell(None, str(entry[quantity])))
                values.append(entry[quantity])
        first = _index(document.get("first_order", 0))  # Only a sequence of sizes starts later than 0.
        for name, terms in document.get("series", {}).items():
            if isinstance(terms, list):
                columns[name] = {order: Cell(None, str(term)) for order, term in enumerate(terms, first)}
                values += terms
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, OverflowError, ValueError):
        columns = {}
    if not columns:
        raise text.refuse(_NO_COUNTS)
    # Each series stands where it does in its result, whatever the order of the JSON's keys.
    usual = [name for stored in result_types() for name in stored.names(HIGHEST_NAMED) if name in columns]
    exact = all(isinstance(value, str) for value in values)
    return Reading("a result", {name: columns[name] for name in (*usual, *columns)}, exact=exact)


def _entry(text: Text, data: Sequence[Line], offset: Cell | None, first_order: int) -> Cells:
    """The first number of an entry's offset is the order of its first term."""
    first = order_in(text, Cell(offset.line, offset.text.split(",")[0].strip())) if offset else first_order
    return dict(enumerate(lists.every_number(text, data), first))


def _json_entries(text: Text, entries: list[dict[str, Any]], first_order: int) -> Reading:
    columns = {}
    for entry in entries:
        name = f"A{entry['number']:0>6}" if isinstance(entry.get("number"), int | str) else UNNAMED
        if name in columns:
            raise text.refuse("it has two entries of one name: keep one")
        offset = Cell(None, str(entry["offset"])) if "offset" in entry else None
        columns[name] = _entry(text, [Line(0, entry["data"])], offset, first_order)
    return Reading("an OEIS entry", columns, all("offset" in entry for entry in entries), exact=True)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _json_lists(text: Text, document: dict[str, Any], first_order: int) -> Reading:
    """Lists by their names, one of which may have the orders."""
    rows = [Row(None, [name, *map(str, terms)]) for name, terms in document.items()]
    rows.sort(key=lambda row: not names_orders(row.cells[0]))
    columns = {row.cells[0]: {p: Cell(None, t) for p, t in enumerate(row.cells[1:], first_order)} for row in rows}
    return named.across(text, rows) or Reading("lists in JSON", columns, has_orders=False)


def from_json(text: Text, value: Any, first_order: int) -> Reading:
    if isinstance(value, dict) and "format_version" in value:
        check_version(text, value["format_version"])
    if isinstance(value, dict) and ("format" in value or isinstance(value.get("series"), dict)):
        return saved_counts(text, value)
    entries = value.get("results", [value]) if isinstance(value, dict) else value
    if not entries or not isinstance(entries, list) or not all(entry and isinstance(entry, dict) for entry in entries):
        raise text.refuse(_NO_COUNTS)
    if all(isinstance(entry.get("data"), str) for entry in entries):
        return _json_entries(text, entries, first_order)
    if len(entries) > 1:  # a record for each row
        header = list(entries[0])
        rows = [
            Row(None, ["" if entry.get(name) is None else str(entry[name]) for name in header]) for entry in entries
        ]
        if reading := tables.from_rows(text, rows, header, first_order):
            return reading
    elif all(small_number(key) is not None for key in entries[0]):
        cells: Cells = {}
        for key, term in entries[0].items():
            put(text, cells, _index(key), Cell(None, str(term)))
        return Reading("orders with their terms", {UNNAMED: cells})
    elif all(isinstance(terms, list) and all(map(_is_scalar, terms)) for terms in entries[0].values()):
        return _json_lists(text, entries[0], first_order)
    elif "counts" in entries[0]:
        return saved_counts(text, entries[0])
    raise text.refuse(_NO_COUNTS)


def oeis_entries(text: Text, first_order: int) -> Reading | None:
    """%S, %T and %U have the terms, or %V, %W and %X if they have signs. %O has the offset. None for other text."""
    fields: dict[str, dict[str, Line]] = {}
    stray = None
    in_terms = False
    for number, line in enumerate(text.content.splitlines(), 1):
        if match := _OEIS_LINE.fullmatch(line):
            tag, entry = match[1], fields.setdefault(match[2], {})
            if tag in "STUVWXO" and tag in entry:
                raise text.refuse(f"%{tag} comes twice: keep one entry", number)
            entry[tag], in_terms = Line(number, match[3] or ""), tag in "STUVWX"
        elif in_terms and re.search("[0-9]", line):
            stray = stray or number
    if not fields:
        return None
    if stray:
        raise text.refuse("a line of terms is broken: join it to the one before", stray)
    columns = {}
    for name, entry in fields.items():
        tags = "VWX" if "V" in entry else "STU"
        present = "".join(tag for tag in tags if tag in entry)
        if not present or not tags.startswith(present):
            raise text.refuse(f"{name} lacks a line of its terms: copy the entry whole")
        for tag in present[:-1]:
            if not entry[tag].text.rstrip().endswith(","):
                raise text.refuse("the line does not end in a comma, so it may be cut: mend it", entry[tag].number)
        offset = Cell(*entry["O"]) if "O" in entry else None
        columns[name] = _entry(text, [entry[tag] for tag in present], offset, first_order)
    return Reading("an OEIS entry", columns, all("O" in entry for entry in fields.values()), exact=True)
