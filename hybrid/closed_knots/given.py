"""This module takes the plain tangles from the series of the job that counts them, or from its saved result."""

from collections.abc import Mapping
from typing import NamedTuple

from hybrid.closed_knots.bands import BY_LOOPS, Band
from hybrid.errors import InputError, IntegrityError, Option
from hybrid.jobs.checks import check_series, known_terms
from hybrid.jobs.job import Flag, Job
from hybrid.reading.results import load_result
from hybrid.results.counts import Result
from hybrid.results.loops import column_parts
from hybrid.settings import PathLike


def read_given(source: PathLike | Result, job: Job) -> "Given":
    """Read and verify a saved result that is to take the place of a run of `job`."""
    result, name = (source, "the result") if isinstance(source, Result) else (load_result(source), str(source))
    by_loops, command = "loops" in job.switches(), " ".join(job.words())
    if job.name == "count":
        usable = "sigma2" in result.series
    else:
        usable = {"gamma1_k0", "gamma2_k0"} <= result.series.keys()
        usable |= not by_loops and {"gamma1", "gamma2"} <= result.series.keys()
    if result.kind != job.name or not usable:
        raise InputError(f"{name} lacks the series that are needed: give ", _OPTION, f" the result of `{command}`")
    if (reached := max(map(len, result.series.values())) - 1) < job.order:
        raise InputError(
            f"{name} ends at order {reached}: give ", _OPTION, f" the result of `{command}`, or a longer one"
        )
    if wrong := _wrong_terms(result, job):
        raise IntegrityError(f"{name} is wrong in {wrong[0]}: see `hybrid verify`, and count it again")
    return Given(plain_tangles(result.series, by_loops), str(result.settings.get("method", "")))


class Given(NamedTuple):
    plain: Band
    method: str


def plain_tangles(series: Mapping[str, list[int]], by_loops: bool) -> Band:
    """Convert the series. Shadows need only the drawings D that pair their legs side by side: Sigma2 = 2x (1 + D)."""
    if "sigma2" in series:
        parallel = [0, *(term // 2 for term in series["sigma2"][2:])]
        return Band(parallel, [0] * len(parallel), parallel, 0)
    n, length = BY_LOOPS if by_loops else 0, max(map(len, series.values()), default=1)
    gamma = {"gamma1": [0] * length, "gamma2": [0] * length}
    for name, terms in series.items():
        quantity, loops = column_parts(name) or (name, 0)
        if quantity in gamma:
            gamma[quantity] = [total + term * n**loops for total, term in zip(gamma[quantity], terms, strict=True)]
    return Band(gamma["gamma2"], gamma["gamma1"], gamma["gamma2"], n)


def _wrong_terms(result: Result, job: Job) -> list[str]:
    """Make the checks that `verify` would, and name the terms that fail them."""
    series = {name: dict(enumerate(terms)) for name, terms in result.series.items()}
    checked = check_series(series, known_terms([job.checks]), [job.checks])
    return [f"{term.series}({term.order})" for term in checked if term.status == "differ"]


def _describe(source: PathLike | Result) -> str:
    return f"a result of {source.kind} {source.order}" if isinstance(source, Result) else str(source)


def _path_of(source: PathLike | Result) -> str:
    if isinstance(source, Result):
        raise InputError("fresh processes cannot read a result in memory: save it, and give its path as ", _OPTION)
    return str(source)


_OPTION = Option("from_tangles")
FROM_TANGLES = Flag(
    _OPTION.name,
    "a saved result of `tangles` to P - 1 (shadows: `count` to P), to spare that run",
    "FILE",
    to_word=_path_of,
    to_json=_describe,
)
