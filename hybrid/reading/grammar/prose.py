"""This module tells terms from titles, remarks and labels, and checks that no term hides in such text.

Its patterns match shapes, which `hybrid.reading.tokens` explains.
"""

import re
from collections.abc import Iterator, Sequence

from hybrid.reading.grammar.cells import Cell, Reading, is_number, small_number
from hybrid.reading.reading import Text
from hybrid.reading.tokens import Tokens


def refuse_skipped_terms(text: Text, reading: Reading) -> None:
    """Refuse text that could hold a term after the last that was read, or the row of an order before the first."""
    columns = [cells for cells in reading.columns.values() if cells]
    if not columns or not reading.skipped:
        return
    longest = max(columns, key=lambda cells: _size(cells[max(cells)].text))  # Others may hold times or ratios.
    orders = sorted(longest)
    known = {_size(cell.text) for cell in longest.values()}
    last = min(_size(longest[order].text) for order in orders[-2:])  # The terms may swing with parity.
    first = longest[orders[0]]
    earlier = 2 * orders[0] - orders[1] if reading.has_orders and len(orders) > 1 else -1
    for line in reading.skipped:
        if line.line > (first.line or 0):
            _refuse(text, [one for one in _loose_numbers(line) if last < _size(one.text) not in known])
        for pair in line.find_all(r"(?<!x, )(?=(0[)\]}]?[ \t,;|:=]++0))", 1):
            if small_number(pair.texts[0]) == earlier and _size(pair.texts[-1]) <= _size(first.text):
                _refuse(text, [Cell(pair.line, pair.texts[-1])])


def refuse_earlier_terms(text: Text, above: Sequence[Tokens], first: Cell) -> None:
    """Refuse a title or a label that could hold the first terms of a list without brackets."""
    for line in above:
        _refuse(text, [one for one in _loose_numbers(line) if _size(one.text) <= max(_size(first.text), _size("1"))])
        if line.line + 1 == first.line:  # The list may have been wrapped after its label and a term or two.
            ends = line.find_all(r"(?<!0)[:=] ?0$|(?<![-/:.])0(?:[ ,;\t]++0|[,;])$")
            _refuse(text, [Cell(line.line, end.strip(" :=,;").text) for end in ends])


# A sum starts with a multiple of the variable, or with a monomial and a plus sign. Only words may follow it.
_START_OF_SUM = r"(?:^|(?<=[ =:,]))((?:0 *+[x*]|[0x][0x*^{} ]*\+|x\^$)[0x+*^{} ]*+)[a ,.:]*+$"
_MAX_END = 100  # It is enough to look at this many tokens at the end of a title.


def refuse_earlier_powers(text: Text, above: Sequence[Tokens], variables: set[str], first: Tokens) -> None:
    """Refuse a title that ends like the start of a power series, or in a number that may belong to its first power."""
    for line in above:
        for end in line[-_MAX_END:].find_all(_START_OF_SUM, 1):
            if {variable.text for variable in end.find_all("x")} <= variables:
                _refuse(text, [Cell(line.line, end.strip().text)])
        if "x" in first.shape and line.shape.endswith("0"):
            _refuse(text, [one for one in _loose_numbers(line) if one.text == line.texts[-1]])


def _refuse(text: Text, numbers: Sequence[Cell]) -> None:
    if numbers:
        problem = f"this looks like a title or a remark, but {numbers[0].text[:40]} in it could be a term"
        raise text.refuse(f"{problem}: move it to the other terms, or put the text after #", numbers[0].line)


def _size(number: str) -> tuple[int, str]:
    """Return a key that sorts numbers of any length and grouping by their size."""
    digits = re.sub(r"\D", "", re.sub(r"[.,](?:0{1,2}|0{4,})$", "", number)).lstrip("0")
    return len(digits), digits


# A number after one of these words names or measures something else.
_NAMES_A_NUMBER = re.compile(
    r"(?i:tab(?:le|elle|leau)?|fig(?:ure)?|eq(?:uation)?|sec(?:tion)?|chapter|page|part|row|column|line|example|case"
    r"|version|run|no|orders?|dimension|genus|degree|level|type|size|width|length|offset|from|to|grand total)\W*+$"
    r"|\b[dkmnpq] ?[<>]?= ?$|[%#v]$"
)
_CONNECTIVES = ("and", "then", "or", "is", "are", "followed", "comes")
_SHORT = 4  # A number of more digits is rarely anything but a term.


def _loose_numbers(line: Tokens) -> Iterator[Cell]:
    """Yield the numbers in a text for which the words around them give no other explanation."""
    for match in re.finditer("0", line.shape):
        at, number = match.start(), line.texts[match.start()]
        before, after = line[max(at - 5, 0) : at], line[at + 1 : at + 5]
        if _NAMES_A_NUMBER.search(before.text):
            continue
        in_formula = re.search(r"(?:[-/*^+] ?|_|0:|0\.\.)$", before.shape) or re.match(r" ?[-/*^+:]|[ax]", after.shape)
        is_index = re.search(r"[(\[{]$", before.shape) and re.match(r"[)\]}]", after.shape)
        has_unit = re.match(r"\.? [ax]", after.shape) and after.text.strip(" .").split()[0] not in _CONNECTIVES
        is_year = re.fullmatch("(?:19|20)[0-9]{2}", number)
        if len(number) > _SHORT or not (in_formula or is_index or has_unit or is_year):
            yield Cell(line.line, number)
    for grouped in line.find_all("0[, ]0"):
        if is_number(grouped.text):
            yield Cell(line.line, grouped.text)


_RUN = re.compile(r"""(?<![-/_.])(?<!0:)0(?:[\s,;|&"'\[\](){}]++0){2}(?![-/:ax])""")


def has_run(line: Tokens) -> bool:
    """Tell whether three numbers follow each other, with only separators between them."""
    return bool(_RUN.search(line.shape))


def starts_with_number(line: Tokens) -> bool:
    return bool(re.match(r"""[\s,;|&"'=<\[({]*+[-+~≈]?[0e]""", line.shape))


# These stand in place of a number. Comments are gone by now, so a # starts a spreadsheet's error.
_NO_VALUE = re.compile(r"""\s*+"?(?:#|(?i:nan|-?inf(?:inity)?|n/a|null|none|)"?\s*+$|NA\b)""")


def is_text(line: Tokens) -> bool:
    """Tell whether a line can be a title. It may hold a number, as "20 terms of G" does, but no run of numbers."""
    if has_run(line) or _NO_VALUE.match(line.text):
        return False
    return not starts_with_number(line) or bool(re.match(r"[^0eax]*+0\.? ++a", line.shape))


def is_remark(line: Tokens) -> bool:
    """Tell whether a line among or after the terms can be a remark: it has no digits, or it is a sentence."""
    if starts_with_number(line) or re.fullmatch("[ *+]++x[ ;+]*+", line.shape):  # A power series may end in `* x`.
        return False
    return not re.search("[0-9]", line.text) or (line.shape.count("a") >= 2 and not has_run(line))


def is_command(line: Tokens) -> bool:
    """Tell whether the text after a prompt is a command, and not the start of a series that goes on below."""
    return "a" in line.shape and not re.search(r"(?:0 ?[,+]|0, ?0)$|[:=] ?[\[({]?0$", line.shape.rstrip()[-8:])
