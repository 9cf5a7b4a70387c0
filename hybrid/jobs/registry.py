"""The registry lists the jobs by name, and finds the one that `plan`, `profile` or `compare` is asked for."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from hybrid.errors import InputError, Message
from hybrid.jobs.job import Flag, Job

JOBS: dict[str, type[Job]] = {}  # `--help` lists them in this order.
SomeJob = TypeVar("SomeJob", bound=type[Job])


def _flags_of(job: type[Job]) -> dict[str, Flag]:
    """Return a job's selector and its own flags, by name."""
    flags = [job.command.selector, *job.command.flags] if job.command.selector else job.command.flags
    return {flag.name: flag for flag in flags}


def all_flags() -> dict[str, Flag]:
    """Return the flags of all jobs, by name. Jobs may share a flag."""
    return {name: flag for job in JOBS.values() for name, flag in _flags_of(job).items()}


def register(job: SomeJob) -> SomeJob:
    """Make a job known to the command and to the functions. The first job is the default, and needs no selector."""
    if job.command.name in JOBS or (JOBS and not job.command.selector):
        raise TypeError(f"the job {job.command.name} needs a name of its own, and a selector")
    taken = all_flags()
    for name, flag in _flags_of(job).items():
        if name in taken and taken[name].is_switch != flag.is_switch:
            raise TypeError(f"{flag.option} cannot be a switch in one job and take a value in another")
    JOBS[job.command.name] = job
    return job


def default_job() -> type[Job]:
    return next(iter(JOBS.values()))


def selectors_taking(name: str) -> list[Flag]:
    """Return the selectors of the jobs that have a flag of this name, other than their selector."""
    selectors = [job.command.selector for job in JOBS.values() if name in _flags_of(job)]
    return [selector for selector in selectors if selector and selector.name != name]


def _selected(given: Mapping[str, Flag]) -> type[Job]:
    """Return the job whose selector is among the given flags, and which takes all of them."""
    selected = [job for job in JOBS.values() if job.command.selector and job.command.selector.name in given]
    for job in selected or [default_job()]:
        if given.keys() <= _flags_of(job).keys():
            return job
    if len(selected) > 1:
        options = [job.command.selector.for_message for job in selected if job.command.selector]
        raise InputError(Message.joined(" and ", options), " each ask for another job: give one of them")
    taken = _flags_of(selected[0] if selected else default_job())
    stray = next(flag for name, flag in given.items() if name not in taken)
    owners = Message.joined(" or ", (selector.for_message for selector in selectors_taking(stray.name)))
    raise InputError(stray.for_message, " goes with ", owners, ": ask for that job, or leave it out")


def requested(keywords: Mapping[str, Any]) -> tuple[Callable[[Any], Job], Any]:
    """Split keywords into a function from an order to the job that they ask for, and the options of its run."""
    flags, given = all_flags(), {}
    for name, flag in flags.items():
        value = keywords.get(name)
        if value is not None and (value or not flag.is_switch):
            given[name] = flag
    job = _selected(given)
    own = {flag.name: keywords[flag.name] for flag in job.command.flags if flag.name in given}
    options = {name: value for name, value in keywords.items() if name not in flags}
    return functools.partial(job, **own), options
