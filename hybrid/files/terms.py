"""The series in a saved result, an OEIS b-file, a CSV with a header, or a pasted list of terms."""

import re
from dataclasses import dataclass
from typing import Any

from hybrid.errors import InputError
from hybrid.files.reading import COMMENT, Text, json_document, read_text, table_rows, whole
from hybrid.results.counts import HIGHEST_NAMED, find_series, plain_name, result_types, series_in_row
from hybrid.settings import PathLike

Terms = dict[int, int]  # by order, ascending and without gaps
Cells = dict[int, tuple[int | None, str]]  # by order: the line and the text
UNNAMED = "terms"
_ORDER_NAMES = ("p", "n", "order", "crossings", "k", "i", "index")
_SCIENTIFIC = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?\s*[eE][+-]?[0-9]+")
_SPREADSHEET_DIGITS = 15
_AS_TEXT = "use the file that hybrid wrote, or import the column as text"


def _terms(text: Text, name: str, cells: Cells) -> Terms:
    terms: Terms = {}
    for order, (line, cell) in sorted(cells.items()):
        if _SCIENTIFIC.fullmatch(cell):
            raise text.refuse(f"{cell} has been rounded, as a spreadsheet does: {_AS_TEXT}", line)
        if (value := whole(cell)) is None:
            raise text.refuse(f"{cell[:40]!r} at order {order} is not a count: write whole numbers, in full", line)
        if terms and order - 1 not in terms:
            raise text.refuse(f"{name} has a gap, with no term of order {max(terms) + 1}: fill it in", line)
        terms[order] = value
    tails = {order: str(value)[_SPREADSHEET_DIGITS:] for order, value in terms.items()}
    if re.fullmatch("0{3,}", "".join(tails.values())):
        order = next(order for order, tail in tails.items() if tail)
        raise text.refuse(
            f"from {terms[order]} on, a spreadsheet has rounded the terms to 15 digits: {_AS_TEXT}", cells[order][0]
        )
    return terms


def _put(text: Text, cells: Cells, order: int, line: int | None, cell: str) -> None:
    if order in cells:
        raise text.refuse(f"order {order} comes twice: remove one", line)
    cells[order] = line, cell


def _index(value: Any) -> int:
    if (number := whole(str(value))) is None:
        raise ValueError(value)
    return number


def _json_cells(text: Text, document: dict[str, Any]) -> dict[str, Cells]:
    columns: dict[str, Cells] = {}
    try:
        for entry in document.get("counts", ()):
            for quantity, name in (series_in_row(entry, lambda label: _index(entry[label])) or {}).items():  # noqa: B023
                _put(text, columns.setdefault(name, {}), _index(entry["crossings"]), None, str(entry[quantity]))
        for name, terms in document.get("series", {}).items():
            if isinstance(terms, list):
                columns[name] = {order: (None, str(term)) for order, term in enumerate(terms)}
    except (KeyError, TypeError, AttributeError, OverflowError):
        columns = {}
    except InputError:
        raise
    except ValueError:
        columns = {}
    if not columns:
        raise text.refuse("this JSON has no counts: give a result that hybrid saved")
    # Each series stands where it does in its result, whatever the order of the JSON's keys.
    usual = [name for stored in result_types() for name in stored.names(HIGHEST_NAMED) if name in columns]
    return {name: columns[name] for name in (*usual, *columns)}


def series_in_json(text: Text, document: dict[str, Any]) -> dict[str, Terms]:
    return {name: _terms(text, name, cells) for name, cells in _json_cells(text, document).items()}


def _order(text: Text, line: int, cells: list[str], column: int) -> int:
    cell = cells[column] if column < len(cells) else ""
    if _SCIENTIFIC.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        cell = str(int(number))  # an order is too small to have been rounded
    if (order := whole(cell)) is None:
        raise text.refuse(f"{cell[:40]!r} is not an order: remove the line, or start it with #", line)
    return order


def _row_cells(text: Text, line: int, header: list[str], cells: list[str], index: int) -> dict[str, str]:
    """A row's terms by their series. Rows with two indices say in a cell of their own which series that is."""
    names = [plain_name(name) for name in header]
    named = dict(zip(names, [*cells, *[""] * len(header)], strict=False))
    if found := series_in_row(names, lambda label: _order(text, line, cells, names.index(label))):
        return {name: named[quantity] for quantity, name in found.items()}
    return {header[n]: cell for n, cell in enumerate(cells) if n != index and names[n] and cell not in ("", "-", "...")}


