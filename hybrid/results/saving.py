"""What the command's --output and a result's `save` have in common."""

import re
from pathlib import Path

from hybrid.system.writing import TEXT_MARK, write_file

FORMATS = ("json", "csv", "table", "bfile")
_BFILE_NAME = re.compile(r"b\d+\.txt|.*\.b(file)?(\.txt)?")
_SUFFIXES = {".json": "json", ".csv": "csv", ".txt": "table"}


def suggested_format(path: Path) -> str | None:
    """The format that a file's name stands for, if any."""
    name = path.name.lower()
    if _BFILE_NAME.fullmatch(name):
        return "bfile"
    return next((form for suffix, form in _SUFFIXES.items() if name.endswith(suffix)), None)


def save_text(path: Path, text: str, form: str, kind: str) -> None:
    """Plain text is marked as ours, so that it may be replaced later. JSON and CSV are known by how they start."""
    if form in ("table", "bfile"):
        text = f"{TEXT_MARK}\n{text}"
    write_file(path, text.encode(errors="backslashreplace"), kind)
