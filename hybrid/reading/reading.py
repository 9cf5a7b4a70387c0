"""This module turns a user's file into text or JSON, however an editor or a spreadsheet saved it."""

import codecs
import collections
import functools
import json
import os
import re
import sys
import unicodedata
from dataclasses import dataclass
from typing import Any

from hybrid.errors import InputError
from hybrid.results.tabular import NEWEST_FORMAT
from hybrid.settings import PathLike
from hybrid.system.paths import as_path
from hybrid.system.sizes import MIB

_MAX_BYTES = 16 * MIB  # Our largest results have under 1 MiB.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# Unicode normalisation would turn an exponent or a footnote into one more digit of the number before it.
_RAISED = re.compile("(?<=[0-9])[⁰¹²³⁴-⁹₀-₉①-⑳]")
SHORT_DIGITS = 600  # Python converts this many digits, however low its limit is set.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '’_])[0-9]{3}(?:\1[0-9]{3})*")


@dataclass(frozen=True)
class Text:
    """This is the content of a file, with the name by which messages call it."""

    name: str
    content: str

    def refuse(self, problem: str, line: int | None = None) -> InputError:
        """Return the error to raise. `problem` may be a `Message` that names options."""
        return InputError(self.name, f", line {line}: " if line else ": ", problem)


def read_text(source: PathLike) -> Text:
    """Read a file, or standard input if `source` is `-`."""
    path = None if source == "-" else as_path(source, "the file to read")
    name = os.fsdecode(source) if path else "standard input"
    try:
        if not path:
            data = sys.stdin.buffer.read(_MAX_BYTES + 1) if sys.stdin else b""
        else:
            with open(path, "rb") as file:
                data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {name} ({error.strerror}): check the name") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{name} is larger than {_MAX_BYTES // MIB} MiB, so it is no result or series: check the name")
    content = _decode(data)
    if "\0" in content or data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"%PDF")):
        raise InputError(f"{name} is not text: unpack it, or save it as CSV")
    content = _RAISED.sub(r"^\g<0>", content.translate(_INVISIBLE))
    content = re.sub("\r\n?", "\n", unicodedata.normalize("NFKC", content))
    if not content.strip():
        raise InputError(f"{name} is empty: check the name")
    return Text(name, content)


def _decode(data: bytes) -> str:
    """Decode a file. Only digits and ASCII names matter, so one code page serves for all one-byte encodings."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if data.count(0) > len(data) // 3:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def check_version(text: Text, version: Any) -> None:
    if not isinstance(version, int) or version < 1:
        raise text.refuse("it has no valid format version: use the file as hybrid wrote it")
    if version > NEWEST_FORMAT:
        raise text.refuse(f"it has the newer format {version}: upgrade hybrid")


def _unique(text: Text, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        twice = collections.Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise text.refuse(f"the JSON has the key {twice[:40]!r} twice: remove one")
    return found


def _json_integer(digits: str) -> int | str:
    return int(digits) if len(digits) <= SHORT_DIGITS else digits


def json_value(text: Text) -> Any:
    """Parse a JSON object or a list of objects. Return None if the text does not start like one."""
    content = re.sub(r"(?m)^[ \t]*(```|//).*", "", text.content)  # Users add code fences and comments.
    if not re.match(r'\s*+(?:\[\s*+)?\{\s*+(?:["\'}/]|$)', content):
        return None
    try:
        return json.loads(content, parse_int=_json_integer, object_pairs_hook=functools.partial(_unique, text))
    except (json.JSONDecodeError, RecursionError) as error:
        cause, line = getattr(error, "msg", "too large"), getattr(error, "lineno", None)
        raise text.refuse(f"the JSON is broken or cut short ({cause}): use the file as it was written", line) from None


def json_document(text: Text) -> dict[str, Any] | None:
    """Parse a JSON object and check its format version. Return None if the text is no JSON object."""
    document = json_value(text)
    if not isinstance(document, dict):
        return None
    if "format_version" in document:
        check_version(text, document["format_version"])
    return document


def whole(cell: str) -> int | None:
    """Parse a whole number such as `1796`, `1,796`, `1 796`, `1796.00` or `1.796,00`, or return None."""
    for digits in (cell.removeprefix("+"), re.sub(r"[.,]0*$", "", cell)):
        if re.fullmatch(r"[0-9]{1,2000}", digits) or (_GROUPED.fullmatch(digits) and len(digits) < 2000):
            return int(re.sub(r"\D", "", digits))
    return None
