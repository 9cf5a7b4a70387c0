"""Telling the lines that hold terms from titles, remarks, prompts and labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hybrid.reading.reading import Line

_BETWEEN = r"""[\s,;|&"'\[\](){}]++"""
_NUMBER = r"[0-9]++(?:[._'’][0-9]{3}(?![0-9]))*+"
_RUN = re.compile(rf"(?<![\w.:/-]){_NUMBER}(?:{_BETWEEN}{_NUMBER}){{2}}(?![\w:/-])")  # three numbers in a row
# What a title cannot end in, just above a list: a number after `=`, two numbers, or a number and a separator.
_FIRST_TERMS = re.compile(rf"(?:[:=] ?|(?<![\w.:/-]){_NUMBER}[ ,;\t]++){_NUMBER}$|(?<![\w.:/-]){_NUMBER}[,;]$")
_WORD = re.compile(r"(?<!\w)[^\W\d_]{2,}+")
_NUMBER_FIRST = re.compile(r"""[\s,;|&"'=<\[({]*+[+-]?[0-9]""")
# What stands in place of a number. Comments are gone by now, so a # starts a spreadsheet's error.
_NO_VALUE = re.compile(r"""\s*+"?(?:#|(?i:nan|-?inf(?:inity)?|n/a|null|none|)"?\s*+$|NA\b)""")
_DATE = re.compile(r"\W*+(?:[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{4})(?![0-9])")
_PROMPT = re.compile(r"\s*+(?:>>>|sage:|In ?\[[0-9]+\]:=?|(?:\([0-9:]+\) )?gp ?>|\w+>|[?>$])(?:\s|$)")
_LABEL = re.compile(
    r"""\s*+(?:
        (A[0-9]{6})[\s,:]++                             # an OEIS number
        | ((?:[^\W\d]|[%"'])[^=:\n]{0,200}+)(?::=|=|:)  # a name that is given a value
        | "?([^\W\d][^,;|&\t]{0,60}+)[,;|&\t]           # the first cell of a row
    )""",
    re.VERBOSE,
)
_NAME_AND_NUMBER = re.compile(rf"\s*+(?!(?i:tab|fig|order))[^\s,;]++[\s,;]++({_NUMBER})\s*+")


class Labelled(NamedTuple):
    label: str
    rest: str


def starts_with_number(line: str) -> bool:
    return bool(_NUMBER_FIRST.match(line)) and not _DATE.match(line)


def has_run(line: str) -> bool:
    return bool(_RUN.search(line))


def may_end_in_terms(line: str, below: str) -> bool:
    """Whether a title could as well be a label with the first terms of the list below it."""
    if _DATE.match(line) or re.search("[0-9]:[0-9]{2}$", line):
        return False
    named, first = _NAME_AND_NUMBER.fullmatch(line), re.search(_NUMBER, below)
    if named and first:  # a year is longer than the first term
        return len(named[1]) <= len(first[0]) or "," in line
    return bool(_FIRST_TERMS.search(line.rstrip()))


def is_text(line: str) -> bool:
    """Whether a line is a title or a remark. It may hold a number, such as a year, but no run of them."""
    if _DATE.match(line):
        return True
    if _NO_VALUE.match(line):
        return False
    if starts_with_number(line):  # as in "20 terms of G"
        return bool(re.match(r"\W*+[0-9]++\.? ++[^\W\d_]{2}", line)) and not has_run(line)
    return not has_run(line)


def is_remark(line: str) -> bool:
    """Whether a line among or after the terms can be left aside: it has no digits, or it is a sentence."""
    if starts_with_number(line):
        return False
    return not re.search("[0-9]", line) or (len(_WORD.findall(line)) >= 2 and not has_run(line))


def labelled(line: str) -> Labelled | None:
    """`G: 1, 2`, `L := [1, 2]`, `%1 = [1, 2]`, `Out[1]= {1, 2}`, `A054993 ,1,2` and `G,1,2`."""
    match = _LABEL.match(line)
    if not match:
        return None
    label = next(filter(None, match.groups())).strip(" \"'")
    unclosed = len(re.findall(r"[\[({]", label)) != len(re.findall(r"[\])}]", label))
    takes_a_term = match[3] is not None and re.search(r"\s[0-9]\S*+$", label)  # as in `G 1, 2, 8`
    return None if has_run(label) or unclosed or takes_a_term else Labelled(label, line[match.end() :])


def _continued(earlier: str, later: str) -> str | None:
    """What `later` adds to a line that ends in a backslash. None if its indent may as well part two terms."""
    if not later.startswith("  "):
        return later
    return later.lstrip() if "," in earlier or "," in later or earlier.strip(" \\").isdigit() else None


def joined(lines: Sequence[Line]) -> list[Line]:
    """Maple and Mathematica break a long number with a backslash. Mathematica starts the next line with `>`."""
    found: list[tuple[int, list[str]]] = []
    for line in lines:
        content = re.sub(r"^\s*+>(?=\s++[0-9]|\s*+$)", " ", line.text)
        if not content.strip():
            continue
        pieces = found[-1][1] if found else [""]
        if pieces[-1].endswith("\\") and (rest := _continued(pieces[-1], content)) is not None:
            pieces[-1:] = pieces[-1][:-1], rest
        else:
            found.append((line.number, [content]))
    return [Line(number, "".join(pieces).removesuffix("\\")) for number, pieces in found]


def without_prompts(lines: Sequence[Line]) -> list[Line]:
    """A session's commands are left out, if it also shows what they printed."""
    printed = [
        line for line in lines if not _PROMPT.match(line.text) or not _WORD.search(_PROMPT.sub("", line.text, 1))
    ]
    if not any(re.search("[0-9]", line.text) for line in printed):
        printed = list(lines)
    bare = [Line(line.number, line.text[m.end() :]) if (m := _PROMPT.match(line.text)) else line for line in printed]
    return [line for line in bare if line.text.strip()]