def _columns(text: Text, header: list[str], rows: list[tuple[int, list[str]]]) -> dict[str, Cells]:
    first_filled = next((n for n, cell in enumerate(rows[0][1]) if cell), 0)
    columns: dict[str, Cells] = {}
    for line, cells in rows:
        if cells == header or (_has_names(cells) and not _is_numbers(cells)):  # again, or that of the next block
            header = cells
            continue
        if len(cells) > len(header):
            raise text.refuse("the row has more cells than the header: put numbers with commas in quotes", line)
        names = [plain_name(name) for name in header]
        index = next((names.index(name) for name in _ORDER_NAMES if name in names), first_filled)
        order = _order(text, line, cells, index)
        for name, cell in _row_cells(text, line, header, cells, index).items():
            _put(text, columns.setdefault(name, {}), order, line, cell)
    return columns


def _is_numbers(cells: list[str]) -> bool:
    """Whether a row is data. One that has a typing error still is, so that the error is reported."""
    cells = [cell for cell in cells if cell]
    return 2 * sum(bool(re.match(r"[\[({]*[+-]?[0-9][^/:]*$", cell)) for cell in cells) >= len(cells) and any(
        re.match(r"[\[({]*[0-9]", cell) for cell in cells[:2]
    )


def _list(text: Text, start: int, first_order: int) -> dict[str, Cells]:
    words = []
    for number, line in enumerate(text.content.splitlines()[start - 1 :], start):
        line = re.sub(rf"{COMMENT}.*|\.\.\.|```.*", "", line).strip()
        lone = line.strip('"')
        grouped = re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", lone)
        words += [(number, word) for word in ([lone] if grouped else re.findall(r"[^\s,;\[\](){}\"']+", line))]
    return {UNNAMED: dict(enumerate(words, first_order))}


def _table_cells(text: Text, first_order: int) -> dict[str, Cells]:
    rows = table_rows(text)
    start = next((n for n, (_, cells) in enumerate(rows) if _is_numbers(cells) and not _has_names(cells)), None)
    if start is None:
        raise text.refuse("found no terms: give a result, a b-file, a CSV with a header, or a list of terms")
    above, rows = rows[:start], rows[start:]
    width = max(len(cells) for _, cells in rows)
    headers = [cells for _, cells in above if _has_names(cells)]
    firsts = [whole(next(cell for cell in cells if cell)) for _, cells in rows]
    steps = [abs(b - a) for a, b in zip(firsts, firsts[1:], strict=False) if a is not None and b is not None]
    indexed = width > 1 and 2 * steps.count(1) > len(steps)
    if not headers and indexed:
        headers = [cells for _, cells in above[-1:] if len(cells) == width]
    if headers:
        return _columns(text, headers[-1], rows)
    if indexed:
        if sum(len(cells) == 2 for _, cells in rows) < len(rows) // 2 and not all(
            len(cells) <= 2 for _, cells in rows[:3]
        ):
            raise text.refuse("the columns have no names: add a header, such as p,G,sigma1", rows[0][0])
        joined = [(line, [cells[0], " ".join(cells[1:])]) for line, cells in rows]
        return _columns(text, ["p", UNNAMED], joined)
    name = above[-1][1][0] if above and len(above[-1][1]) == width == 1 else UNNAMED
    return {name: _list(text, rows[0][0], first_order)[UNNAMED]}


def _has_names(cells: list[str]) -> bool:
    """Whether a row is a header that names the column of orders."""
    return len(cells) > 1 and any(plain_name(cell) in _ORDER_NAMES for cell in cells)


@dataclass(frozen=True)
class SeriesFile:
    """A file's columns. Each is checked only when asked for, so that a spoilt one does not block the others."""

    text: Text
    columns: dict[str, Cells]

    def choose(self, name: str | None, defaults: tuple[str, ...]) -> str:
        """The column called `name`; or else the first of the defaults that there is; or else the first."""
        if name is not None and list(self.columns) != [UNNAMED]:
            return find_series(name, self.columns)
        usual = [column for default in defaults for column in self.columns if plain_name(column) == plain_name(default)]
        return [*usual, *self.columns][0]

    def terms(self, name: str) -> Terms:
        return _terms(self.text, name, self.columns[name])


def read_series(source: PathLike, first_order: int = 0) -> SeriesFile:
    """`first_order` is the order at which a list without orders starts."""
    text = read_text(source)
    document = json_document(text)
    columns = _table_cells(text, first_order) if document is None else _json_cells(text, document)
    if not any(columns.values()):
        raise text.refuse("found no terms: give a result, a b-file, a CSV with a header, or a list of terms")
    return SeriesFile(text, {name: cells for name, cells in columns.items() if cells})
