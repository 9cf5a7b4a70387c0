"""This module reads a saved comparison, from JSON or from a CSV that a spreadsheet may have saved again."""

from collections.abc import Mapping
from typing import Any

from hybrid.errors import InputError
from hybrid.reading.profiles import TRUTHS, figure_in, has_columns
from hybrid.reading.reading import Text, check_version, json_document, read_text, whole
from hybrid.reading.tokens import table_rows
from hybrid.results.comparisons import COMPARISON_VERSION, NESTED_FIELDS, STATUSES, ComparedRun, Comparison
from hybrid.results.counts import plain_name
from hybrid.results.reports import Stage, Step, Switch, known_fields
from hybrid.settings import STRATEGIES, PathLike

_RUN_FIELDS = [name for name in ComparedRun.__dataclass_fields__ if name not in NESTED_FIELDS]
_IN_VERSION_1 = _RUN_FIELDS[: _RUN_FIELDS.index("note") + 1]  # The earliest releases did not save the method.
_JOB_FIELDS = ("kind", "order", "loops", "agree", "job_flags", "format_version")


def load_comparison(file: PathLike) -> Comparison:
    """Read the JSON or CSV that `compare` saved."""
    text = read_text(file)
    if not is_comparison(text):
        raise text.refuse("this is not a comparison: give the JSON or CSV that compare saved")
    return comparison_from(text)


def is_comparison(text: Text) -> bool:
    document = json_document(text)
    if document is not None:
        return document.get("format") == "hybrid-comparison"
    return has_columns(text, "time_ratio", "moves_ratio", "rss_ratio")


def comparison_from(text: Text) -> Comparison:
    document = json_document(text)
    try:
        job, rows = (document, [(None, run) for run in document["runs"]]) if document else _csv_rows(text)
        version = whole(str(job.get("format_version", 1)))
        check_version(text, version)
        if version and version > COMPARISON_VERSION:
            raise text.refuse(f"it has the newer format {version}: upgrade hybrid")
        runs = [_run(text, line, row, version == 1) for line, row in rows]
        about = {name: _value(text, None, name, job[name]) for name in _JOB_FIELDS[:4] if name in job}
        # Version 1 did not save the job's flags. Only `tangles` has one that the other fields reveal.
        flags = job.get("job_flags", "loops" if about.get("loops") and about.get("kind") == "tangles" else "")
        flags = tuple(_value(text, None, "kind", flag) for flag in (flags.split() if isinstance(flags, str) else flags))
        if document:
            about |= {"settings": dict(document.get("settings", {})), "version": str(document["version"])}
    except KeyError as error:
        raise text.refuse(f"the comparison has no {error}: use the file as hybrid wrote it") from None
    except InputError:  # This is a ValueError that already says what is wrong.
        raise
    except (TypeError, ValueError, AttributeError):
        raise text.refuse("the comparison's runs were altered: use the file as hybrid wrote it") from None
    if not runs:
        raise text.refuse("the comparison has no runs: check the file")
    return Comparison(about.pop("order", None), about.pop("agree", None), runs, **about, switches=flags)


def _csv_rows(text: Text) -> tuple[dict[str, Any], list[tuple[int | None, dict[str, Any]]]]:
    """Return the cells that describe the job, and each run's line number and cells."""
    known = {plain_name(name): name for name in (*_RUN_FIELDS, *_JOB_FIELDS)}
    header: list[str] = []
    rows: list[tuple[int | None, dict[str, Any]]] = []
    for line, cells in table_rows(text):
        names = [known.get(plain_name(cell), "") for cell in cells]
        if "time_ratio" in names:
            header = names
        elif len(cells) > len(header) > 0:
            raise text.refuse("the row has more cells than the header: put text with commas in quotes", line)
        elif header:
            rows.append((line, dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))))
    jobs = [{name: row[name] for name in _JOB_FIELDS if name in row} for _, row in rows]
    for (number, _), job in zip(rows, jobs, strict=True):
        if job != jobs[0]:
            raise text.refuse("this row is of another comparison than the first row: keep one to a file", number)
    return (jobs[0] if jobs else {}), rows


def _run(text: Text, line: int | None, row: Mapping[str, Any], version_1: bool) -> ComparedRun:
    required = _IN_VERSION_1 if version_1 else _RUN_FIELDS
    values = {name: _value(text, line, name, row[name]) for name in _RUN_FIELDS if name in row or name in required}
    if values["status"] == "ok" and None in (values["seconds"], values["peak_rss_bytes"]):
        raise text.refuse("a run that finished has no seconds or no peak RSS: restore them", line)
    if version_1 and values["status"] == "does not fit":  # That version names the limit only in the run's note.
        named = (name for name in ("max_disk", "max_states") if "--" + name.replace("_", "-") in values["note"])
        values["limit"] = next(named, "memory")
    stages = [Stage(**known_fields(Stage, stage)) for stage in row.get("stages", [])]
    return ComparedRun(
        **values,
        stages=[Stage(_value(text, line, "kind", stage.kind), stage.first_step, stage.last_step) for stage in stages],
        steps=[Step(**known_fields(Step, step)) for step in row.get("steps", [])],
        switches=tuple(map(Switch.from_dict, row.get("switches", []))),
    )


_CHOICES = {"strategy": STRATEGIES, "status": STATUSES, "limit": ("memory", "max_states", "max_disk")}
_NEVER_EMPTY = ("strategy", "status", "method", "kind", "loops", "repeats")


def _value(text: Text, line: int | None, name: str, saved: Any) -> Any:
    """Check one field, which is a JSON value or the text of a cell, and return its value."""
    cell = "" if saved is None else str(saved).strip()
    if name == "note":
        return cell
    if not cell and name not in _NEVER_EMPTY:
        return None
    value: Any
    if name in _CHOICES:
        value = cell.lower() if cell.lower() in _CHOICES[name] else None
    elif name in ("method", "kind"):
        value = cell if cell.isidentifier() else None
    elif name in ("loops", "agree"):
        value = TRUTHS.get(cell.lower())
    else:
        value = figure_in("seconds" if name.endswith(("seconds", "ratio")) else name, cell)
    if value is None:
        raise text.refuse(f"{name} cannot be {cell[:40]!r}: restore its value", line)
    return value
