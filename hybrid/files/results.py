"""Reading a saved result."""

from typing import Any

from hybrid.files.reading import Text, check_version, json_document, read_text
from hybrid.files.terms import series_in_json
from hybrid.results.counts import CountResult, CurvesResult, Result, TanglesResult
from hybrid.results.reports import RunRecord, Step
from hybrid.settings import PathLike

_KINDS = {kind.kind: kind for kind in (CountResult, CurvesResult, TanglesResult)}


def result_from(text: Text, document: dict[str, Any] | None) -> Result:
    if not document or document.get("format") != "hybrid-result":
        raise text.refuse("this is not a saved result: give the JSON of `hybrid count`, `curves` or `tangles`")
    check_version(text, document.get("format_version"))
    series = series_in_json(text, document)
    try:
        kind = _KINDS[document["kind"]]
        if ("counts" in document) != (kind is CurvesResult) or any(
            list(t) != list(range(len(t))) for t in series.values()
        ):
            raise ValueError("the counts have a gap, or are of another kind")
        if kind is not CurvesResult and len({len(terms) for terms in series.values()}) > 1:
            raise ValueError("the series differ in length")
        return kind(
            order=int(document["order"]),
            series={name: list(terms.values()) for name, terms in series.items()},
            complete=bool(document["complete"]),
            settings=dict(document["settings"]),
            moduli=[int(modulus) for modulus in document["moduli"]],
            run=RunRecord.from_dict(document["run"]),
            steps=[Step(**step) for step in document["steps"]],
            version=str(document["version"]),
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise text.refuse(f"a field is missing or altered ({error}): use the file as hybrid wrote it") from None


def load_result(file: PathLike) -> Result:
    """The result that `--format json` saved."""
    text = read_text(file)
    return result_from(text, json_document(text))
