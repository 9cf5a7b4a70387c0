"""This module splits text into tokens. Every form of series, and every table, is read from them.

Each token has a kind, which is one character. The kinds of a run of tokens make its *shape*, so that a grammar is a
regular expression on shapes: `L := [1, 2.5, ...]` has the shape `x = [0, e, …]`.

    0   a number that may be a count: 1796, 1.796 or 1796.00      a   a word: terms
    e   any other number: 2.25 or 4e19                            x   a symbol: n, k1 or A000108
    @   a date                                                    …   an ellipsis
    =   any sign that gives a value: =, := or an arrow            ^   the sign of a power: ^ or **

Any other character, a space included, is a token whose kind is itself. Commas and spaces are never part of a
number here, since only a whole list or column can show whether they group digits.
"""

import collections
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hybrid.reading.reading import Text

_REST_OF_NAME = r"(?:[^\W_]|_(?=[^\W\d]))*+"  # The index in `a_5` is a number of its own.
_KINDS = {
    "@": r"(?:\d{4}-\d\d-\d\d(?:T[\d:]+)?|\d\d?[./]\d\d?[./]\d{4})(?!\d)",
    "0": r"[0-9]++(?:[._'’][0-9]{3}(?![0-9]))*+(?:\.0++)?+(?![0-9]|\.[0-9]|\.?(?:[eE]|\*\^)[+-]?[0-9])",
    "e": r"[0-9]++(?:\.[0-9]++)*+(?:\.?(?:[eE]|\*\^)[+-]?[0-9]++)?",
    "…": r"\.\.\.|\\[lc]?dots\b|etc\b",
    "a": r"[^\W\d_]{2}" + _REST_OF_NAME,
    "x": r"[^\W\d_]" + _REST_OF_NAME,
    "=": r":=|->|=>|→|=",
    "^": r"\*\*|\^",
    " ": r"(?<= ) ++",  # A gap of any width has at most two tokens.
}
_TOKEN = re.compile("|".join(f"({pattern})" for pattern in (*_KINDS.values(), ".")), re.DOTALL)
_KIND_OF_GROUP = dict(enumerate(_KINDS, 1))


@dataclass(slots=True)
class Tokens:
    """These are consecutive tokens. Each has a kind in `shape`, a text, and the number of its line."""

    shape: str
    texts: list[str]
    lines: list[int]

    @staticmethod
    def of(content: str, line: int = 0) -> "Tokens":
        kinds, texts = [], []
        for match in _TOKEN.finditer(content):
            kinds.append(_KIND_OF_GROUP.get(match.lastindex or 0, match[0]))
            texts.append(match[0])
        return Tokens("".join(kinds), texts, [line] * len(texts))

    @staticmethod
    def joined(parts: Iterable["Tokens"]) -> "Tokens":
        """Join lines, with a line break after each."""
        shapes, texts, lines = [], [], []
        for part in filter(None, parts):
            shapes.append(part.shape + "\n")
            texts += [*part.texts, "\n"]
            lines += [*part.lines, part.lines[-1]]
        return Tokens("".join(shapes), texts, lines)

    def __len__(self) -> int:
        return len(self.shape)

    def __getitem__(self, span: slice) -> "Tokens":
        return Tokens(self.shape[span], self.texts[span], self.lines[span])

    @property
    def text(self) -> str:
        return "".join(self.texts)

    @property
    def line(self) -> int:
        return self.lines[0] if self.lines else 0

    @property
    def unquoted(self) -> str:
        """Return the text without its quotes. A spreadsheet may put `=` before them, or use one apostrophe."""
        return re.sub(r"""^(?:="|["'])|["']$""", "", self.text.strip()).strip().replace('""', '"')

    def strip(self, kinds: str = " \t\n") -> "Tokens":
        start, end = len(self.shape) - len(self.shape.lstrip(kinds)), len(self.shape.rstrip(kinds))
        return self if end - start == len(self.shape) else self[start:end]

    def find_all(self, pattern: str, group: int = 0) -> list["Tokens"]:
        return [self[match.start(group) : match.end(group)] for match in re.finditer(pattern, self.shape)]

    def split(self, separator: str) -> list["Tokens"]:
        """Split at each match of a pattern. Strip the parts of white space, and drop the empty ones."""
        edges = [0, *(edge for match in re.finditer(separator, self.shape) for edge in match.span()), len(self)]
        parts = (self[start:end].strip() for start, end in zip(edges[::2], edges[1::2], strict=True))
        return [part for part in parts if part]


class Line(NamedTuple):
    number: int
    text: str


_COMMENT = r"#(?![A-Z/0]+[!?]|N/A|##+[,;\t])"  # A spreadsheet's error, such as #REF!, is no comment.
_NO_CONTENT = re.compile(rf'\s*+"?({_COMMENT}|//|```|sep=.\s*"?$)|[\s|:+=,;\u2500-\u257f-]*+$')


def content_lines(text: Text) -> list[Line]:
    """Return the lines without comments, and leave out empty lines and ruled ones."""
    lines = []
    for number, line in enumerate(text.content.splitlines(), 1):
        if not _NO_CONTENT.match(line):
            lines.append(Line(number, re.sub(rf"(?<=\s){_COMMENT}.*", "", line).rstrip(" ")))
    return lines


def delimiter_of(lines: Sequence[Tokens]) -> str | None:
    """Return the delimiter that most lines have outside quotes, or None for white space.

    Commas and spaces may also group digits, so between those two the one that comes first in a line counts.
    """
    shapes = [re.sub(r'"[^"]*"', "a", line.shape).strip(" ") for line in lines]
    votes = collections.Counter(mark for shape in shapes for mark in "\t;|" if mark in shape)
    votes[","] = sum("," in shape and not re.match("0 ++[0e]", shape) for shape in shapes)
    return next((mark for mark in "\t;|," if 2 * votes[mark] > len(lines)), None)


SPACED_CELL = r'"[^"]*"(?!\S)|\S+'


def cells_of(line: Tokens, delimiter: str | None) -> list[str]:
    """Split a line into cells. Remove their quotes, and drop empty cells at the end."""
    if delimiter == "|":
        line = line.strip().strip("|")
    pattern = rf'(?:^|[{delimiter}])( *+(?:=?"[^"]*+")*+[^{delimiter}]*+)' if delimiter else f"({SPACED_CELL})"
    cells = [cell.unquoted for cell in line.find_all(pattern, 1)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def table_rows(text: Text) -> list[tuple[int, list[str]]]:
    """Return each row's line number and cells, without comments and empty rows."""
    lines = [Tokens.of(line.text, line.number) for line in content_lines(text)]
    delimiter = delimiter_of(lines)
    return [(line.line, cells) for line in lines if (cells := cells_of(line, delimiter))]
