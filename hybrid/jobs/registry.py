"""The jobs by name, and which of them the keywords of `plan`, `profile` and `compare` ask for."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from hybrid.errors import InputError
from hybrid.jobs.job import Flag, Job

JOBS: dict[str, type[Job]] = {}  # in the order of --help
SomeJob = TypeVar("SomeJob", bound=type[Job])


def _flags_of(job: type[Job]) -> dict[str, Flag]:
    """Its selector and its own flags."""
    flags = [job.selector, *job.flags] if job.selector else job.flags
    return {flag.name: flag for flag in flags}


def all_flags() -> dict[str, Flag]:
    """Those of every job, by name. Jobs may share a flag."""
    return {name: flag for job in JOBS.values() for name, flag in _flags_of(job).items()}


def register(job: SomeJob) -> SomeJob:
    """Make a job known to the command and to the functions. The first is the default, and alone has no selector."""
    if job.name in JOBS or (JOBS and not job.selector):
        raise TypeError(f"the job {job.name} needs a name of its own, and a selector")
    taken = all_flags()
    for name, flag in _flags_of(job).items():
        if name in taken and taken[name].is_switch != flag.is_switch:
            raise TypeError(f"{flag.option} cannot be a switch in one job and take a value in another")
    JOBS[job.name] = job
    return job


def default_job() -> type[Job]:
    return next(iter(JOBS.values()))


def selectors_taking(name: str) -> list[Flag]:
    """The selectors of the jobs that have a flag of this name, besides their selector."""
    return [
        job.selector for job in JOBS.values() if job.selector and job.selector.name != name and name in _flags_of(job)
    ]


def _selected(given: Mapping[str, Flag]) -> type[Job]:
    """The job that is selected, and that takes all the given flags."""
    selected = [job for job in JOBS.values() if job.selector and job.selector.name in given]
    for job in selected or [default_job()]:
        if given.keys() <= _flags_of(job).keys():
            return job
    if len(selected) > 1:
        options = [job.selector.option for job in selected if job.selector]
        raise InputError(f"{' and '.join(options)} each ask for another job: give one of them")
    taken = _flags_of(selected[0] if selected else default_job())
    stray = next(flag for name, flag in given.items() if name not in taken)
    owners = " or ".join(selector.option for selector in selectors_taking(stray.name))
    raise InputError(f"{stray.option} goes with {owners}: ask for that job, or leave it out")


def requested(keywords: Mapping[str, Any]) -> tuple[Callable[[Any], Job], Any]:
    """Split keywords into the job that they ask for, which has yet to be given an order, and the options of its run."""
    flags, given = all_flags(), {}
    for name, flag in flags.items():
        value = keywords.get(name)
        if value is not None and (value or not flag.is_switch):
            given[name] = flag
    job = _selected(given)
    own = {flag.name: keywords[flag.name] for flag in job.flags if flag.name in given}
    options = {name: value for name, value in keywords.items() if name not in flags}
    return functools.partial(job, **own), options
