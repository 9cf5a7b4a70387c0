"""Saving any result from Python, under the rules of the command's --output."""

import re

from hybrid.errors import InputError
from hybrid.results.tabular import Tabular
from hybrid.settings import PathLike, one_of
from hybrid.system.paths import as_path
from hybrid.system.writing import TEXT_MARK, write_file

BFILE_NAME = re.compile(r"b\d+\.txt|.*\.b(file)?(\.txt)?")
_SUFFIXES = {".csv": "csv", ".txt": "table"}


def save(result: Tabular, file: PathLike, form: str | None) -> None:
    path = as_path(file, "the file to save to")
    forms = [name for name in ("json", "csv", "table", "bfile") if hasattr(result, f"to_{name}")]
    if form is None:
        if path.suffix.lower() in (".png", ".svg", ".pdf"):
            raise InputError(f"{path} is the name of a picture: draw it with hybrid.plot")
        form = "bfile" if BFILE_NAME.fullmatch(path.name.lower()) else _SUFFIXES.get(path.suffix.lower(), "json")
    text = getattr(result, f"to_{one_of(form, 'the format', forms)}")()
    mark = TEXT_MARK + "\n" if form in ("table", "bfile") else ""
    kind = result.to_dict()["format"].removeprefix("hybrid-")
    write_file(path, (mark + text).encode(errors="backslashreplace"), kind)
