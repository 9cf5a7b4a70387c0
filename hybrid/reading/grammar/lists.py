"""This module reads a flat list of terms, with any separators, digit grouping and line breaks.

A comma or a space can separate two terms or two groups of digits, and a line can end between terms or inside one.
Where the text does not tell which, the terms are taken as they stand only if they go on rising from there.
"""

import itertools
import math
import re
from collections.abc import Sequence

from hybrid.errors import InputError, Message, Option
from hybrid.reading.grammar.cells import Cell, exact_cells, in_steps, integer, is_number, numbers
from hybrid.reading.reading import Text
from hybrid.reading.tokens import Tokens

_SEPARATORS = " \t\n,;|&"
_WORD = rf"[^{_SEPARATORS}]+"


def terms_in(text: Text, tokens: Tokens) -> list[Cell]:
    """Find the terms of a list, and refuse it if it could be anything else."""
    tokens = _without_ellipsis(text, tokens)
    if not tokens.strip(_SEPARATORS):
        return []
    quoted = _quoted_terms(tokens)
    grouped = quoted or _grouped_terms(text, tokens)
    cells = grouped or every_number(text, tokens)
    exact = exact_cells(cells)
    terms = numbers(text, exact)
    if not grouped:
        _refuse_groups(text, tokens, exact, terms)
    elif not quoted:
        apart = [integer(digits) for digits in re.findall("[0-9]+", tokens.text)]
        if apart == sorted(apart):
            raise _doubt(text, "the numbers may be terms or groups of digits: write them without grouping", tokens.line)
    _refuse_orders(text, exact, terms)
    lines = [line for line in tokens.split("\n") if line.strip(_SEPARATORS) and line.line <= (exact[-1].line or 0)]
    if len(lines) > 1:
        _refuse_breaks(text, lines, exact, terms)
    return cells


def every_number(text: Text, tokens: Tokens) -> list[Cell]:
    """Take each number for a term."""
    return [Cell(word.line, word.text.strip("\"'")) for word in _without_ellipsis(text, tokens).find_all(_WORD)]


def _doubt(text: Text, problem: str, line: int | None) -> InputError:
    return text.refuse(Message(problem, ", or if every number is a term, give ", Option("layout", "list")), line)


def _without_ellipsis(text: Text, tokens: Tokens) -> Tokens:
    """Remove the dots or the full stop that may end a list, and refuse a list that leaves terms out."""
    tokens = tokens[: len(tokens.shape.rstrip(_SEPARATORS).removesuffix(".").removesuffix("…"))]
    for dots in tokens.find_all("…|<<"):
        raise text.refuse("terms are left out here: print the list in full", dots.line)
    for gap in tokens.find_all("[0e] *+[,;] *+[,;][ ,;]*+[0e]"):
        raise text.refuse("a term is missing between two separators: fill it in", gap.line)
    return tokens


def _quoted_terms(tokens: Tokens) -> list[Cell] | None:
    """Split a list whose quotes hold one number each, since they are the surest separators."""
    words = tokens.find_all(rf"""(?:=?"[^"\n]*+"|'[^'\n]*+')(?![^{_SEPARATORS}])|{_WORD}""")
    cells = [Cell(word.line, word.unquoted) for word in words]
    has_quotes = any(word.shape.endswith(("'", '"')) for word in words)
    return cells if has_quotes and all(is_number(cell.text) for cell in exact_cells(cells)) else None


_UNGROUPED_DIGITS = 4  # Many styles leave a number this short without a mark.


def _grouped_terms(text: Text, tokens: Tokens) -> list[Cell] | None:
    """Split a list in which commas or spaces group digits, and a surer separator stands between the terms."""
    for less_sure in ("", r"|,\s", "|  ", "|,", "| "):
        parts = (part.strip(_SEPARATORS) for part in tokens.split(r"[;|&\t\n]" + less_sure))
        cells = [Cell(part.line, part.text) for part in parts if part]
        exact = [cell.text for cell in exact_cells(cells)]
        if all(is_number(cell) and not cell.endswith(",0") for cell in exact):
            grouped = any(re.search("[, ]", cell) for cell in exact)
            alike = not any(cell.isdigit() and len(cell) > _UNGROUPED_DIGITS for cell in exact)
            if grouped and alike and len(cells) >= 3:
                return cells
            break
    words = tokens.split(r", |[;|&\s]")
    marked = [word for word in words if word.shape == "0,0"]
    if len(marked) > 2 and all(word.shape in ("0", "0,0") for word in words):
        raise _doubt(text, f"the comma in {marked[0].text[:40]} may start decimals: give whole numbers", marked[0].line)
    return None


