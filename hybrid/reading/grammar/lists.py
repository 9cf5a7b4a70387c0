"""A flat list of terms, with any separators, digit grouping and line breaks.

A comma or a space can part two terms or two groups of digits, and a line can end between terms or inside one. Where
the text does not tell, the terms must: they are taken as they stand only if they go on rising from there.
"""

import itertools
import math
import re
from collections.abc import Sequence

from hybrid.reading.grammar.cells import Cell, Cells, in_steps, integer, is_number, numbers, order_in, put
from hybrid.reading.reading import Line, Text

_IF_A_LIST = "if every number is a term, give --layout list"
# From the surest to the least sure. Each also has those before the first that is a comma or a space.
_SEPARATORS = [re.compile(rf"[;|&\t]{more}") for more in ("", r"|,\s", "|  ", "|,", "| ")]
_ANY_WORD = re.compile(r"[^\s,;|&]+")
_QUOTED = re.compile(r"""(?<![^\s,;|&])(?:=?"([^"]*)"|'([^']*)')(?![^\s,;|&])""")
_ENDS = " \t,;|&"
_UNGROUPED_DIGITS = 4  # many styles leave numbers this short without a mark
_NARROW = 3  # so few numbers to each line are more likely columns than a list
_SKIPPED = 0.85  # of two steps' growth
_MIN_RUN = 4  # numbers in equal steps that look like orders


def _without_ellipsis(text: Text, lines: Sequence[Line]) -> list[Line]:
    """Dots may end a list, and so may a full stop."""
    *earlier, last = lines
    kept = [*earlier, Line(last.number, re.sub(r"(\.\.\.|\\[lc]?dots|\betc\.?)?\.?$", "", last.text.rstrip(_ENDS)))]
    for line in kept:
        if re.search(r"\.\.\.|<<", line.text):
            raise text.refuse("terms are left out here: print the list in full", line.number)
        if re.search(r"[0-9] *+[,;] *+[,;][ ,;]*+[0-9]", line.text):
            raise text.refuse("a term is missing between two separators: fill it in", line.number)
    return [line for line in kept if line.text.strip(_ENDS)]


def _quoted_terms(lines: Sequence[Line]) -> list[Cell] | None:
    """If quotes hold one number each, they are the surest separators."""
    cells = []
    for line in lines:
        for place, part in enumerate(_QUOTED.split(line.text)):
            outside = place % 3 == 0
            if part is not None:
                cells += [Cell(line.number, word) for word in (_ANY_WORD.findall(part) if outside else [part])]
    return cells if all(is_number(cell.text) for cell in cells) else None


def _grouped_terms(lines: Sequence[Line]) -> list[Cell] | None:
    """The terms, if a surer separator parts them, and commas or spaces group the digits of all that are long."""
    for separator in _SEPARATORS:
        pieces = (Cell(line.number, piece.strip(_ENDS)) for line in lines for piece in separator.split(line.text))
        cells = [cell for cell in pieces if cell.text]
        if all(is_number(cell.text) and not cell.text.endswith(",0") for cell in cells):
            grouped = any(re.search("[, ]", cell.text) for cell in cells)
            alike = not any(cell.text.isdigit() and len(cell.text) > _UNGROUPED_DIGITS for cell in cells)
            return cells if grouped and alike and len(cells) >= 3 else None
    return None


def _first_fall(terms: Sequence[int], start: int) -> int | None:
    """Where the terms stop rising, from `start` on. Long terms may swing with parity."""
    back = 2 if max(terms[-2:]) >= 10**_UNGROUPED_DIGITS else 1
    return next((n for n in range(max(start, back), len(terms)) if terms[n] < terms[n - back]), None)


def _is_ungrouped(lines: Sequence[Line], cells: Sequence[Cell]) -> bool:
    """Whether a long term shows that digits are not grouped. That holds only if all separators are alike."""
    separators = {mark for line in lines for mark in re.findall(r"(?<=[0-9])[ ,]++(?=[0-9])", line.text)}
    return len(separators) <= 1 and any(len(cell.text) > _UNGROUPED_DIGITS for cell in cells)


