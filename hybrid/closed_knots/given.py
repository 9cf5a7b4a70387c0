"""The plain tangles: from the series of the job that counts them, or from its saved result."""

from collections.abc import Mapping
from typing import NamedTuple

from hybrid.closed_knots.bands import BY_LOOPS, Band
from hybrid.errors import InputError, IntegrityError
from hybrid.jobs.job import Job
from hybrid.jobs.references import Known, KnownTerm
from hybrid.reading.results import load_result
from hybrid.results.counts import Result
from hybrid.results.loops import column_parts
from hybrid.settings import PathLike


class Given(NamedTuple):
    plain: Band
    method: str


def plain_tangles(series: Mapping[str, list[int]], by_loops: bool) -> Band:
    """Shadows need only the drawings that pair their legs side by side, and Sigma2 = 2x (1 + those) has them."""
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
    """By all that the job knows: published terms, what its series say of each other, and its laws."""
    series = {name: dict(enumerate(terms)) for name, terms in result.series.items()}
    known: Known = {}
    for reference in job.published():
        for name, terms in reference.series.items():
            known.setdefault(name, {}).update({p: KnownTerm(term, reference.source) for p, term in terms.items()})
    published = {name: {p: term.value for p, term in terms.items()} for name, terms in known.items()}
    wrong = [
        f"{name}({p})"
        for expected in (published, job.derived(series))
        for name, terms in (series | job.sums(series)).items()
        for p, term in terms.items()
        if expected.get(name, {}).get(p, term) != term
    ]
    return wrong + [f"{term.series} at {term.order}" for term in job.laws(series, known) if term.status == "differ"]


def read_given(source: PathLike | Result, job: Job) -> Given:
    """`job` is the run that the saved result is to replace."""
    result, name = (source, "the result") if isinstance(source, Result) else (load_result(source), str(source))
    by_loops, command = "loops" in job.switches(), " ".join(job.words())
    if job.name == "count":
        usable = "sigma2" in result.series
    else:
        usable = {"gamma1_k0", "gamma2_k0"} <= result.series.keys()
        usable |= not by_loops and {"gamma1", "gamma2"} <= result.series.keys()
    if result.kind != job.name or not usable:
        raise InputError(f"{name} lacks the series that are needed: give --from-tangles the result of `{command}`")
    if (reached := max(map(len, result.series.values())) - 1) < job.order:
        raise InputError(
            f"{name} ends at order {reached}: give --from-tangles the result of `{command}`, or a longer one"
        )
    if wrong := _wrong_terms(result, job):
        raise IntegrityError(f"{name} is wrong in {wrong[0]}: see `hybrid verify`, and count it again")
    return Given(plain_tangles(result.series, by_loops), str(result.settings.get("method", "")))