def _first_fall(terms: Sequence[int], start: int) -> int | None:
    """Find where the terms stop rising, from `start` on. Long terms may swing with parity."""
    back = 2 if max(terms[-2:]) >= 10**_UNGROUPED_DIGITS else 1
    return next((n for n in range(max(start, back), len(terms)) if terms[n] < terms[n - back]), None)


def _refuse_groups(text: Text, tokens: Tokens, cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """Refuse a list in which `1 796` may be one term."""
    for place, (left, right) in enumerate(itertools.pairwise(cells)):
        if re.fullmatch("0[0-9]+", right.text) and len(right.text) != len(left.text):
            problem = f"{right.text[:40]} looks like the rest of the number before it: write each term in one piece"
            raise text.refuse(problem, right.line)
        if 0 < terms[place] < 1000 and len(right.text) == 3 and left.line == right.line:
            # A long term shows that digits are not grouped, but only if all separators are alike.
            alike = len(set(re.findall("(?<=0)[ ,]++(?=0)", tokens.shape))) <= 1
            ungrouped = alike and any(len(cell.text) > _UNGROUPED_DIGITS for cell in cells[place:])
            if not ungrouped and _first_fall(terms, place) is not None:
                problem = f"{left.text} and {right.text} may be groups of digits: write the terms without grouping"
                raise _doubt(text, problem, right.line)
            return


_MIN_RUN = 4  # So many numbers in equal steps look like orders.


def _refuse_orders(text: Text, cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """Refuse a list that may hold orders, or start with the number of its terms or with a year."""
    words, line = [cell.text for cell in cells], cells[0].line
    if len(terms) < _MIN_RUN or in_steps(words):
        return
    for every in range(2, 5):
        runs = (words[start::every] for start in range(every))
        if any(len(run) >= _MIN_RUN and in_steps(run, share=0.8) for run in runs):
            remedy = "give ", Option("layout", "pairs"), " if each term follows its order"
            raise _doubt(text, Message("orders seem to stand among the terms: ", *remedy), line)
    half = len(words) // 2
    if half >= _MIN_RUN and in_steps(words[:half]) and (half > _MIN_RUN or terms[half] < terms[half - 1]):
        raise _doubt(text, "the list seems to start with its orders: remove them", line)
    if terms[0] > max(terms[1:_MIN_RUN]) or terms[1] < terms[0] == len(terms) - 1:
        raise _doubt(text, f"{words[0][:40]} may be a heading and no term: remove it", line)


_NARROW = 3  # Lines with so few numbers each are more likely rows of a table than parts of a list.


def _refuse_breaks(text: Text, lines: Sequence[Tokens], cells: Sequence[Cell], terms: Sequence[int]) -> None:
    """Refuse a list in which a line may end inside a term, or at the end of a row or of a whole series."""
    widths = [len(list(group)) for _, group in itertools.groupby(cells, lambda cell: cell.line)]
    starts = list(itertools.accumulate(widths))[:-1]  # Each line but the first starts at one of these terms.
    gaps = [later.line - line.line for line, later in itertools.pairwise(lines)]
    separated = [line.shape[-1] in ",;" or later.shape[0] in ",;" for line, later in itertools.pairwise(lines)]
    if len(lines) > 2 and 1 < max(widths) <= _NARROW and len(set(widths[:-1])) == 1 and not all(separated):
        raise _doubt(text, "this may be a list, or columns without orders: give the columns a header", lines[0].line)
    if max(widths) == 1 and not any(separated):
        usual = min(gaps)
        doubtful = [start for start, gap in zip(starts, gaps, strict=False) if gap != usual]
        for start in doubtful:
            if _skips_a_term(terms[max(start - 2, 0) : start + 2]):
                raise _doubt(text, "a term seems to be missing above this line: fill it in", cells[start].line)
    elif (widths[0] > 1 and len(set(widths)) == 1) or any("," in cell.text for cell in cells):
        doubtful = starts  # A comma at the end of a line may end a row, or a group of digits.
    else:
        doubtful = [start for start, sure in zip(starts, separated, strict=False) if not sure]
    if doubtful and (fall := _first_fall(terms, doubtful[0] - 1)) is not None:
        problem = "the terms fall here, so a line may end inside a term, a row or a series: mend it"
        raise _doubt(text, problem, cells[fall].line)


def _skips_a_term(around: Sequence[int]) -> bool:
    """Tell whether four terms grow nearly twice as much in the middle, where an empty line may be an empty cell."""
    if len(around) < 4 or not all(around):
        return False
    before, across, after = (math.log(b) - math.log(a) for a, b in itertools.pairwise(around))
    return min(before, after) > 0 and across > 0.85 * (before + after)
