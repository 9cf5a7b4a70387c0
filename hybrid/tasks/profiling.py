"""This module profiles a job at one or more orders."""

from collections.abc import Iterable
from typing import Any

from hybrid.errors import HybridError, InputError
from hybrid.jobs.registry import requested
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.settings import listed, read_options


def profile(*orders: int | Iterable[int], **keywords: Any) -> Profile:
    """Run a job for each order, and return the memory and the work of each step.

    The keywords are the options of a run, and those that select a job other than `count`, as for `plan`.
    """
    job_at, options = requested(keywords)
    settings = read_options(options)
    asked = [job_at(order) for item in orders for order in listed(item)]
    jobs = list({job.order: job for job in asked}.values())
    for job in jobs:
        job.method(settings)  # This refuses a bad order now, before the other orders have run.
    if not jobs:
        raise InputError("give at least one order")
    if settings.checkpoint and len(jobs) > 1:
        raise InputError("a checkpoint holds one run: profile one order at a time")
    runs: list[ProfiledRun] = []
    for job in jobs:
        try:
            runs += job.perform(settings, runs).to_profile().runs
        except HybridError as error:
            if error.partial:
                runs += error.partial.to_profile().runs
            error.partial = Profile(runs) if runs else None
            raise
    return Profile(runs)