def _refuse_groups(text: Text, lines: Sequence[Line], cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """`1 796` may be one term."""
    for place, (left, right) in enumerate(itertools.pairwise(cells)):
        if re.fullmatch("0[0-9]+", right.text) and len(right.text) != len(left.text):
            problem = f"{right.text[:40]} looks like the rest of the number before it: write each term in one piece"
            raise text.refuse(problem, right.line)
        if 0 < terms[place] < 1000 and len(right.text) == 3 and left.line == right.line:
            fall = _first_fall(terms, place)
            if fall is not None and not _is_ungrouped(lines, cells[place:]):
                problem = f"{left.text} and {right.text} may be groups of digits: write the terms without grouping"
                raise text.refuse(f"{problem}, or {_IF_A_LIST}", right.line)
            return


def _refuse_skips(text: Text, cells: Sequence[Cell], terms: Sequence[int], uneven: Sequence[int]) -> None:
    """An empty line in a column may be an empty cell. The terms then grow twice as much across it."""
    for place in uneven:
        around = terms[max(place - 2, 0) : place + 2]
        if len(around) == 4 and all(around):
            before, across, after = (math.log(b) - math.log(a) for a, b in itertools.pairwise(around))
            if min(before, after) > 0 and across > _SKIPPED * (before + after):
                problem = "a term seems to be missing above this line: fill it in"
                raise text.refuse(f"{problem}, or {_IF_A_LIST}", cells[place].line)


def _refuse_breaks(text: Text, lines: Sequence[Line], cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """A line may end inside a term, a row of a table, or a whole series."""
    widths = [len(list(group)) for _, group in itertools.groupby(cells, lambda cell: cell.line)]
    if len(lines) < 2:
        return
    starts = list(itertools.accumulate(widths))[:-1]  # of the terms of each line but the first
    gaps = [later.number - line.number for line, later in itertools.pairwise(lines)]
    parted = [line.text[-1] in ",;" or later.text.lstrip()[0] in ",;" for line, later in itertools.pairwise(lines)]
    if len(lines) > 2 and 1 < max(widths) <= _NARROW and len(set(widths[:-1])) == 1 and not all(parted):
        problem = "this may be a list, or columns without orders: give the columns a header"
        raise text.refuse(f"{problem}, or {_IF_A_LIST}", lines[0].number)
    if max(widths) == 1 and not any(parted):
        usual = min(gaps)
        doubtful = [start for start, gap in zip(starts, gaps, strict=False) if gap != usual]
        _refuse_skips(text, cells, terms, doubtful)
    elif (widths[0] > 1 and len(set(widths)) == 1) or any("," in cell.text for cell in cells):
        doubtful = starts  # a comma at the end of a line may end a row, or a group of digits
    else:
        doubtful = [start for start, sure in zip(starts, parted, strict=False) if not sure]
    fall = _first_fall(terms, doubtful[0] - 1) if doubtful else None
    if fall is not None:
        problem = "the terms fall here, so a line may end inside a term, a row or a series: mend it"
        raise text.refuse(f"{problem}, or {_IF_A_LIST}", cells[fall].line)


def _refuse_orders(text: Text, cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """Orders may stand among the terms, or before them, and so may the number of terms or a year."""
    words, line = [cell.text for cell in cells], cells[0].line
    if len(terms) < _MIN_RUN or in_steps(words):
        return
    for every in range(2, 5):
        runs = (words[start::every] for start in range(every))
        if any(len(run) >= _MIN_RUN and in_steps(run, share=0.8) for run in runs):
            problem = "orders seem to stand among the terms: give --layout pairs if each term follows its order"
            raise text.refuse(f"{problem}, or {_IF_A_LIST}", line)
    half = len(words) // 2
    if half >= _MIN_RUN and in_steps(words[:half]) and (half > _MIN_RUN or terms[half] < terms[half - 1]):
        raise text.refuse(f"the list seems to start with its orders: remove them, or {_IF_A_LIST}", line)
    if terms[0] > max(terms[1:_MIN_RUN]) or terms[1] < terms[0] == len(terms) - 1:
        raise text.refuse(f"{words[0][:40]} may be a heading and no term: remove it, or {_IF_A_LIST}", line)


def every_number(text: Text, lines: Sequence[Line]) -> list[Cell]:
    """Each number on its own."""
    lines = _without_ellipsis(text, lines)
    return [Cell(line.number, word.strip("\"'")) for line in lines for word in _ANY_WORD.findall(line.text)]


def terms_in(text: Text, lines: Sequence[Line]) -> list[Cell]:
    """The terms of a list, which is refused if it could be anything else."""
    lines = _without_ellipsis(text, lines)
    if not lines:
        return []
    has_quotes = any(_QUOTED.search(line.text) for line in lines)
    grouped = _quoted_terms(lines) if has_quotes else _grouped_terms(lines)
    cells = grouped or every_number(text, lines)
    terms = numbers(text, cells)
    if not grouped:
        _refuse_groups(text, lines, cells, terms)
    elif not has_quotes:
        apart = [integer(word) for line in lines for word in re.findall("[0-9]+", line.text)]
        if apart == sorted(apart):
            problem = "the numbers may be terms or groups of digits: write the terms without grouping"
            raise text.refuse(f"{problem}, or {_IF_A_LIST}", lines[0].number)
    _refuse_orders(text, cells, terms)
    _refuse_breaks(text, lines, cells, terms)
    return cells


def paired(text: Text, cells: Sequence[Cell]) -> Cells:
    """Numbers that are an order and its term, by turns."""
    if len(cells) % 2:
        raise text.refuse("the last order has no term: remove it", cells[-1].line)
    found: Cells = {}
    for order, term in zip(cells[::2], cells[1::2], strict=True):
        put(text, found, order_in(text, order), term)
    return found
