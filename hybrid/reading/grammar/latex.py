"""The rows of a LaTeX table, as lines with tabs between their cells."""

import re
from collections.abc import Sequence

from hybrid.reading.reading import Line

_NO_CELLS = re.compile(
    r"(?<!\\)%.*|\\(?:begin|end|caption|label)\b[^&]{0,300}?(?:$|(?=\\hline|\\toprule))"
    r"|\\(?:cline|cmidrule(?:\([a-z]+\))?)\{[0-9-]+\}|\\(?:hline|[a-z]+rule|centering|small|footnotesize|bf|rm|it)\b"
)
_ROW_END = re.compile(r"\\\\(?:\[[^\]]{0,20}\])?|\\cr\b|\\tabularnewline\b")
_THIN_SPACE = re.compile(r"\\[,;: ]|~|\\thinspace\b ?")
_MARKUP = re.compile(
    r"\\(?:text[a-z]*|math[a-z]+|num|numprint|emph|bm)\b|\\multicolumn\{1\}\{[^}]{0,9}\}|\\[()!]|[${}]"
)


def is_table(lines: Sequence[Line]) -> bool:
    return any("&" in line.text for line in lines) and any(_ROW_END.search(line.text) for line in lines)


def _plain(row: str) -> str:
    row = _MARKUP.sub("", _THIN_SPACE.sub(" ", row))
    return "\t".join(" ".join(cell.replace("\\", "").split()) for cell in row.split("&"))


def rows(lines: Sequence[Line]) -> list[Line]:
    """A row may take several lines, and a line may hold several rows. Text outside the rows stays as it is."""
    found: list[Line] = []
    pending: list[Line] = []

    def end_row() -> None:
        if pending:
            found.append(Line(pending[0].number, _plain(" ".join(line.text for line in pending))))
        pending.clear()

    for line in lines:
        content = re.sub(r"\\begin\{(?:tabular|array|longtable)\}\{[^{}]*\}", "", line.text)
        for place, piece in enumerate(_ROW_END.split(_NO_CELLS.sub("", content))):
            continues = pending and (pending[-1].text.rstrip().endswith("&") or piece.lstrip().startswith("&"))
            if place or not continues:
                end_row()
            if piece.strip():
                pending.append(Line(line.number, piece))
    end_row()
    return [line for line in found if line.text.strip()]
