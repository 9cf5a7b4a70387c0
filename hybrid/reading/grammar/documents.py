"""This module reads series from JSON, ours and others', and from the internal format of the OEIS."""

import re
from typing import Any

from hybrid.errors import InputError
from hybrid.reading.grammar import lists, tables
from hybrid.reading.grammar.cells import UNNAMED, Cell, Cells, Reading, Row, by_order, names_orders, order_in, put
from hybrid.reading.reading import Text, check_version
from hybrid.reading.tokens import Tokens
from hybrid.results.counts import HIGHEST_NAMED, result_types, series_in_row

_NO_COUNTS = "this JSON has no counts: give a result that hybrid saved, an OEIS entry, or terms by their orders"


def from_json(text: Text, value: Any, first_order: int) -> Reading:
    """Read one of our results, OEIS entries, a record for each row, terms by their orders, or lists by their names."""
    if isinstance(value, dict) and "format_version" in value:
        check_version(text, value["format_version"])
    if isinstance(value, dict) and ("format" in value or isinstance(value.get("series"), dict)):
        return saved_counts(text, value)
    entries = value.get("results", [value]) if isinstance(value, dict) else value
    if not entries or not isinstance(entries, list) or not all(entry and isinstance(entry, dict) for entry in entries):
        raise text.refuse(_NO_COUNTS)
    first = entries[0]
    if all(isinstance(entry.get("data"), str) for entry in entries):
        return _json_entries(text, entries, first_order)
    if len(entries) > 1:
        rows = [Row(None, ["" if entry.get(name) is None else str(entry[name]) for name in first]) for entry in entries]
        if reading := tables.read(text, [tables.Subtable(list(first), rows)], first_order):
            return reading
    elif all(key[:1].isdigit() for key in first):
        return by_order(text, [(Cell(None, key), Cell(None, str(term))) for key, term in first.items()])
    elif all(isinstance(terms, list) and not {list, dict} & set(map(type, terms)) for terms in first.values()):
        rows = [Row(None, [name, *map(str, terms)]) for name, terms in first.items()]
        rows.sort(key=lambda row: not names_orders(row.cells[0]))
        columns = {row.cells[0]: {p: Cell(None, t) for p, t in enumerate(row.cells[1:], first_order)} for row in rows}
        return tables.across(text, rows) or Reading("lists in JSON", columns, has_orders=False)
    elif "counts" in first:
        return saved_counts(text, first)
    raise text.refuse(_NO_COUNTS)


def saved_counts(text: Text, document: dict[str, Any]) -> Reading:
    """Read the counts in one of our results. They are strings, which no reader of JSON rounds."""
    columns: dict[str, Cells] = {}
    values = []

    def index(label: str) -> int:
        return order_in(text, Cell(None, str(entry[label])))

    try:
        for entry in document.get("counts", ()):
            for quantity, name in (series_in_row(entry, index) or {}).items():
                put(text, columns.setdefault(name, {}), index("crossings"), Cell(None, str(entry[quantity])))
                values.append(entry[quantity])
        first = order_in(text, Cell(None, str(document.get("first_order", 0))))  # Only a user's sizes start after 0.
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


def _json_entries(text: Text, records: list[dict[str, Any]], first_order: int) -> Reading:
    entries = {}
    for record in records:
        name = f"A{record['number']:0>6}" if isinstance(record.get("number"), int | str) else UNNAMED
        if name in entries:
            raise text.refuse("it has two entries of one name: keep one")
        entries[name] = {
            tag: Tokens.of(str(record[key])) for tag, key in (("S", "data"), ("O", "offset")) if key in record
        }
    return _entries(text, entries, first_order)


_OEIS_LINE = re.compile(r"\s*+%([A-Za-z])(?:\s++(A[0-9]{6}))?(?:\s++(.*))?")
_OEIS_TERMS = re.compile(r"(?m)^[ \t]*+%(?:[A-Za-z] A[0-9]{6}\b|[STU][ \t]++[0-9]++,)")


def oeis_entries(text: Text, first_order: int) -> Reading | None:
    """Read the internal format, with or without an A-number on each line. Return None for any other text.

    %S, %T and %U have the terms, or %V, %W and %X if they have signs. %O has the offset.
    """
    if not _OEIS_TERMS.search(text.content):
        return None
    entries: dict[str, dict[str, Tokens]] = {}
    name, in_terms = UNNAMED, False
    for number, line in enumerate(text.content.splitlines(), 1):
        if match := _OEIS_LINE.fullmatch(line):
            tag, in_terms = match[1], match[1] in "STUVWX"
            if tag in "ISTUVWXO":  # Any other line may start with the number of another entry.
                name = match[2] or name
            if tag in "STUVWXO":
                if tag in entries.setdefault(name, {}):
                    raise text.refuse(f"%{tag} comes twice: keep one entry", number)
                entries[name][tag] = Tokens.of(match[3] or " ", number)
        elif in_terms and re.search("[0-9]", line):
            raise text.refuse("a line of terms is broken: join it to the one before", number)
    return _entries(text, entries, first_order)


def _entries(text: Text, entries: dict[str, dict[str, Tokens]], first_order: int) -> Reading:
    """Number the terms of entries, each of which has its lines by their tags."""
    columns = {}
    for name, entry in entries.items():
        tags = "VWX" if "V" in entry else "STU"
        present = "".join(tag for tag in tags if tag in entry)
        if not present or not tags.startswith(present):
            raise text.refuse("the entry lacks a line of its terms: copy it whole", next(iter(entry.values())).line)
        for tag in present[:-1]:
            if not entry[tag].strip().shape.endswith(","):
                raise text.refuse("the line does not end in a comma, so it may be cut: mend it", entry[tag].line)
        offset = entry.get("O", Tokens.of(str(first_order)))
        first = order_in(text, Cell(offset.line, offset.text.split(",")[0].strip()))
        columns[name] = dict(enumerate(lists.every_number(text, Tokens.joined(entry[tag] for tag in present)), first))
    return Reading("an OEIS entry", columns, all("O" in entry for entry in entries.values()), exact=True)
