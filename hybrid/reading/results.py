"""This module reads a result that was saved as JSON."""

from typing import Any

from hybrid.errors import InputError
from hybrid.reading.reading import Text, check_version, json_document, read_text
from hybrid.reading.terms import series_in_json
from hybrid.results.counts import Result, result_types
from hybrid.results.reports import RunRecord, Step, known_fields
from hybrid.settings import PathLike

_FIELDS = {"kind": str, "order": int, "complete": bool, "settings": dict, "moduli": list, "run": dict, "steps": list}


def load_result(file: PathLike) -> Result:
    """Read a result that was saved as JSON."""
    text = read_text(file)
    return result_from(text, json_document(text))


def result_from(text: Text, document: dict[str, Any] | None) -> Result:
    """Build the result that a JSON document holds. Raise an InputError if the document has been altered."""
    if document and document.get("format") == "hybrid-comparison":
        raise text.refuse("this is a comparison, which holds no counts: read it with show, plot or load_comparison")
    if not document or document.get("format") != "hybrid-result":
        raise text.refuse("this is not a saved result: give the JSON file that a run saved")
    check_version(text, document.get("format_version"))
    for name, expected in _FIELDS.items():
        if not isinstance(document.get(name), expected):
            raise text.refuse(f"the field {name!r} is missing or altered: use the file as hybrid wrote it")
    kind = next((stored for stored in result_types() if stored.describes(document)), None)
    if kind is None:
        raise text.refuse(f"these are no counts of the kind {document['kind'][:40]!r}: use the file as hybrid wrote it")
    found = series_in_json(text, document)
    try:
        series = kind.restore(found)
    except InputError as error:
        raise text.refuse(f"{error}: use the file as hybrid wrote it") from None
    try:
        return kind(
            order=document["order"],
            series=series,
            complete=document["complete"],
            settings=document["settings"],
            moduli=[int(modulus) for modulus in document["moduli"]],
            run=RunRecord.from_dict(document["run"]),
            steps=[Step(**known_fields(Step, step)) for step in document["steps"]],
            version=str(document["version"]),
            format_version=document["format_version"],
        )
    except KeyError as error:
        raise text.refuse(f"the field {error} is missing: use the file as hybrid wrote it") from None
    except (TypeError, ValueError, OverflowError):
        raise text.refuse("its moduli, run or steps are altered: use the file as hybrid wrote it") from None
