"""This module saves a result's text, both for the command's `--output` and for a result's `save`."""

import re
from pathlib import Path

from hybrid.system.writing import TEXT_MARK, write_file

FORMATS = ("json", "csv", "table", "bfile")
_BFILE_NAME = re.compile(r"b\d+\.txt|.*\.b(file)?(\.txt)?")
_SUFFIXES = {".json": "json", ".csv": "csv", ".txt": "table"}


def save_text(path: Path, text: str, form: str, kind: str) -> None:
    """Write a file. Plain text gets our mark, so that we may replace it later; our JSON and CSV need no mark."""
    if form in ("table", "bfile"):
        text = f"{TEXT_MARK}\n{text}"
    write_file(path, text.encode(errors="backslashreplace"), kind)


def suggested_format(path: Path) -> str | None:
    """Return the format that a file's name suggests, if any."""
    name = path.name.lower()
    if _BFILE_NAME.fullmatch(name):
        return "bfile"
    return next((form for suffix, form in _SUFFIXES.items() if name.endswith(suffix)), None)
