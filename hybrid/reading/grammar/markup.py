"""This module removes what LaTeX, Python and computer algebra sessions put around a series."""

import re
from collections.abc import Sequence

from hybrid.reading.grammar import prose
from hybrid.reading.tokens import Line, Tokens

_ROW_END = re.compile(r"\\\\(?:\[[^\]]{0,20}\])?|\\cr\b|\\tabularnewline\b")


def plain_lines(lines: Sequence[Line]) -> tuple[list[Tokens], str | None]:
    """Return the tokens of each line, and the delimiter between cells if the markup has settled it."""
    if any("&" in line.text for line in lines) and any(_ROW_END.search(line.text) for line in lines):
        return [Tokens.of(line.text, line.number) for line in _latex_rows(lines)], "\t"
    return [Tokens.of(_unwrapped(line.text), line.number) for line in _without_prompts(_joined(lines))], None


_NO_CELLS = re.compile(
    r"(?<!\\)%.*|\\(?:begin|end|caption|label)\b[^&]{0,300}?(?:$|(?=\\hline|\\toprule))"
    r"|\\(?:cline|cmidrule(?:\([a-z]+\))?)\{[0-9-]+\}|\\(?:hline|[a-z]+rule|centering|small|footnotesize|bf|rm|it)\b"
)
_THIN_SPACE = re.compile(r"\\[,;: ]|~|\\thinspace\b ?")
_FONTS = re.compile(r"\\(?:text[a-z]*|math[a-z]+|num|numprint|emph|bm)\b|\\multicolumn\{1\}\{[^}]{0,9}\}|\\[()!]|[${}]")


def _latex_rows(lines: Sequence[Line]) -> list[Line]:
    """Give each row of a LaTeX table one line, with tabs between its cells. A row may take several lines."""
    rows: list[list[Line]] = []
    for line in lines:
        content = re.sub(r"\\begin\{(?:tabular|array|longtable)\}\{[^{}]*\}", "", line.text)
        for place, part in enumerate(_ROW_END.split(_NO_CELLS.sub("", content))):
            earlier = rows[-1][-1].text if rows and rows[-1] and not place else ""
            if not earlier or not (earlier.endswith("&") or part.lstrip().startswith("&")):
                rows.append([])
            if part.strip():
                rows[-1].append(Line(line.number, part.strip()))
    found = []
    for row in filter(None, rows):
        cells = _FONTS.sub("", _THIN_SPACE.sub(" ", " ".join(part.text for part in row))).split("&")
        found.append(Line(row[0].number, "\t".join(" ".join(cell.replace("\\", "").split()) for cell in cells)))
    return [line for line in found if line.text.strip()]


_WRAPPED = re.compile(r"(?<![\w.])(?:(?:np|numpy)\.u?int[0-9]+|f?mpz|Integer|ZZ)\(([0-9]+)\)|(?<!\w)([0-9]++)[Ln]\b")


def _unwrapped(content: str) -> str:
    """Remove the types from `np.int64(5)`, `5L` and `dtype=object`, and turn `<|` and `|>` into braces."""
    content = re.sub(r"dtype=[\w']+", "", _WRAPPED.sub(lambda match: match[1] or match[2], content))
    return content.replace("<|", "{").replace("|>", "}")


def _joined(lines: Sequence[Line]) -> list[Line]:
    """Join the lines of a long sum, and those that Maple and Mathematica break with a backslash."""
    found: list[tuple[int, list[str]]] = []
    for line in lines:
        content = re.sub(r"^\s*+>(?=\s++\+? ?[0-9]|\s*+$)", " ", line.text)  # Mathematica continues a line with `>`.
        if not content.strip():
            continue
        parts = found[-1][1] if found else [""]
        if parts[-1].endswith("\\") and (rest := _continued("".join(parts[-2:]), content)) is not None:
            parts[-1:] = parts[-1][:-1], rest
        elif found and (re.search(r"[^+]\+$", parts[-1][-2:]) or re.match(r" *+\+[ 0-9*]*+[a-z]\b", content)):
            parts.append(" " + content)
        else:
            found.append((line.number, [content]))
    return [Line(number, "".join(parts).removesuffix("\\")) for number, parts in found]


def _continued(earlier: str, later: str) -> str | None:
    """Return what `later` adds to a line that ends in a backslash, or None if its indent may separate two terms."""
    if not later.startswith("  "):
        return later
    is_one_number = earlier.rpartition("=")[2].strip(" \\").isdigit()
    return later.lstrip() if is_one_number or re.search("[,+]", earlier + later) else None


_PROMPT = re.compile(r"\s*+(?:>>>|sage:|In ?\[[0-9]+\]:=?|(?:\([0-9:]+\) )?gp ?>|\w+>|[?>$])(?:\s|$)")


def _without_prompts(lines: Sequence[Line]) -> list[Line]:
    """Remove a session's prompts. Remove its commands too, if it shows what they printed."""
    bare, printed = [], []
    for line in lines:
        prompt = _PROMPT.match(line.text)
        bare.append(Line(line.number, line.text[prompt.end() :]) if prompt else line)
        if not prompt or not prose.is_command(Tokens.of(bare[-1].text)):
            printed.append(bare[-1])
    kept = printed if any(re.search("[0-9]", line.text) for line in printed) else bare
    return [line for line in kept if line.text.strip()]
