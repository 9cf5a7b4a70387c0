"""Reading a saved result."""

from typing import Any

from hybrid.files.reading import Text, check_version, json_document, read_text
from hybrid.files.terms import Terms, series_in_json
from hybrid.results.counts import CountResult, CurvesResult, Result, TanglesResult
from hybrid.results.loops import ByLoops, LinksResult, LoopTanglesResult, column_parts
from hybrid.results.reports import RunRecord, Step, known_fields
from hybrid.settings import PathLike

# By the kind, and whether the counts come as rows.
_TYPES: dict[tuple[str, bool], type[Result]] = {
    ("count", False): CountResult,
    ("tangles", False): TanglesResult,
    ("curves", True): CurvesResult,
    ("links", True): LinksResult,
    ("tangles", True): LoopTanglesResult,
}
_HIGHEST_ORDER = 99
_FIELDS = {"kind": str, "order": int, "complete": bool, "settings": dict, "moduli": list, "run": dict, "steps": list}


def _series(text: Text, kind: type[Result], found: dict[str, Terms]) -> dict[str, list[int]]:
    """The series of this kind, in their own order whatever the file's. Others that someone added are left out."""
    series = {}
    for name in kind.names(_HIGHEST_ORDER):
        if name in found:
            zeros = 2 * parts[1] if (parts := column_parts(name)) else 0
            if min(found[name], default=0) != zeros:
                raise text.refuse(f"{name} does not start at order {zeros}: use the file as hybrid wrote it")
            series[name] = [0] * zeros + list(found[name].values())
    if not series:
        raise text.refuse(f"it has no series of `{kind.kind}`: use the file as hybrid wrote it")
    lengths = {len(terms) for terms in series.values()}
    if kind is not CurvesResult and len(lengths) > 1:
        raise text.refuse("its series differ in length: use the file as hybrid wrote it")
    if issubclass(kind, ByLoops) and len(series) > 1 and list(series) != kind.names(max(lengths) - 1):
        raise text.refuse("some of its counts are missing: use the file as hybrid wrote it")
    return series


def result_from(text: Text, document: dict[str, Any] | None) -> Result:
    if not document or document.get("format") != "hybrid-result":
        raise text.refuse("this is not a saved result: give the JSON of `hybrid count`, `curves`, `tangles` or `links`")
    check_version(text, document.get("format_version"))
    for name, expected in _FIELDS.items():
        if not isinstance(document.get(name), expected):
            raise text.refuse(f"the field {name!r} is missing or altered: use the file as hybrid wrote it")
    kind = _TYPES.get((document["kind"], "counts" in document))
    if kind is None:
        raise text.refuse(f"these are no counts of the kind {document['kind'][:40]!r}: use the file as hybrid wrote it")
    series = _series(text, kind, series_in_json(text, document))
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
        )
    except KeyError as error:
        raise text.refuse(f"the field {error} is missing: use the file as hybrid wrote it") from None
    except (TypeError, ValueError, OverflowError):
        raise text.refuse("its moduli, run or steps are altered: use the file as hybrid wrote it") from None


def load_result(file: PathLike) -> Result:
    """The result that `--format json` saved."""
    text = read_text(file)
    return result_from(text, json_document(text))
